"""Medit's format, text (.mesh) or binary (.meshb), as Mmg, FreeFEM and gmsh write it. References are the groups.

meshio refuses second-order cells and keywords that it does not know. Hence this reader.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...aliases import Array
from ..refusing import Unsupported
from ..text import decode
from .grids import groups_of
from .kinds import BINARY_MEDIT
from .labels import add_node_set, members_by_label
from .raw import Block, RawGroup, RawMesh, other_solid
from .values import in_space, integers, reals

_CELLS = {
    "edges": (1, 2),
    "edgesp2": (1, 3),
    "triangles": (2, 3),
    "trianglesp2": (2, 6),
    "quadrilaterals": (2, 4),
    "quadrangles": (2, 4),
    "quadrilateralsq2": (2, 9),
    "tetrahedra": (3, 4),
    "tetrahedrap2": (3, 10),
    "hexahedra": (3, 8),
    "hexahedraq2": (3, 27),
}
"""Keyword → dimension and number of nodes."""
_WITH_MIDDLES = {"edges": (3,), "triangles": (6,), "quadrilaterals": (8, 9), "tetrahedra": (10,), "hexahedra": (20, 27)}
_CODES = {4: "Vertices", 5: "Edges", 6: "Triangles", 7: "Quadrilaterals", 24: "TrianglesP2", 25: "EdgesP2"}
_CODES |= {27: "QuadrilateralsQ2", 8: "Tetrahedra", 9: "Prisms", 10: "Hexahedra", 30: "TetrahedraP2", 49: "Pyramids"}
_CODES |= {33: "HexahedraQ2", 86: "PrismsP2", 87: "PyramidsP2", 88: "QuadrilateralsQ3", 89: "QuadrilateralsQ4"}
_CODES |= {90: "TrianglesP3", 91: "TrianglesP4", 46: "Polyhedra", 47: "Polygons"}
_DIMENSION, _END = 3, 54
_Table = tuple[str, Array, Array]
"""A keyword, the coordinates or nodes in each of its rows, and each row's reference."""


def _is_used(keyword: str) -> bool:
    """Of a section that is not empty. Corners, ridges, normals and the like only guide a mesher."""
    name = keyword.lower()
    if re.match("(pentahedra|prisms|pyramids|polyhedra)([pq]\\d)?$", name):
        raise other_solid(name)
    if name not in _CELLS and re.match(r"(triangles|quadrilaterals|tetrahedra|hexahedra)[pq]\d|polygons|include", name):
        raise Unsupported(f"it has {keyword}; only first and second order are supported")
    return name == "vertices" or name in _CELLS


def _text_tables(text: str) -> Iterator[_Table]:
    _, *parts = re.split(r"(?<!\S)(?!(?i:nan|inf)\b)([A-Za-z]\w+)", re.sub(r'#.*|"[^"]*"', "", text))
    if "meshversionformatted" not in [keyword.lower() for keyword in parts[::2]]:
        raise ValueError("it does not start with MeshVersionFormatted, as Medit's files do")
    dimension = 3
    for keyword, body in zip(parts[::2], parts[1::2]):
        name, words = keyword.lower(), body.split()
        if name == "end":
            return
        if name == "dimension":
            dimension = int(words[0])
        elif words[:1] != ["0"] and _is_used(keyword):
            count, width = int(words[0]), 1 + (dimension if name == "vertices" else _CELLS[name][1])
            # gmsh lists the middle nodes of some second-order cells under the plain keyword.
            width = next((1 + n for n in _WITH_MIDDLES.get(name, ()) if len(words) == 1 + count * (1 + n)), width)
            if len(words) != 1 + count * width:
                raise ValueError(f"{keyword} has {len(words) - 1} numbers, not {count} rows of {width}")
            rows = reals(words[1:]).reshape(count, width)
            yield name, rows[:, :-1], integers(rows[:, -1])


def _binary_tables(content: bytes) -> Iterator[_Table]:
    order = "<" if content[0] else ">"

    def number(at: int, size: int) -> int:
        return int(np.frombuffer(content, f"{order}i{size}", 1, at)[0])

    version, at, dimension = number(4, 4), 8, 3
    real, whole, position = 4 if version == 1 else 8, 8 if version == 4 else 4, 8 if version > 2 else 4
    while (code := number(at, 4)) != _END:
        start, following = at + 4 + position, number(at + 4, position)
        if code == _DIMENSION:
            dimension = number(start, 4)
        elif code in _CODES and number(start, whole) and _is_used(_CODES[code]):
            name = _CODES[code].lower()
            kind, width = (f"f{real}", dimension) if name == "vertices" else (f"i{whole}", _CELLS[name][1])
            layout = np.dtype([("values", order + kind, (width,)), ("reference", f"{order}i{whole}")])
            rows = np.frombuffer(content, layout, number(start, whole), start + whole)
            yield name, rows["values"], integers(rows["reference"])
        if following == 0:
            return
        if following <= at:
            raise ValueError("its sections run in a circle")
        at = following


def read_medit(content: bytes, path: Path) -> RawMesh:
    binary = BINARY_MEDIT.match(content)
    mesh, labels, of_vertices, first_id = RawMesh(), [np.zeros(0, dtype=int)], {}, 1
    for name, rows, references in _binary_tables(content) if binary else _text_tables(decode(content, path)):
        if name == "vertices":
            if len(mesh.points):
                raise Unsupported("it has Vertices twice; save each mesh to a file of its own")
            mesh.node_ids, mesh.points = 1 + np.arange(len(rows)), in_space(rows)
            of_vertices = members_by_label(mesh.node_ids, references)
        else:
            mesh.blocks.append(Block(_CELLS[name][0], first_id + np.arange(len(rows)), integers(rows)))
            labels.append(references)
            first_id += len(rows)
    mesh.groups = groups_of(mesh.blocks, np.concatenate(labels), 1, {})
    of_vertices.pop(0, None)
    for number, nodes in of_vertices.items():
        # Meshers copy the references of a boundary to its vertices, so a bare number means vertices only without one.
        if len({block.dimension for block in mesh.blocks}) > 1:
            mesh.groups.append(RawGroup(f"vertices_{number}", None, nodes, of_nodes=True))
        else:
            add_node_set(mesh, f"vertices_{number}", number, nodes)
    return mesh
