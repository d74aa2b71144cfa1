"""Meshes of anticlockwise triangles: three corners, and perhaps the middles of edges 01, 12 and 20."""

import numpy as np

from ..aliases import Array
from .mesh import Mesh
from .reference import Element, triangle


class Triangles(Mesh):
    @property
    def element(self) -> Element:
        return triangle(self.nodes)

    @property
    def edges(self) -> Array:
        """(3 m, 2 or 3): start, end and middle node, with the cell on the left."""
        sides = self.element.sides
        return self.cells[:, sides].reshape(-1, sides.shape[1])

    def edge_keys(self, edges: Array) -> Array:
        """One number per edge, whatever its direction."""
        return edges[:, :2].min(axis=1).astype(np.int64) * len(self.points) + edges[:, :2].max(axis=1)

    def boundary_edges(self) -> Array:
        edges = self.edges
        _, first, count = np.unique(self.edge_keys(edges), return_index=True, return_counts=True)
        return edges[first[count == 1]]

    def quadratic(self) -> "Triangles":
        if self.nodes == 6:
            return self
        edges = self.edges
        _, first, middle = np.unique(self.edge_keys(edges), return_index=True, return_inverse=True)
        points = np.vstack([self.points, self.points[edges[first]].mean(axis=1)])
        return Triangles(points, np.hstack([self.cells, len(self.points) + middle.reshape(-1, 3)]))
