"""Meshes of lattice cells, for any family.

The sides of the unit cells carry evenly spaced nodes, so opposite edges match and the core is a union
of triangles. gmsh meshes polygons, which is quick; the edges on an outline are then bent onto it.
"""

import numpy as np

from ...aliases import Array
from ...elements.gmsh_models import extract, scratch_model
from ...errors import CellError
from ..base import MESH_SIZE, CellMesh
from .family import Family
from .positions import unit_cell_centres

_SEGMENTS_PER_TURN = 1.8
"""Divided by the mesh size: the least number of edges around a circle."""
_RING_COARSENING = 1.45
"""Errors outside the core reach it weakened."""
_FINE = np.linspace(0, 1, 513)


def _outline_turns(family: Family, inclusion: Array, size: float) -> Array:
    """Where to put vertices: closer where the outline bends, or comes near a side."""
    points = family.outline(inclusion, _FINE)
    steps = np.diff(points, axis=0) @ np.array([1, 1j])
    length = np.abs(steps)
    bend = np.abs(np.angle(np.roll(steps, -1) / np.roll(steps, 1))) / 2
    gap = 0.5 - np.abs(points[1:] + points[:-1]).max(axis=1) / 2
    wanted = np.maximum(
        length / (size * np.minimum(1, 1.4 * np.sqrt(gap))), bend / (2 * np.pi) * _SEGMENTS_PER_TURN / size
    )
    edges = np.concatenate([[0], np.cumsum(wanted)])
    return np.interp(np.linspace(0, edges[-1], max(8, int(np.ceil(edges[-1] - 1e-6))) + 1), edges, _FINE)


def _side_edges(family: Family, cells: Array, sizes: Array) -> Array:
    """Edges on each side of a unit cell: more where inclusions nearly touch."""
    gap = 0.5 - family.reach(cells)
    return np.maximum(2, np.ceil(1 / (sizes * np.minimum(1, 3.2 * np.sqrt(gap))) - 1e-6)).astype(int)


def mesh_lattice(family: Family, cells: Array, size: float = MESH_SIZE, ring: int = 0) -> CellMesh:
    """The mesh of cells (rows, columns, p), with the origin at its centre. The outer `ring` unit cells are coarser."""
    core = np.ones((len(cells) - 2 * ring, cells.shape[1] - 2 * ring))
    sizes = size * np.pad(core, ring, constant_values=_RING_COARSENING)
    for refinement, coarse_inside in ((1, True), (1, False), (0.7, False), (0.5, False)):
        mesh = _attempt(family, cells, refinement * sizes, coarse_inside)
        determinants = mesh.elements.determinants(mesh.elements.element.nodes)
        if (determinants.min(axis=1) > 0.05 * determinants.mean(axis=1)).all():
            return mesh
    raise CellError("a curved triangle folds over; use a smaller mesh_size")


def _attempt(family: Family, cells: Array, sizes: Array, coarse_inside: bool) -> CellMesh:
    rows, columns = cells.shape[:2]
    longest = max(rows, columns)
    centres = unit_cell_centres(longest)[:rows, :columns] + (longest - np.array([columns, rows])) / 2
    per_cell = np.pad(_side_edges(family, cells, sizes), 1, mode="wrap")
    # A side takes the finer count of its two unit cells, across the periodic edge too.
    horizontal = np.maximum(per_cell[:-1, 1:-1], per_cell[1:, 1:-1])
    vertical = np.maximum(per_cell[1:-1, :-1], per_cell[1:-1, 1:])
    with scratch_model({"Mesh.Algorithm": 6, "Mesh.MeshSizeMax": sizes.max(), "Mesh.Smoothing": 0}) as gmsh:
        geo = gmsh.model.geo

        def line(start: int, end: int, edges: int) -> int:
            tag = geo.addLine(start, end)
            geo.mesh.setTransfiniteCurve(tag, edges + 1)
            return tag

        corner = [[geo.addPoint(i - columns / 2, j - rows / 2, 0) for i in range(columns + 1)] for j in range(rows + 1)]
        along = [list(map(line, row, row[1:], counts)) for row, counts in zip(corner, horizontal.tolist())]
        up = [list(map(line, *ends)) for ends in zip(corner, corner[1:], vertical.tolist())]
        surfaces, chords, middles = [], [], []
        for j, i in np.ndindex(rows, columns):
            turns = _outline_turns(family, cells[j, i], float(sizes[j, i]))
            rim = [geo.addPoint(x, y, 0) for x, y in family.outline(cells[j, i], turns[:-1]) + centres[j, i]]
            rim_lines = [line(a, b, 1) for a, b in zip(rim, [*rim[1:], rim[0]])]
            outline = geo.addCurveLoop(rim_lines)
            square = geo.addCurveLoop([along[j][i], up[j][i + 1], -along[j + 1][i], -up[j][i]])
            surfaces += [geo.addPlaneSurface([square, outline]), geo.addPlaneSurface([outline])]
            chords += rim_lines
            middles.append(family.outline(cells[j, i], (turns[:-1] + turns[1:]) / 2) + centres[j, i])
        geo.synchronize()
        # The stress in an inclusion is smooth, so its inside need not be as fine as its outline.
        for inclusion, area in zip(surfaces[1::2], family.area(cells).ravel()):
            if coarse_inside and area > 8 * sizes.max() ** 2:
                gmsh.model.mesh.setSizeFromBoundary(2, inclusion, 0)
        gmsh.model.mesh.generate(2)
        straight, surface = extract(gmsh, surfaces, 1)
        # Line elements come in the order of their curves, and the sides were made first.
        ends = gmsh.model.mesh.getElementsByType(1)[1].astype(np.int64).reshape(-1, 2)[-len(chords) :] - 1
    mesh = straight.quadratic()
    edges = mesh.edges
    keys, first = np.unique(mesh.edge_keys(edges), return_index=True)
    mesh.points[edges[first[np.searchsorted(keys, mesh.edge_keys(ends))], 2]] = np.vstack(middles)
    return CellMesh(mesh.compact(), surface % 2)
