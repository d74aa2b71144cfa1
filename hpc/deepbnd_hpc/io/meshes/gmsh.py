"""gmsh's formats 2.2, 4.0 and 4.1, text or binary.

meshio cannot read `SaveAll` files or an entity in two groups, and gmsh itself runs scripts that it finds in or
beside a file and merges the groups of files that other programs wrote. Hence this reader.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...aliases import Array
from ..refusing import Unsupported
from ..text import decode
from .labels import members_by_label
from .raw import Block, RawGroup, RawMesh, other_solid
from .values import integers, reading_arrays, reals

_ELEMENTS = {15: (0, 1), 1: (1, 2), 8: (1, 3), 2: (2, 3), 9: (2, 6), 3: (2, 4), 16: (2, 8), 10: (2, 9)}
_ELEMENTS |= {4: (3, 4), 11: (3, 10), 5: (3, 8), 17: (3, 20), 12: (3, 27)}
"""gmsh's type → dimension and number of nodes."""
_OTHER_SOLIDS = dict.fromkeys((6, 13, 18), "wedge") | dict.fromkeys((7, 14, 19), "pyramid")
_NEEDED = ("MeshFormat", "PhysicalNames", "Entities", "PartitionedEntities", "Nodes", "ParametricNodes", "Elements")
_DATA = "ElementData"
_START = re.compile(rb"\$(?!End)(\w+)[ \t\r]*\n")
_Nodes = Iterator[tuple[Array, Array]]
_Elements = Iterator[tuple[Block, Array]]
"""Blocks, each with the physical groups (k, groups) of its elements."""


def _shape(kind: int) -> tuple[int, int]:
    if kind in _OTHER_SOLIDS:
        raise other_solid(_OTHER_SOLIDS[kind])
    if kind not in _ELEMENTS:
        raise Unsupported(f"it has elements of gmsh type {kind}; only first and second order are supported")
    return _ELEMENTS[kind]


class _Numbers:
    """The numbers of one section, in order."""

    def __init__(self, body: bytes, binary: bool) -> None:
        self._binary, self._body, self._at = binary, body, 0
        self._values = np.zeros(0) if binary else reals(body.split())

    def take(self, count: int, kind: str | np.dtype, width: int = 1) -> Array:
        count = int(count)
        if self._binary:
            values = np.frombuffer(self._body, kind, count, self._at)
        else:
            count *= width
            values = self._values[self._at : self._at + count]
        if len(values) != count:
            raise ValueError("a section ends early")
        self._at += values.nbytes if self._binary else count
        return values

    def sizes(self, count: int) -> Array:
        return integers(self.take(count, "<u8"))

    def integers(self, count: int) -> Array:
        return integers(self.take(count, "<i4"))

    def reals(self, count: int) -> Array:
        return self.take(count, "<f8")

    def counted(self) -> Array:
        return self.integers(self.sizes(1)[0])

    def nodes(self, count: int, width: int) -> tuple[Array, Array]:
        """Rows of an id and `width` coordinates."""
        rows = self.take(count, np.dtype([("id", "<i4"), ("point", "<f8", (width,))]), 1 + width)
        if self._binary:
            return integers(rows["id"]), rows["point"][:, :3]
        return integers(rows[:: 1 + width]), rows.reshape(-1, 1 + width)[:, 1:4]

    def finish(self) -> None:
        if self._body[self._at :].strip() if self._binary else self._at < len(self._values):
            raise ValueError("a section holds more than its count says")


def _sections(content: bytes) -> dict[str, list[bytes]]:
    sections, at = defaultdict[str, list[bytes]](list), 0
    while start := _START.search(content, at):
        name, end = start[1].decode(), content.find(b"$End" + start[1], start.end())
        if end < 0 and name in _NEEDED:
            raise ValueError(f"its ${name} section has no end")
        # Each view that gmsh appends to a file brings the whole mesh again.
        if (body := content[start.end() : end] if name in (*_NEEDED, _DATA) else b"") not in sections[name]:
            sections[name].append(body)
        at = max(end, start.end())
    return sections


