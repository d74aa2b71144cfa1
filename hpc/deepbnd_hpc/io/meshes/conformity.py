"""Whether the elements of a mesh fit together. Loose pieces are joined, cracks are named, and misfits are refused."""

from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ...aliases import Array
from ...elements.groups import components
from ...elements.mesh import Mesh, place
from ...elements.triangles import Triangles
from ...notices import warn
from ..refusing import Unsupported
from .boundary import Boundary, within

_SLIVER = 0.15
"""A gap that is this thin beside its length, and closed at both ends, is a curved interface that does not match."""
REMEDY = "mesh the regions together, so that they share their nodes (BooleanFragments in gmsh)"


def _check_not_inverted(mesh: Triangles, ids: Array) -> None:
    """Either orientation is fine. What is not is a cell that is flat, folds over itself, or lies on its neighbour."""
    determinants = mesh.determinants(
        np.vstack([mesh.element.nodes, mesh.quadrature]) if mesh.nodes == 6 else mesh.centre
    )
    sizes = (np.ptp(mesh.points[mesh.cells.T], axis=0) ** 2).sum(axis=1)
    bad = np.where(determinants.min(axis=1) > 1e-10 * sizes, 0, 4)
    edges = mesh.edges.astype(np.int64)
    _, which, count = np.unique(edges[:, 0] * len(mesh.points) + edges[:, 1], return_inverse=True, return_counts=True)
    bad += (count[which] > 1).reshape(-1, 3).sum(axis=1)
    if bad.any():
        centre = mesh.points[mesh.cells[bad.argmax(), :3]].mean(axis=0)
        raise Unsupported(
            f"element {ids[bad.argmax()]} at {place(centre)} is inverted, flat or lies on a neighbour; remesh there"
        )


def _overlap(point: Array) -> Unsupported:
    return Unsupported(f"parts of the mesh overlap at {place(point)}, or their common edge does not match; {REMEDY}")


def _where(points: Array) -> str:
    low, high = points.min(axis=0), points.max(axis=0)
    return f"at {place(low)}" if place(low) == place(high) else f"between {place(low)} and {place(high)}"


def remark_on_merging(path: Path, points: Array) -> str:
    return (
        f"{path}: merged {len(points):,} node{'s' * (len(points) > 1)} {_where(points)}, "
        "where pieces of the mesh met at coincident nodes but were not joined"
    )


def remark_on_crack(path: Path, points: Array) -> str:
    return (
        f"{path}: {len(points):,} nodes coincide {_where(points)} within one piece of the mesh. "
        "They are left apart, as a crack; if none is meant, merge them"
    )


def _representatives(boundary: Boundary, piece: Array) -> Array:
    """(n,): the node that stands for each, once those that coincide between different pieces (m,) are one."""
    count, segments, piece = len(boundary.mesh.points), boundary.segments, piece[boundary.owner].astype(np.int64)
    for doubled in boundary.coinciding(opposed=False)[0][:1]:
        raise _overlap(boundary.mesh.points[segments[doubled]].mean(axis=0))
    first, second = boundary.coinciding(opposed=True)
    apart = piece[first] != piece[second]
    # Where a crack gives a piece two nodes at one spot, only the edges tell which nodes belong together.
    nodes, pieces = np.divmod(np.unique(segments[:, 0] * (piece.max() + 1) + piece), piece.max() + 1)
    visits = np.sort(boundary.spot[nodes] * (piece.max() + 1) + pieces)
    cracked = visits[1:][np.diff(visits) == 0] // (piece.max() + 1)
    nodes = nodes[~np.isin(boundary.spot[nodes], cracked)]
    labels = components(
        2 * count,
        np.concatenate([segments[first[apart]].ravel(), nodes]),
        np.concatenate([segments[second[apart], ::-1].ravel(), count + boundary.spot[nodes]]),
    )[:count]
    _, lowest, which = np.unique(labels, return_index=True, return_inverse=True)
    return lowest[which]


def _join(boundary: Boundary, piece: Array, ids: Array) -> tuple[Boundary, Array]:
    target = _representatives(boundary, piece)
    if (target == np.arange(len(target))).all():
        return boundary, target
    mesh = Triangles(boundary.mesh.points, target[boundary.mesh.cells])
    _check_not_inverted(mesh, ids)
    return Boundary(mesh), target


