"""From what a file holds to checked, anticlockwise triangles with their groups."""

from pathlib import Path

import numpy as np

from ...aliases import Array
from ...elements.groups import GroupedMesh
from ...elements.reference import triangle
from ...elements.triangles import Triangles
from ..refusing import Unsupported
from .conformity import conforming, nearest_used
from .numbering import Index, Markers, arrays_of, node_index, without_copies
from .raw import Block, RawMesh, check_finite, no_elements

_HALVES = np.array([[[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]], [[1, 2, 3, 5, 6, 8], [1, 3, 0, 8, 7, 4]]])
"""The two ways to cut a nine-node quadrilateral."""


def _split_quadrilaterals(points: Array, nodes: Array) -> tuple[Array, Array]:
    """Two triangles each, cut along the diagonal that gives the better pair."""
    if nodes.shape[1] == 8:
        centres = points[nodes[:, 4:]].sum(axis=1) / 2 - points[nodes[:, :4]].sum(axis=1) / 4
        points, nodes = np.vstack([points, centres]), np.column_stack([nodes, len(points) + np.arange(len(nodes))])
    options = nodes[:, _HALVES[..., : 3 if nodes.shape[1] == 4 else 6]]
    areas = (
        Triangles(points, options.reshape(-1, options.shape[-1]))
        .determinants(triangle(6).nodes)
        .reshape(len(nodes), 2, -1)
    )
    worst = (areas * np.sign(areas.sum(axis=2, keepdims=True))).min(axis=2)
    second = worst[:, 1] > worst[:, 0] + 1e-3 * np.abs(worst[:, 0])
    return points, options[np.arange(len(nodes)), second.astype(int)].reshape(2 * len(nodes), -1)


def _without_collapsed_sides(block: Block) -> list[Block]:
    """Some meshers write a triangle as a quadrilateral that repeats a node."""
    if block.nodes.shape[1] != 4:
        return [block]
    distinct = block.nodes != np.roll(block.nodes, 1, axis=1)
    three = distinct.sum(axis=1) == 3
    triangles = block.nodes[three][distinct[three]].reshape(-1, 3)
    return [Block(2, block.ids[~three], block.nodes[~three]), Block(2, block.ids[three], triangles)]


def _triangles(raw: RawMesh, nodes: Index) -> tuple[Array, Array, Array]:
    """The points in the plane, the triangles in the order of their elements, and each one's element."""
    surfaces = [part for b in raw.blocks if b.dimension == 2 for part in _without_collapsed_sides(b)]
    surfaces = [block._replace(nodes=nodes.first(block.nodes)) for block in surfaces if len(block.ids)]
    if not surfaces:
        raise no_elements(any(block.dimension == 1 and len(block.ids) for block in raw.blocks))
    if len({block.nodes.shape[1] > 4 for block in surfaces}) > 1:
        raise Unsupported("it mixes first- and second-order elements")
    used = raw.points[np.bincount(np.concatenate([b.nodes.ravel() for b in surfaces]), minlength=len(raw.points)) > 0]
    check_finite(used)
    if np.ptp(used[:, 2]) > 1e-6 * np.ptp(used, axis=0).max():
        raise Unsupported(
            "it is a 3D mesh of surfaces, without solids, and shells are not supported; a plane mesh must lie in the "
            "x-y plane, and gmsh saves a volume only if it is in a physical group"
        )
    points, blocks, owners = np.array(raw.points[:, :2]), [], []
    for block in surfaces:
        cells = block.nodes
        if cells.shape[1] not in (3, 6):
            points, cells = _split_quadrilaterals(points, cells)
        blocks.append(cells)
        owners.append(np.repeat(block.ids, len(cells) // len(block.ids)))
    ids = np.concatenate(owners)
    return points, np.vstack(blocks)[np.argsort(ids, kind="stable")], np.sort(ids)


def build_plane(raw: RawMesh, path: Path) -> GroupedMesh:
    nodes = node_index(raw)
    points, cells, ids = _triangles(raw, nodes)
    kept, cell_of = without_copies(cells[:, :3])
    mesh, joined = conforming(Triangles(points, cells[kept]).oriented(), ids[kept], raw.piece_of_node, path)
    markers, index = Markers(raw, nodes), Index(ids)
    if raw.piece_of_node is not None:
        # A line may be in another piece than the element that it bounds, and then has points of its own.
        joined = nearest_used(mesh, joined[np.concatenate([markers.rows(kind).ravel() for kind in markers.ids])])[
            joined
        ]
    groups, arrays = markers.groups(index, cell_of, joined), arrays_of(raw, index, cell_of)
    element = np.unique(ids[kept], return_inverse=True)[1]
    return GroupedMesh(mesh, element, groups, raw.other_names, raw.plane, raw.thickness, arrays).compact()