@dataclass
class _Format4:
    binary: bool
    old: bool
    """Format 4.0 gives a point a box, an entity's tag before its dimension, and each id in its row."""
    physical: dict[tuple[int, int], Array] = field(default_factory=dict)
    ghosts: set[int] = field(default_factory=set)
    awaited: set[int] = field(default_factory=set)
    """The partitions' surfaces or volumes whose elements have not been met."""
    absent: set[int] = field(default_factory=set)
    """The partitions that a cut borders on, but that have none."""
    top: int = 2
    """The dimension of the mesh."""

    def read_entities(self, body: bytes, partitioned: bool) -> None:
        numbers, surfaces = _Numbers(body, self.binary), {}
        if partitioned:
            self.ghosts.update(numbers.integers(2 * numbers.sizes(2)[1])[::2].tolist())
        counts = numbers.sizes(4).tolist()
        self.top = 3 if counts[3] else self.top
        for dimension, count in enumerate(counts):
            for _ in range(count):
                tag, parent_dimension = int(numbers.integers(1)[0]), dimension
                if partitioned:
                    parent_dimension, partitions = numbers.integers(2)[0], set(numbers.counted().tolist())
                    if parent_dimension == self.top:
                        self.absent = self.absent | partitions if dimension < self.top else self.absent - partitions
                numbers.reals(6 if dimension or self.old else 3)
                groups = np.abs(numbers.counted())
                # A cut between partitions may carry the groups of the surface that it cuts.
                self.physical[dimension, tag] = groups if parent_dimension == dimension else groups[:0]
                if partitioned and dimension == parent_dimension == self.top:
                    surfaces[tag] = len(groups)
                if dimension:
                    numbers.counted()
        self.awaited |= {tag for tag, groups in surfaces.items() if groups} or set(surfaces)

    def _heads(self, numbers: _Numbers) -> Iterator[tuple[int, int, int, int]]:
        for _ in range(numbers.sizes(2 if self.old else 4)[0]):
            (first, second, kind), (count,) = numbers.integers(3).tolist(), numbers.sizes(1).tolist()
            yield (second, first, kind, count) if self.old else (first, second, kind, count)
        numbers.finish()

    def nodes(self, body: bytes) -> _Nodes:
        numbers = _Numbers(body, self.binary)
        for dimension, _tag, parametric, count in self._heads(numbers):
            width = 3 + dimension * parametric
            if self.old:
                yield numbers.nodes(count, width)
            else:
                yield numbers.sizes(count), numbers.reals(count * width).reshape(count, width)[:, :3]

    def elements(self, body: bytes) -> _Elements:
        numbers = _Numbers(body, self.binary)
        for _dimension, tag, kind, count in self._heads(numbers):
            dimension, nodes = _shape(kind)
            rows = (numbers.integers if self.old else numbers.sizes)(count * (1 + nodes)).reshape(count, 1 + nodes)
            if dimension == self.top:
                self.awaited.discard(tag)
            if dimension < self.top or tag not in self.ghosts:
                groups = self.physical.get((dimension, tag), np.zeros(0, dtype=int))
                yield Block(dimension, rows[:, 0], rows[:, 1:]), np.broadcast_to(groups, (count, len(groups)))


