"""Abaqus input files of one part. meshio knows few of the plane element types, and no surfaces."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...aliases import Array
from ..text import decode
from .raw import Block, RawGroup, RawMesh, Unsupported, three_dimensional

_PLANE = re.compile(r"(?:CPS|CPEG|CPE|M3D|STRI|DC2D|R3D|S)([34689])")
_LINE = re.compile(r"(?:T[23]D|R2D)([23])|B[23]([12])")


def _fields(line: str) -> list[str]:
    return [field.strip() for field in next(csv.reader([line], skipinitialspace=True)) if field.strip()]


def _keywords(text: str) -> Iterator[tuple[str, dict[str, str], list[str]]]:
    """Each keyword with its options and its data lines."""
    for block in re.split(r"^[ \t]*\*", re.sub(r"^[ \t]*\*\*.*\n?", "", text, flags=re.M), flags=re.M)[1:]:
        head, *lines = (line.strip() for line in block.split("\n"))
        while head.endswith(",") and lines and "=" in lines[0]:
            head += lines.pop(0)
        found = re.findall(r',\s*([^,=]+?)\s*(?:=\s*(?:"([^"]*)"|([^,]*))\s*)?(?=,|$)', head)
        options = {key.upper(): quoted or plain.strip() for key, quoted, plain in found}
        yield head.split(",")[0].strip().upper(), options, [line for line in lines if line]


def _elements(kind: str, lines: list[str]) -> Block:
    if plane := _PLANE.match(kind):
        dimension, nodes = 2, int(plane[1])
    elif line := _LINE.match(kind):
        dimension, nodes = 1, int(line[1]) if line[1] else int(line[2]) + 1
    elif "3D" in kind:
        raise three_dimensional(kind)
    else:
        raise Unsupported(f"its elements of type {kind} are not plane triangles or quadrilaterals")
    rows = np.array(" ".join(lines).replace(",", " ").split(), dtype=np.int64).reshape(-1, 1 + nodes)
    # Abaqus puts the middle node of a line second.
    return Block(dimension, rows[:, 0], rows[:, [1, -1]] if dimension == 1 else rows[:, 1:])


class _Sets:
    """Names are the same in any case."""

    def __init__(self) -> None:
        self.members: dict[str, tuple[str, list[int]]] = {}

    def add(self, name: str | None, ids: list[int]) -> None:
        if name:
            self.members.setdefault(name.casefold(), (name, []))[1].extend(ids)

    def expand(self, word: str) -> list[int]:
        for candidate in (word, word.rpartition(".")[2]):
            if candidate.isdigit():
                return [int(candidate)]
            if candidate.casefold() in self.members:
                return self.members[candidate.casefold()][1]
        raise ValueError(f"the set {word!r} is used before it is defined")

    def listed(self, lines: list[str], generate: bool) -> list[int]:
        if generate:
            spans = ([*map(int, _fields(line)), 1] for line in lines)
            return [i for first, last, step, *_ in spans for i in range(first, min(last, first + 10**7) + 1, step)]
        return [i for line in lines for word in _fields(line) for i in self.expand(word)]


def _faces(mesh: RawMesh, ids: list[int], face: str) -> Iterator[Array]:
    for block in mesh.blocks:
        if block.dimension == 2:
            corners, first = 3 if block.nodes.shape[1] in (3, 6) else 4, int(face[1:]) - 1
            yield block.nodes[np.isin(block.ids, ids)][:, [first % corners, (first + 1) % corners]]


def read_abaqus(content: bytes, path: Path) -> RawMesh:
    mesh, node_sets, element_sets = RawMesh(), _Sets(), _Sets()
    nodes: list[list[float]] = []
    surfaces, instances = [], 0
    for keyword, options, lines in _keywords(decode(content, path)):
        if keyword == "INCLUDE" or "INPUT" in options:
            raise Unsupported("it includes other files; join them into one")
        if keyword == "INSTANCE":
            instances += 1
            if instances > 1 or any(float(word) for line in lines for word in _fields(line)):
                raise Unsupported("it has several or moved instances; write it without parts and assemblies")
        elif keyword == "NODE":
            rows = [[*map(float, line.replace(",", " ").split()), 0.0][:4] for line in lines]
            # Reference points of the assembly have numbers of their own.
            nodes += [] if instances and nodes else rows
            node_sets.add(options.get("NSET"), [int(row[0]) for row in rows])
        elif keyword == "ELEMENT":
            mesh.blocks.append(_elements(options["TYPE"].upper(), lines))
            element_sets.add(options.get("ELSET"), mesh.blocks[-1].ids.tolist())
        elif keyword in ("NSET", "ELSET"):
            sets = node_sets if keyword == "NSET" else element_sets
            sets.add(options[keyword], sets.listed(lines, "GENERATE" in options))
        elif keyword == "SURFACE" and options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            faces = [words for words in map(_fields, lines) if re.fullmatch(r"[SEse][1-4]", words[-1])]
            surfaces.append(
                (options["NAME"], [e for s, face in faces for e in _faces(mesh, element_sets.expand(s), face)])
            )
    table = np.array(nodes).reshape(-1, 4)
    mesh.node_ids, mesh.points = table[:, 0].astype(np.int64), table[:, 1:]
    for sets in (element_sets, node_sets):
        named = (entry for entry in sets.members.values() if not entry[0].startswith("_"))
        mesh.groups += [RawGroup(name, None, np.array(ids), sets is node_sets) for name, ids in named]
    for name, edges in ((name, np.vstack(parts)) for name, parts in surfaces if parts):
        ids = 1 + max(block.ids.max(initial=0) for block in mesh.blocks) + np.arange(len(edges))
        mesh.blocks.append(Block(1, ids, edges))
        mesh.groups.append(RawGroup(name, None, ids))
    return mesh
