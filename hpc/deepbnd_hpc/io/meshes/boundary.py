"""The free edges of a mesh as straight segments, and which of them lie near each other."""

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...aliases import Array
from ...elements.groups import components
from ...elements.triangles import Triangles


def within(centres: Array, radii: Array, points: Array) -> tuple[Array, Array]:
    """The pairs of a centre and a point within its radius. Radii are searched by size, as meshes are graded."""
    tree, sizes = cKDTree(points, balanced_tree=False), np.ceil(np.log2(radii))
    pairs = [np.zeros((2, 0), dtype=int)]
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
        own = cKDTree(centres[chosen], balanced_tree=False)
        found = own.sparse_distance_matrix(tree, radii[chosen].max(), output_type="ndarray")
        found = found[found["v"] <= radii[chosen[found["i"]]]]
        pairs.append(np.array([chosen[found["i"]], found["j"]]))
    first, second = np.hstack(pairs)
    return first, second


class Boundary:
    def __init__(self, mesh: Triangles) -> None:
        self.mesh, edges = mesh, mesh.edges
        # Two curved edges with the same ends are one only if they share their middle node.
        names = mesh.edge_keys(edges) if mesh.nodes == 3 else edges[:, 2]
        order = np.argsort(names, kind="stable")
        twin = np.flatnonzero(np.diff(names[order]) == 0)
        self.piece = components(len(mesh.cells), order[twin] // 3, order[twin + 1] // 3)
        """(m,): a label for each set of triangles that hang together by edges."""
        free = np.sort(np.delete(order, np.concatenate([twin, twin + 1])))
        halves = [[0, 1]] if mesh.nodes == 3 else [[0, 2], [2, 1]]
        self.segments = edges[free][:, halves].reshape(-1, 2).astype(np.int64)
        """(s, 2): start and end, with the material on the left."""
        self.owner = np.repeat(free // 3, len(halves))
        self.lengths = np.linalg.norm(np.diff(mesh.points[self.segments], axis=1)[:, 0], axis=1)

    @cached_property
    def tolerances(self) -> Array:
        """(s,): wide enough for single precision and for six digits, and always small beside the segment."""
        points = self.mesh.points[self.segments[:, 0]]
        extent = np.ptp(points, axis=0).max()
        scale = np.clip(np.abs(points).max(), extent, 1e3 * extent)
        return np.minimum(np.clip(1e-3 * self.lengths, 3e-7 * scale, 1e-5 * scale), 0.05 * self.lengths)

    @cached_property
    def spot(self) -> Array:
        """(n,): a label that the boundary's nodes share if they coincide."""
        reach = np.full(len(self.mesh.points), np.inf)
        np.minimum.at(reach, self.segments.ravel(), np.repeat(self.tolerances, 2))
        nodes = np.flatnonzero(reach < np.inf)
        points = self.mesh.points[nodes]
        first, second = within(points, reach[nodes], points)
        mutual = np.linalg.norm(points[first] - points[second], axis=1) <= reach[nodes[second]]
        return components(len(reach), nodes[first[mutual]], nodes[second[mutual]])

    def coinciding(self, opposed: bool) -> tuple[Array, Array]:
        """The pairs of segments that join the same two spots, in opposite directions or in the same."""
        start, end = self.spot[self.segments].T
        keys, wanted = start * len(self.spot) + end, end * len(self.spot) + start
        order = np.argsort(keys)
        if not opposed:
            same = np.flatnonzero(np.diff(keys[order]) == 0)
            return order[same], order[same + 1]
        partner = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
        found = np.flatnonzero(keys[partner] == wanted)
        return found, partner[found]