@dataclass
class _Format2:
    binary: bool

    def nodes(self, body: bytes) -> _Nodes:
        count, body = body.lstrip().split(b"\n", 1)
        numbers = _Numbers(body, self.binary)
        yield numbers.nodes(int(count), 3)
        numbers.finish()

    def elements(self, body: bytes) -> _Elements:
        count, body = body.lstrip().split(b"\n", 1)
        values = (np.frombuffer(body, "<i4", len(body) // 4) if self.binary else integers(reals(body.split()))).tolist()
        rows: dict[int, list[list[int]]] = defaultdict(list)
        at = left = 0
        for _ in range(int(count)):
            if self.binary and not left:
                kind, left, tags = values[at : at + 3]
                at += 3
            element, at, left = values[at], at + 1, left - 1
            if not self.binary:
                kind, tags = values[at : at + 2]
                at += 2
            end = at + tags + _shape(kind)[1]
            if tags < 0 or end > len(values):
                raise ValueError("a section ends early")
            rows[kind].append([element, values[at] if tags else 0, *values[at + tags : end]])
            at = end
        if at < len(values):
            raise ValueError("a section holds more than its count says")
        for kind, block in rows.items():
            table = np.array(block)
            yield Block(_shape(kind)[0], table[:, 0], table[:, 2:]), table[:, 1:2]


def _with_distinct_ids(blocks: list[Block]) -> list[Block]:
    """Some programs number each type, or each section, from 1."""
    ids = np.concatenate([np.zeros(0, dtype=int), *(block.ids for block in blocks)])
    if (np.diff(np.sort(ids)) > 0).all():
        return blocks
    ranks = np.split(1 + np.argsort(np.argsort(ids, kind="stable")), np.cumsum([len(block.ids) for block in blocks]))
    return [block._replace(ids=own) for block, own in zip(blocks, ranks)]


def _in_file_order(blocks: list[Block], count: int) -> Array:
    ids = np.concatenate([block.ids for block in blocks])
    return ids if len(ids) == count else ids[:0]


def _format(sections: dict[str, list[bytes]]) -> _Format2 | _Format4:
    if not sections["MeshFormat"]:
        raise ValueError("it does not start with $MeshFormat, as gmsh's files do")
    version, binary, size, *rest = sections["MeshFormat"][0].split(maxsplit=3)
    if not (2 <= float(version) < 3 or float(version) in (4, 4.1)):
        raise Unsupported(f"it has gmsh format {version.decode()}; save it as 2.2 or 4.1")
    if binary == b"1" and (size != b"8" or not rest[0].startswith(b"\x01\x00\x00\x00")):
        raise Unsupported("it is binary from a 32-bit or big-endian machine; save it as text")
    if sections["ParametricNodes"]:
        raise Unsupported("it has $ParametricNodes; save it as format 4.1, or with Mesh.SaveParametric = 0")
    for name in ("Nodes", "Elements"):
        if not sections[name]:
            raise ValueError(f"its ${name} section is missing")
    if float(version) < 3:
        return _Format2(binary == b"1")
    form = _Format4(binary == b"1", old=float(version) == 4)
    for name in ("Entities", "PartitionedEntities"):
        for body in filter(bytes.strip, sections[name]):
            form.read_entities(body, partitioned=name != "Entities")
    return form


def _element_data(body: bytes, binary: bool, path: Path) -> tuple[str, Array, Array]:
    """A view's name, elements and values. Its tags are lines of text: strings, reals and integers, each counted."""
    tags = []
    for _ in range(3):
        lines, body = body.lstrip().split(b"\n", 1)
        *own, body = body.split(b"\n", int(lines))
        tags.append(own)
    width, count = int(tags[2][1]), int(tags[2][2])
    rows = _Numbers(body, binary).take(count, np.dtype([("id", "<i4"), ("values", "<f8", (width,))]), 1 + width)
    ids, values = (
        (rows["id"], rows["values"]) if binary else (rows[:: 1 + width], rows.reshape(count, 1 + width)[:, 1:])
    )
    return decode(b"".join(tags[0][:1]), path).strip().strip('"'), integers(ids), values


def read_gmsh(content: bytes, path: Path) -> RawMesh:
    if not re.search(rb"\$MeshFormat\s+[\d.]+\s+1\s", content[:10000]):
        content = decode(content, path).encode()
    sections, mesh = _sections(content), RawMesh()
    form = _format(sections)
    ids, points = zip((mesh.node_ids, mesh.points), *(part for body in sections["Nodes"] for part in form.nodes(body)))
    mesh.node_ids, mesh.points = np.concatenate(ids), np.vstack(points)
    elements = [part for body in sections["Elements"] for part in form.elements(body)]
    if isinstance(form, _Format4) and (form.awaited or form.absent):
        raise Unsupported("it holds only some partitions of a mesh; save it with Mesh.PartitionSplitMeshFiles = 0")
    given = [block for block, _ in elements]
    mesh.blocks, members = _with_distinct_ids(given), defaultdict(list)
    for block, (_, groups) in zip(mesh.blocks, elements):
        for column in groups.T:
            for number, chosen in members_by_label(block.ids, column).items():
                members[block.dimension, number].append(chosen)
    listed = re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', decode(b"\n".join(sections["PhysicalNames"]), path))
    names = {(int(dimension), int(number)): name for dimension, number, name in listed}
    mesh.groups = [RawGroup(names.get(key), key[1], np.concatenate(ids)) for key, ids in sorted(members.items())]
    # Of several time steps, the first counts.
    for body in reversed(sections[_DATA]):
        with reading_arrays(path):
            name, listed_ids, values = _element_data(body, form.binary, path)
            # Where each type is numbered from 1, the values can only be in the order of the elements.
            mesh.add_array(
                name, listed_ids if mesh.blocks is given else _in_file_order(mesh.blocks, len(values)), values
            )
    return mesh