def _cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _check_no_piece_on_another(boundary: Boundary) -> None:
    if not boundary.piece.any():
        return
    corners = boundary.mesh.points[boundary.mesh.cells[:, :3]]
    centres, outer = corners.mean(axis=1), np.unique(boundary.owner)
    cell, sample = within(centres, np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1), centres[outer])
    other = boundary.piece[cell] != boundary.piece[outer[sample]]
    cell, sample = cell[other], outer[sample[other]]
    spokes = corners[cell] - centres[sample, None]
    areas = _cross(spokes, np.roll(spokes, -1, axis=1))
    for covered in sample[areas.min(axis=1) >= -1e-9 * areas.sum(axis=1)][:1]:
        raise _overlap(centres[covered])


def _check_edges_match(boundary: Boundary) -> None:
    points, segments, lengths, spot = boundary.mesh.points, boundary.segments, boundary.lengths, boundary.spot
    middles = points[segments].mean(axis=1)
    longer, shorter = within(middles, 1.05 * lengths, middles)
    distinct = (longer != shorter) & (lengths[longer] >= lengths[shorter])
    own, other = np.append(longer[distinct], shorter[distinct]), np.append(shorter[distinct], longer[distinct])
    start, end = points[segments[own, 0]], points[segments[own, 1]]
    direction, offsets = ((end - start) / lengths[own, None])[:, None], points[segments[other]] - start[:, None]
    along, left = (direction * offsets).sum(axis=2), _cross(direction, offsets)
    tolerance = np.minimum(boundary.tolerances[own], boundary.tolerances[other])[:, None]
    foreign = (spot[segments[other]][:, :, None] != spot[segments[own]][:, None]).all(axis=2)
    beside = foreign & (along > 0) & (along < lengths[own, None])

    following = np.full(len(points), -1)
    following[segments[:, 0]] = segments[:, 1]
    three_sided = (segments[other, 0] == segments[own, 1]) & (following[segments[other, 1]] == segments[own, 0])
    pinched = (np.bincount(segments[:, 0], minlength=len(points))[segments[own]] > 1).all(axis=1)
    piece = boundary.piece[boundary.owner]
    closed = (three_sided & (boundary.owner[own] != boundary.owner[other])) | (pinched & (piece[own] != piece[other]))
    hanging = beside & (np.abs(left) <= np.where(closed[:, None], _SLIVER * lengths[own, None], tolerance))
    for node in segments[other][hanging][:1]:
        raise Unsupported(
            f"the two sides of an interface do not match: the node at {place(points[node])} is a hanging node, "
            f"on an edge of the element opposite; {REMEDY}"
        )
    straddles = foreign.all(axis=1) & (left.min(axis=1) < 0) & (left.max(axis=1) > 0)
    straddles &= np.ptp(left, axis=1) > tolerance[:, 0]
    for pair in np.flatnonzero(straddles & np.roll(straddles, len(own) // 2))[:1]:
        ends, share = points[segments[other[pair]]], left[pair, 0] / (left[pair, 0] - left[pair, 1])
        raise _overlap(ends[0] + share * (ends[1] - ends[0]))


def conforming(mesh: Triangles, ids: Array, piece_of_node: Array | None, path: Path) -> tuple[Triangles, Array]:
    """The joined mesh, and the node that stands for each of the old ones. The points keep their numbers."""
    _check_not_inverted(mesh, ids)
    boundary, node = Boundary(mesh), np.arange(len(mesh.points))
    if piece_of_node is not None and piece_of_node.any():
        # The pieces that a file was written in are joined without a word, for they are one mesh.
        boundary, node = _join(boundary, piece_of_node[mesh.cells[:, 0]], ids)
    boundary, target = _join(boundary, boundary.piece, ids)
    mesh, node, merged = boundary.mesh, target[node], np.flatnonzero(target != np.arange(len(target)))
    _check_no_piece_on_another(boundary)
    _check_edges_match(boundary)
    if len(merged):
        warn(remark_on_merging(path, mesh.points[merged]))
    nodes = np.unique(boundary.segments)
    doubled = nodes[np.bincount(boundary.spot[nodes])[boundary.spot[nodes]] > 1]
    if len(doubled):
        warn(remark_on_crack(path, mesh.points[doubled]))
    return mesh, node


def nearest_used(mesh: Mesh, nodes: Array) -> Array:
    """For nodes that no cell uses, the ones at the same places that some cell does use, if any."""
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells] = True
    target, loose, candidates = np.arange(len(used)), np.unique(nodes[~used[nodes]]), np.flatnonzero(used)
    loose = loose[np.isfinite(mesh.points[loose]).all(axis=1)]
    if len(loose):
        points = mesh.points[candidates]
        distances, nearest = cKDTree(points, balanced_tree=False).query(mesh.points[loose])
        close = distances <= 1e-6 * np.ptp(points, axis=0).max()
        target[loose[close]] = candidates[nearest[close]]
    return target
