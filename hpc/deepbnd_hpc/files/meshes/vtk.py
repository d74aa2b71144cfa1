"""VTU and XDMF, through meshio. Groups are the values of an integer cell array."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .raw import Block, RawGroup, RawMesh, Unsupported, three_dimensional

_DIMENSIONS = {"vertex": 0, "line": 1, "line3": 1, "triangle": 2, "triangle6": 2, "quad": 2, "quad8": 2, "quad9": 2}
_DIMENSIONS |= {"VTK_LAGRANGE_TRIANGLE": 2, "VTK_LAGRANGE_QUADRILATERAL": 2, "VTK_LAGRANGE_CURVE": 1}
_LIKELY_NAMES = ("physical", "phase", "material|mat_?id", "region|domain", "group|tag|marker|label")


def _group_array(cell_data: dict[str, Any]) -> str | None:
    def is_label(blocks: Any) -> bool:
        return all(np.size(block) == len(block) and np.all(np.asarray(block) % 1 == 0) for block in blocks)

    names = [name for name, blocks in cell_data.items() if is_label(blocks) and not name.startswith("vtk")]
    for pattern in (*_LIKELY_NAMES, ""):
        likely = [name for name in names if re.search(pattern, name, re.I)]
        if len(likely) == 1:
            return likely[0]
    if names:
        raise Unsupported(f"it is not clear which of the cell arrays {names} holds the groups; name that one 'phase'")
    return None


def read_vtk(_: bytes, path: Path) -> RawMesh:
    import meshio

    try:
        source = (meshio.vtu if path.suffix.lower() == ".vtu" else meshio.xdmf).read(str(path))
    except Exception as error:
        raise ValueError(str(error) or "meshio cannot read it; it must hold one unstructured grid") from error
    points = np.pad(source.points.astype(float), ((0, 0), (0, 3 - source.points.shape[1])))
    mesh, array, first = RawMesh(np.arange(len(points)), points), _group_array(source.cell_data), 0
    names = {(int(v[1]), int(v[0])): name for name, v in source.field_data.items() if np.shape(v) == (2,)}
    members: dict[tuple[int, int], list[Any]] = {}
    for index, block in enumerate(source.cells):
        if re.search("tetra|hexa|wedge|pyramid|polyhedron", block.type, re.I):
            raise three_dimensional(block.type)
        if block.type not in _DIMENSIONS or block.data.shape[1] > 9:
            raise Unsupported(f"it has cells of type {block.type}; only first and second order are supported")
        ids, first = first + np.arange(len(block)), first + len(block)
        mesh.blocks.append(Block(_DIMENSIONS[block.type], ids, block.data.astype(np.int64)))
        labels = np.ravel(source.cell_data[array][index]).astype(int) if array else np.zeros(len(ids), dtype=int)
        for number in np.unique(labels).tolist():
            members.setdefault((_DIMENSIONS[block.type], number), []).append(ids[labels == number])
    mesh.groups = [RawGroup(names.get(key), key[1], np.concatenate(ids)) for key, ids in sorted(members.items())]
    return mesh
