"""From a file's ids to rows, and from its groups and arrays to those of the mesh that was built."""

import numpy as np

from ...aliases import Array
from ...elements.groups import CURVE, POINTS, REGION, SURFACE, Group
from ...elements.mesh import row_labels
from ..refusing import Unsupported
from .raw import RawMesh


class Index:
    """Finds ids in a list that may repeat them."""

    def __init__(self, ids: Array) -> None:
        self.order = np.argsort(ids, kind="stable")
        self.sorted = ids[self.order]
        self._is_range = bool(len(ids)) and bool((np.diff(self.sorted) == 1).all())

    def first(self, nodes: Array) -> Array:
        if self._is_range:
            at, missing = nodes - self.sorted[0], (nodes < self.sorted[0]) | (nodes > self.sorted[-1])
        else:
            at = np.searchsorted(self.sorted, nodes)
            missing = np.append(self.sorted, np.iinfo(np.int64).min)[at] != nodes
        if missing.any():
            raise ValueError(f"node {nodes[missing][0]} is used, but not defined")
        return self.order[at]

    def has(self, ids: Array) -> Array:
        return np.searchsorted(self.sorted, ids, "right") > np.searchsorted(self.sorted, ids)

    def pairs(self, ids: Array) -> tuple[Array, Array]:
        """Each place that holds one of `ids`, and which one."""
        starts = np.searchsorted(self.sorted, ids)
        counts = np.searchsorted(self.sorted, ids, "right") - starts
        places = self.order[np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())]
        return places, np.repeat(np.arange(len(ids)), counts)

    def every(self, ids: Array) -> Array:
        """The places, in order, that hold any of `ids`."""
        return ascending(self.pairs(ids)[0])


def ascending(rows: Array) -> Array:
    """Each once. For numbers that are nearly in order, this is far quicker than `np.unique`."""
    rows = np.sort(rows, axis=None, kind="stable")
    return rows[np.r_[True, rows[1:] != rows[:-1]]] if len(rows) > 1 else rows


def node_index(raw: RawMesh) -> Index:
    nodes = Index(raw.node_ids)
    again = np.flatnonzero(np.diff(nodes.sorted) == 0)
    moved = again[(raw.points[nodes.order[again]] != raw.points[nodes.order[again + 1]]).any(axis=1)]
    if len(moved):
        raise Unsupported(f"node {nodes.sorted[moved[0]]} is defined twice, at different places")
    return nodes


def without_copies(corners: Array) -> tuple[Array, Array]:
    """The cells to keep, and which of those each one is.

    gmsh's format 2.2 repeats an element for each of its groups, and XDMF for each set of tags.
    """
    _, first, which = np.unique(row_labels(corners), return_index=True, return_inverse=True)
    kept = np.sort(first)
    return kept, np.searchsorted(kept, first)[which]


class Markers:
    """The elements of lower dimension than the mesh's, which only mark its points, edges and faces."""

    def __init__(self, raw: RawMesh, nodes: Index, face_corners: int | None = None) -> None:
        self.ids, self.corners = dict[int, Array](), dict[int, Array]()
        shapes = {SURFACE: (2, face_corners), CURVE: (1, 2), POINTS: (0, 1)}
        for kind, (dimension, count) in shapes.items():
            if count is not None:
                blocks = [block for block in raw.blocks if block.dimension == dimension and len(block.ids)]
                self.ids[kind] = np.concatenate([np.zeros(0, int), *(block.ids for block in blocks)])
                self.corners[kind] = np.vstack([np.zeros((0, count), int), *(b.nodes[:, :count] for b in blocks)])
        self._raw, self._nodes = raw, nodes

    def rows(self, kind: int) -> Array:
        return self._nodes.first(self.corners[kind])

    def groups(self, cell_ids: Index, cell_of: Array, joined: Array) -> list[Group]:
        """`cell_of` is the mesh's cell for each of `cell_ids`, and `joined` its node for each of the file's."""
        nodes, indices, groups = self._nodes, {kind: Index(ids) for kind, ids in self.ids.items()}, []
        for name, number, members, of_nodes in self._raw.groups:
            if of_nodes:
                groups.append(Group(POINTS, name, number, _distinct(joined[nodes.first(members[nodes.has(members)])])))
                continue
            groups.append(Group(REGION, name, number, ascending(cell_of[cell_ids.every(members)])))
            for kind, index in indices.items():
                rows = joined[nodes.first(self.corners[kind][index.every(members)])]
                groups.append(Group(kind, name, number, _distinct(rows.ravel()) if kind == POINTS else rows))
        return [group for group in groups if len(group.members)]


def _distinct(nodes: Array) -> Array:
    """In their order. A force on a group must not act twice on nodes that were merged."""
    return nodes[np.sort(np.unique(nodes, return_index=True)[1])]


def arrays_of(raw: RawMesh, cell_ids: Index, cell_of: Array) -> dict[str, Array]:
    arrays = {}
    for name, parts in raw.arrays.items():
        arrays[name] = np.full((cell_of.max() + 1, max(values.shape[1] for _, values in parts)), np.nan)
        for ids, values in parts:
            places, which = cell_ids.pairs(ids)
            arrays[name][cell_of[places], : values.shape[1]] = values[which]
    return arrays
