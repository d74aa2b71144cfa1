"""Meshes of tetrahedra with 4 or 10 nodes, or of hexahedra with 8, 20 or 27."""

from typing import Self

import numpy as np

from ..aliases import Array
from ..parallel.routes import renumbered
from ..parallel.team import Team
from .mesh import Mesh
from .reference import Element, element

ELEMENTS = {4: ("tetrahedron", 1), 10: ("tetrahedron", 2), 8: ("hexahedron", 1), 27: ("hexahedron", 2)}
SERENDIPITY = 20
"""The nodes of a hexahedron of second order, but for the middles of its faces and its centre."""


def second_order(nodes: int) -> Element:
    return element("tetrahedron" if nodes in (4, 10) else "hexahedron", 2)


def added_nodes(team: Team, cells: Array, count: int) -> tuple[Array, int]:
    """(m, added): numbers from `count` on for the nodes that these cells lack for second order, and the new count.

    The ranks may have any of the cells, with the nodes' numbers in the whole mesh.
    """
    full, columns, bound = second_order(cells.shape[1]), [], count
    lacking = full.between[cells.shape[1] - full.corners :]
    for size in sorted({len(own) for own in lacking}):
        corners = cells[:, [own for own in lacking if len(own) == size]].astype(np.int64)
        # The lowest corner and the one across from it name an edge, a face or a cell.
        across = {2: [1, 0], 4: [2, 3, 0, 1], 8: [6, 7, 4, 5, 2, 3, 0, 1]}[size]
        numbers, added = renumbered(team, (corners * bound + corners[..., across]).min(axis=2), bound**2)
        columns.append(count + numbers)
        count += added
    return np.hstack(columns), count


def completed(points: Array, cells: Array) -> "Solid":
    """With all the nodes of second order."""
    added, count = added_nodes(Team(), cells, len(points))
    extended = np.vstack([points, np.empty((count - len(points), 3))])
    extended[added] = second_order(cells.shape[1]).following(cells.shape[1]) @ points[cells]
    return (Solid if cells.shape[1] == 4 else Serendipity)(extended, np.hstack([cells, added]))


class Solid(Mesh):
    @property
    def element(self) -> Element:
        return element(*ELEMENTS[self.nodes])

    def oriented(self) -> Self:
        """By its corners, as a curved cell may fold over."""
        is_flipped = Solid(self.points, self.corners).determinants(self.centre) < 0
        return type(self)(self.points, np.where(is_flipped, self.cells[:, self.element.mirrored], self.cells))

    def quadratic(self) -> "Solid":
        return self if self.element.degree == 2 else completed(self.points, self.cells)


class Serendipity(Solid):
    """Hexahedra of 20 nodes, as other codes have them. Each carries seven more along, which have no unknowns."""

    @property
    def element(self) -> Element:
        return element(*ELEMENTS[self.nodes], self.nodes > SERENDIPITY)
