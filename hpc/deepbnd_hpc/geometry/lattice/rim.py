"""Functions on the boundary of the core.

They are continuous, and a polynomial of degree 10 on each side of a unit cell. Their nodes are the Gauss-Lobatto
points, anticlockwise from the bottom left corner. The origin is the centre of the core. Predicting needs them, so they
are built from NumPy's Legendre series and not from Basix.
"""

from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from ...aliases import Array
from ...errors import InputError
from ..symmetry import sources

DEGREE = 10
_LOBATTO = np.concatenate([[-1], legendre.Legendre.basis(DEGREE).deriv().roots().real, [1]])
_LOBATTO = (_LOBATTO - _LOBATTO[::-1]) / 2
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_LOBATTO, DEGREE))
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
_DIRECTIONS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


class Rim:
    def __init__(self, core: int) -> None:
        self.core = core
        self.points = self.point_at((np.arange(4 * core)[:, None] + (_LOBATTO[:-1] + 1) / 2).ravel())

    def point_at(self, arc: Array) -> Array:
        edge = (arc // self.core).astype(int) % 4
        return _CORNERS[edge] * self.core / 2 + _DIRECTIONS[edge] * (arc % self.core)[:, None]

    def arc_of(self, points: Array) -> Array:
        """The distance along the boundary from the bottom left corner."""
        half = self.core / 2
        off = ~(np.abs(np.abs(points).max(axis=1) - half) <= 1e-6 * half)
        if off.any():
            raise InputError(f"point {points[off][0].tolist()} is not on the boundary of the core [{-half}, {half}]²")
        x, y = points.T
        edge = np.argmax([-y, x, y, -x], axis=0)
        return (edge * self.core + half + (points * _DIRECTIONS[edge]).sum(axis=1)) % (4 * self.core)

    def shape_functions(self, arc: Array) -> Array:
        """(k, nodes): the value of each node's function at distances `arc` along the boundary."""
        side = np.floor(arc).astype(int)
        values = np.zeros((len(arc), len(self.points)))
        nodes = (side[:, None] * DEGREE + np.arange(DEGREE + 1)) % len(self.points)
        np.put_along_axis(values, nodes, legendre.legvander(2 * (arc - side) - 1, DEGREE) @ _TO_LEGENDRE, axis=1)
        return values

    def evaluation(self, points: Array) -> Array:
        """(k, nodes): from nodal values to those at points (k, 2) of the boundary."""
        return self.shape_functions(self.arc_of(points))

    @cached_property
    def _quadrature(self) -> tuple[Array, Array]:
        """Shape functions and weights at the Gauss points of all sides."""
        points, weights = legendre.leggauss(DEGREE + 1)
        arc = (np.arange(4 * self.core)[:, None] + (points + 1) / 2).ravel()
        return self.shape_functions(arc), np.tile(weights / 2, 4 * self.core)

    @cached_property
    def mass(self) -> Array:
        """(nodes, nodes): the L² product."""
        values, weights = self._quadrature
        return values.T @ (weights[:, None] * values)

    @property
    def weights(self) -> Array:
        """(nodes,): the integral of each node's function."""
        return self.mass.sum(axis=1)

    @cached_property
    def mean_slopes(self) -> Array:
        """(2, nodes): from nodal values to the mean gradient over the core, by the divergence theorem."""
        values, weights = self._quadrature
        normals = np.repeat(_DIRECTIONS[:, ::-1] * [1, -1], len(weights) // 4, axis=0)
        return (weights * normals.T) @ values / self.core**2

    def permutation(self, turn: Array) -> Array:
        """(nodes, nodes): f ↦ f(Qᵀ x) for the symmetry Q."""
        return np.eye(len(self.points))[sources(self.points, turn)]


@cache
def rim_of(core: int) -> Rim:
    return Rim(core)
