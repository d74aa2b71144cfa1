"""From what a file holds to checked tetrahedra or hexahedra with their groups."""

from pathlib import Path

import numpy as np

from ...aliases import Array
from ...elements.groups import CURVE, SURFACE, GroupedMesh, are_among
from ...elements.mesh import place
from ...elements.solids import SERENDIPITY, Solid, completed, second_order
from ..refusing import Unsupported
from .conformity import nearest_used
from .numbering import Index, Markers, arrays_of, node_index, without_copies
from .raw import RawMesh, check_finite, mixed_solids
from .solid_fit import check_not_inverted, fitting, unfolded

_SAMPLE = 500


def _corner_count(nodes: int) -> int:
    return second_order(nodes).corners


def node_order(ends: Array) -> Array:
    """The order that puts the nodes of such elements (k, nodes, 3) into VTK's.

    Formats differ in it, and some writers differ from their format, so it is read from where the nodes lie.
    """
    full, count = second_order(ends.shape[1]), ends.shape[1]
    if count == full.corners:
        return np.arange(count)
    expected = np.stack([ends[:, own].mean(axis=1) for own in full.between[: count - full.corners]], axis=1)
    misses = ((expected[:, :, None] - ends[:, None, full.corners :]) ** 2).sum(axis=3)
    costs = np.nan_to_num(misses / misses.mean(axis=(1, 2), keepdims=True)).sum(axis=0)
    order = costs.argmin(axis=1)
    if len(set(order)) < len(order):
        from scipy.optimize import linear_sum_assignment

        order = linear_sum_assignment(costs)[1]
    return np.append(np.arange(full.corners), full.corners + order)


def _cells(raw: RawMesh, nodes: Index) -> tuple[Array, Array]:
    """In the order of their ids, and those."""
    blocks = [block for block in raw.blocks if block.dimension == 3 and len(block.ids)]
    sizes = {block.nodes.shape[1] for block in blocks}
    if len(sizes) > 1:
        raise mixed_solids(sizes)
    ids = np.concatenate([block.ids for block in blocks])
    order, cells = np.argsort(ids, kind="stable"), nodes.first(np.vstack([block.nodes for block in blocks]))
    check_finite(raw.points[np.bincount(cells.ravel(), minlength=len(raw.points)) > 0])
    cells = cells[order][:, node_order(raw.points[cells[:: len(cells) // _SAMPLE + 1]])]
    corners = np.sort(cells[:, : _corner_count(cells.shape[1])], axis=1)
    if corners.shape[1] == 8 and (collapsed := (np.diff(corners, axis=1) == 0).any(axis=1)).any():
        raise Unsupported(
            f"element {ids[order][collapsed.argmax()]} is a hexahedron that repeats a node, as a wedge or a pyramid; "
            "only whole tetrahedra and hexahedra are supported"
        )
    return cells, ids[order]


def _no_shells(element: int, where: str = "") -> Unsupported:
    return Unsupported(f"element {element}{where} is a shell, as it is no face of a solid; shells are not supported")


def _check_markers(mesh: Solid, markers: Markers, joined: Array) -> None:
    """A face or a line that is not one of a solid's would have a stiffness of its own."""
    for kind, table in ((SURFACE, mesh.element.sides), (CURVE, mesh.element.edges)):
        rows = joined[markers.rows(kind)]
        is_marked = np.bincount(rows.ravel(), minlength=len(mesh.points)) > 0
        near = mesh.cells[is_marked[mesh.corners].sum(axis=1) >= rows.shape[1]]
        if (apart := ~are_among(rows, near[:, table[:, : rows.shape[1]]].reshape(-1, rows.shape[1]))).any():
            element, where = markers.ids[kind][apart][0], f" at {place(mesh.points[rows[apart][0]].mean(axis=0))}"
            if kind == SURFACE:
                raise _no_shells(element, where)
            raise Unsupported(
                f"element {element}{where} is a beam, as it is no edge of a solid; beams are not supported"
            )


def build_solid(raw: RawMesh, path: Path) -> GroupedMesh:
    nodes = node_index(raw)
    cells, ids = _cells(raw, nodes)
    face_corners = second_order(cells.shape[1]).side.corners
    for block in (block for block in raw.blocks if block.dimension == 2 and len(block.ids)):
        if (block.nodes.shape[1] in (3, 6)) != (face_corners == 3):
            raise _no_shells(block.ids[0])
    kept, cell_of = without_copies(cells[:, : _corner_count(cells.shape[1])])
    mesh = (completed if cells.shape[1] == SERENDIPITY else Solid)(raw.points, cells[kept]).oriented()
    mesh = unfolded(mesh, path)
    check_not_inverted(mesh, ids[kept])
    (mesh, joined), markers = fitting(mesh, ids[kept], raw.piece_of_node, path), Markers(raw, nodes, face_corners)
    if raw.piece_of_node is not None:
        joined = nearest_used(mesh, joined[np.concatenate([markers.rows(kind).ravel() for kind in markers.ids])])[
            joined
        ]
    _check_markers(mesh, markers, joined)
    index = Index(ids)
    groups, arrays = markers.groups(index, cell_of, joined), arrays_of(raw, index, cell_of)
    return GroupedMesh(mesh, np.arange(len(kept)), groups, raw.other_names, arrays=arrays).compact()
