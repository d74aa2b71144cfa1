"""An HDF5 file that any number of ranks fill chunk by chunk, and that survives being killed.

One rank lays out contiguous datasets and reserves their space. After that nobody calls HDF5: each rank writes
its rows straight to their byte offsets, and then the chunk's checksum. A chunk is done if its checksum
holds, so a torn write is simply done again. The file keeps the suffix .partial until all chunks hold.
"""

import errno
import os
import shutil
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..aliases import Array
from ..errors import InputError
from ..microstructure.window import blocks
from .atomic import replacing
from .hdf5 import put_header, reading
from .library import h5py

Columns: TypeAlias = dict[str, tuple[tuple[int, ...], str]]
"""Name → the shape and type of one row."""
_CHECKSUMS = "chunk_checksums"


class Chunk(NamedTuple):
    number: int
    group: str
    rows: slice


@dataclass(frozen=True)
class Selection:
    """Some rows of an array. They are copied only a slice at a time."""

    values: Array
    rows: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.rows), *self.values.shape[1:]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.values.dtype

    def __getitem__(self, rows: slice) -> Array:
        return self.values[self.rows[rows]]


Inputs: TypeAlias = Mapping[str, Array | Selection]


def split_into_chunks(counts: dict[str, int], size: int) -> list[Chunk]:
    spans = [
        (name, slice(s, min(s + size, count))) for name, count in sorted(counts.items()) for s in range(0, count, size)
    ]
    return [Chunk(number, *span) for number, span in enumerate(spans)]


def partial_name(path: Path) -> Path:
    return path.with_name(path.name + ".partial")


def _size(shape: tuple[int, ...], kind: Any) -> int:
    return int(np.prod(shape)) * np.dtype(kind).itemsize


def check_disk(path: Path, counts: dict[str, int], columns: Columns, more: int = 0) -> None:
    size = more + sum(counts.values()) * sum(_size(*column) for column in columns.values())
    free = shutil.disk_usage(next(folder for folder in path.absolute().parents if folder.exists())).free
    if size + 2**17 > free:
        raise InputError(f"not enough disk space: {path} needs {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free")


def _reserve(group: Any, name: str, shape: tuple[int, ...], kind: str) -> None:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    h5py.h5d.create(
        group.id, name.encode(), h5py.h5t.py_create(np.dtype(kind)), h5py.h5s.create_simple(shape), properties
    )


@dataclass(frozen=True)
class ChunkFile:
    path: Path
    chunks: list[Chunk]
    outputs: list[str]
    datasets: dict[str, tuple[int, tuple[int, ...], str]]
    """Name → byte offset, row shape and type."""

    @staticmethod
    def create(
        path: Path,
        header: dict[str, Any],
        counts: dict[str, int],
        size: int,
        outputs: Columns,
        inputs: Inputs,
    ) -> None:
        """If another job has just made the file, theirs stays."""
        check_disk(path, counts, outputs, sum(_size(values.shape, values.dtype) for values in inputs.values()))
        with replacing(path, keep_existing=True) as temporary:
            with open(temporary, "wb+") as stream, h5py.File(stream, "w") as file:
                put_header(file, header | {"chunk_rows": size, "outputs": " ".join(outputs)})
                for name, values in inputs.items():
                    dataset = file.create_dataset(name, values.shape, values.dtype)
                    for rows in blocks(values.shape[0]):
                        dataset[rows] = values[rows]
                for name, count in counts.items():
                    for column, (shape, kind) in outputs.items():
                        _reserve(file.require_group(name), column, (count, *shape), kind)
                file[_CHECKSUMS] = np.zeros(len(split_into_chunks(counts, size)), dtype="<u8")
            with open(temporary, "rb+") as stream:
                try:
                    os.posix_fallocate(stream.fileno(), 0, temporary.stat().st_size)
                except OSError as error:
                    if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                        raise

    @classmethod
    def open(cls, path: Path, kind: str) -> "ChunkFile":
        with reading(path, kind) as file:
            outputs, groups = file.attrs["outputs"].split(), [name for name in file if name != _CHECKSUMS]
            names = [_CHECKSUMS, *(f"{group}/{name}" for group in groups for name in file[group])]
            datasets = {
                name: (file[name].id.get_offset(), file[name].shape[1:], file[name].dtype.str) for name in names
            }
            counts = {group: len(file[group][outputs[0]]) for group in groups}
            return cls(path, split_into_chunks(counts, int(file.attrs["chunk_rows"])), outputs, datasets)

    def count(self, group: str) -> int:
        return max(chunk.rows.stop for chunk in self.chunks if chunk.group == group)

    def _offset(self, name: str, row: int) -> int:
        offset, shape, kind = self.datasets[name]
        return offset + row * _size(shape, kind)

    def read(self, name: str, rows: slice) -> Array:
        _, shape, kind = self.datasets[name]
        count = (rows.stop - rows.start) * int(np.prod(shape))
        values = np.fromfile(self.path, kind, count, offset=self._offset(name, rows.start))
        if len(values) < count:
            raise InputError(f"{self.path} is truncated; restore it, or delete it to redo it")
        return values.reshape(-1, *shape)

    def write(self, chunk: Chunk, values: dict[str, Array]) -> None:
        names = [f"{chunk.group}/{column}" for column in self.outputs]
        arrays = [np.ascontiguousarray(values[c], self.datasets[n][2]) for c, n in zip(self.outputs, names)]
        places = [*(self._offset(name, chunk.rows.start) for name in names), self._offset(_CHECKSUMS, chunk.number)]
        try:
            with open(self.path, "rb+") as stream:
                for place, block in zip(places, [*arrays, np.array([_checksum(arrays)], dtype="<u8")]):
                    stream.seek(place)
                    stream.write(block.data)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from error

    def marked(self) -> Array:
        """Which chunks claim to be done."""
        return self.read(_CHECKSUMS, slice(0, len(self.chunks))) != 0

    def holds(self, chunk: Chunk) -> bool:
        stored = int(self.read(_CHECKSUMS, slice(chunk.number, chunk.number + 1))[0])
        return stored != 0 and stored == _checksum([self.read(f"{chunk.group}/{c}", chunk.rows) for c in self.outputs])


def _checksum(arrays: list[Array]) -> int:
    value = 0
    for block in arrays:
        value = zlib.crc32(block.data, value)
    return 1 << 32 | value
