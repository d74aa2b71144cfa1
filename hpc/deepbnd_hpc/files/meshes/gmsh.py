"""gmsh's formats 2.2 and 4.1, text or binary.

meshio cannot read `SaveAll` files or an entity in two groups, and gmsh itself runs scripts that it finds in or
beside a file and merges the groups of files that other programs wrote. Hence this reader.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...aliases import Array
from ..text import decode
from .raw import Block, RawGroup, RawMesh, Unsupported, three_dimensional

_ELEMENTS = {15: (0, 1), 1: (1, 2), 8: (1, 3), 2: (2, 3), 9: (2, 6), 3: (2, 4), 16: (2, 8), 10: (2, 9)}
"""gmsh's type → dimension and number of nodes."""
_SOLIDS = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, 29, 30, 31, 92, 93}
_Members = dict[tuple[int, int], list[Array]]


def _shape(kind: int) -> tuple[int, int]:
    if kind in _SOLIDS:
        raise three_dimensional("solid")
    if kind not in _ELEMENTS:
        raise Unsupported(f"it has elements of gmsh type {kind}; only first and second order are supported")
    return _ELEMENTS[kind]


class _Numbers:
    """The numbers of one section, in order."""

    def __init__(self, body: bytes, binary: bool) -> None:
        self._binary, self._body, self._at = binary, body, 0
        self._values = np.zeros(0) if binary else np.array(body.split(), dtype=float)

    def take(self, count: int, kind: str) -> Array:
        count = int(count)
        if self._binary:
            values = np.frombuffer(self._body, kind, count, self._at)
        else:
            values = self._values[self._at : self._at + count]
        if len(values) != count:
            raise ValueError("a section ends early")
        self._at += values.nbytes if self._binary else count
        return values if kind == "<f8" else values.astype(np.int64)

    def sizes(self, count: int) -> Array:
        return self.take(count, "<u8")

    def integers(self, count: int) -> Array:
        return self.take(count, "<i4")

    def reals(self, count: int) -> Array:
        return self.take(count, "<f8")


def _section(content: bytes, name: str, required: bool = True) -> bytes:
    start = re.search(rb"\$%s[ \t\r]*\n" % name.encode(), content)
    if start is None and not required:
        return b""
    end = content.find(b"$End" + name.encode(), start.end()) if start else -1
    if start is None or end < 0:
        raise ValueError(f"its ${name} section is missing or has no end")
    return content[start.end() : end]


def _read_4(content: bytes, binary: bool, mesh: RawMesh) -> _Members:
    if b"$PartitionedEntities" in content:
        raise Unsupported("it is partitioned; save it unpartitioned")
    physical = {}
    if body := _section(content, "Entities", required=False):
        numbers = _Numbers(body, binary)
        for dimension in np.repeat(np.arange(4), numbers.sizes(4)).tolist():
            (tag,), _ = numbers.integers(1), numbers.reals(6 if dimension else 3)
            physical[dimension, tag] = numbers.integers(numbers.sizes(1)[0])
            if dimension:
                numbers.integers(numbers.sizes(1)[0])
    numbers, ids, points = _Numbers(_section(content, "Nodes"), binary), [mesh.node_ids], [mesh.points]
    for _block in range(numbers.sizes(4)[0]):
        (dimension, _tag, parametric), (count,) = numbers.integers(3), numbers.sizes(1)
        ids.append(numbers.sizes(count))
        width = 3 + dimension * parametric
        points.append(numbers.reals(count * width).reshape(count, width)[:, :3])
    mesh.node_ids, mesh.points = np.concatenate(ids), np.vstack(points)
    numbers, members = _Numbers(_section(content, "Elements"), binary), defaultdict(list)
    for _block in range(numbers.sizes(4)[0]):
        (_dimension, tag, kind), (count,) = numbers.integers(3), numbers.sizes(1)
        dimension, nodes = _shape(kind)
        rows = numbers.sizes(count * (1 + nodes)).reshape(count, 1 + nodes)
        mesh.blocks.append(Block(dimension, rows[:, 0], rows[:, 1:]))
        for number in physical.get((dimension, tag), ()):
            members[dimension, abs(int(number))].append(rows[:, 0])
    return members


def _read_2(content: bytes, binary: bool, mesh: RawMesh) -> _Members:
    count, body = _section(content, "Nodes").lstrip().split(b"\n", 1)
    if binary:
        nodes = np.frombuffer(body, [("id", "<i4"), ("point", "<f8", 3)], int(count))
        mesh.node_ids, mesh.points = nodes["id"].astype(np.int64), nodes["point"]
    else:
        table = _Numbers(body, False).reals(4 * int(count)).reshape(-1, 4)
        mesh.node_ids, mesh.points = table[:, 0].astype(np.int64), table[:, 1:]
    count, body = _section(content, "Elements").lstrip().split(b"\n", 1)
    values = np.frombuffer(body, "<i4", len(body) // 4).tolist() if binary else [int(word) for word in body.split()]
    rows: dict[int, list[list[int]]] = defaultdict(list)
    at = left = 0
    for _ in range(int(count)):
        if binary and not left:
            kind, left, tags = values[at : at + 3]
            at += 3
        element, at, left = values[at], at + 1, left - 1
        if not binary:
            kind, tags = values[at : at + 2]
            at += 2
        end = at + tags + _shape(kind)[1]
        rows[kind].append([element, values[at] if tags else 0, *values[at + tags : end]])
        at = end
    members = defaultdict(list)
    for kind, block in rows.items():
        table, dimension = np.array(block), _shape(kind)[0]
        mesh.blocks.append(Block(dimension, table[:, 0], table[:, 2:]))
        for number in np.unique(table[:, 1]).tolist():
            members[dimension, number].append(table[table[:, 1] == number, 0])
    return members


def read_gmsh(content: bytes, path: Path) -> RawMesh:
    if not re.search(rb"\$MeshFormat\s+[\d.]+\s+1\s", content[:200]):
        content = decode(content, path).encode()
    if b"$MeshFormat" not in content[:10000]:
        raise ValueError("it does not start with $MeshFormat, as gmsh's files do")
    version, binary, size, *rest = _section(content, "MeshFormat").split(maxsplit=3)
    if not (version.startswith(b"2") or version == b"4.1"):
        raise Unsupported(f"it has gmsh format {version.decode()}; save it as 2.2 or 4.1")
    if binary == b"1" and (size != b"8" or not rest[0].startswith(b"\x01\x00\x00\x00")):
        raise Unsupported("it is binary from a 32-bit or big-endian machine; save it as text")
    mesh = RawMesh()
    members = (_read_4 if version == b"4.1" else _read_2)(content, binary == b"1", mesh)
    listed = re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', decode(_section(content, "PhysicalNames", required=False), path))
    names = {(int(dimension), int(number)): name for dimension, number, name in listed}
    mesh.groups = [RawGroup(names.get(key), key[1], np.concatenate(ids)) for key, ids in sorted(members.items())]
    return mesh
