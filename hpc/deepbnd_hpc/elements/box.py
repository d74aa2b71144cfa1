"""The sides of a meshed cell in 3D, which is a box along the axes, and the ties between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..aliases import Array
from ..errors import InputError
from .mesh import Mesh, place, pulled_back
from .outline import TOLERANCE
from .periodicity import Ties

_CANDIDATES = 12
_OVERHANG = 0.25
"""In faces: how far a node may lie beyond the opposite side's, where the two follow a hole's rim differently."""


@dataclass(eq=False)
class Box:
    """Side i is the low end of axis i, and faces side i + 3."""

    mesh: Mesh
    ends: Array
    """(2, 3)."""

    sides = range(6)

    @classmethod
    def of(cls, mesh: Mesh) -> "Box":
        box = cls(mesh, np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]))
        for side in (side for side in box.sides if not len(box.faces(side))):
            raise InputError(f"a 3D cell must be a box along x, y and z, but the mesh has no face on {box.name(side)}")
        return box

    def name(self, side: int) -> str:
        return f"the side {'xyz'[side % 3]} = {self.ends.ravel()[side]:g}"

    @property
    def size(self) -> float:
        return float(np.ptp(self.ends, axis=0).prod())

    @cached_property
    def slack(self) -> float:
        return TOLERANCE * self.mesh.extent + 1e-7 * min(np.abs(self.ends).max(), 1e3 * self.mesh.extent)

    @cached_property
    def on_side(self) -> Array:
        """(6, n)."""
        return (np.abs(self.mesh.points.T - self.ends[..., None]) <= self.slack).reshape(6, -1)

    @cached_property
    def outer_nodes(self) -> Array:
        return np.flatnonzero(self.on_side.any(axis=0))

    @cached_property
    def _boundary(self) -> Array:
        return self.mesh.side_nodes(np.flatnonzero(self.mesh.twins < 0))

    def faces(self, side: int) -> Array:
        return self._boundary[self.on_side[side][self._boundary].all(axis=1)]

    def _covered(self, side: int) -> float:
        """The share of a side that has material."""
        area = self.mesh.side_integrals(self.faces(side))[0].sum()
        return area * np.ptp(self.ends[:, side % 3]) / self.size

    def normal_integrals(self) -> Array:
        """(n, 3): over the sides, the integral of each node's function times the outward normal."""
        return self.mesh.side_integrals(np.vstack([self.faces(side) for side in self.sides]))[1]

    def check_solid(self) -> None:
        for side in (side for side in self.sides if self._covered(side) < 1 - 1e-4):
            raise InputError(
                f"a hole cuts {self.name(side)}, where no traction can act; use the periodic or the linear condition, "
                "or cut the cell so that its sides are solid"
            )

    def _interpolation(self, side: int, points: Array) -> tuple[Array, Array]:
        """The nodes (k, nodes) of the face that each point of a side lies on, and their shape functions there."""
        faces, kind, across = self.faces(side), self.mesh.element.side, np.arange(3) != side % 3
        flat, points = self.mesh.points[:, across], points[:, across]
        count = min(_CANDIDATES, len(faces))
        near = KDTree(flat[faces].mean(axis=1)).query(points, [*range(1, count + 1)])[1]
        reference, miss = pulled_back(kind, (flat[faces[near]] - points[:, None, None]).reshape(near.size, -1, 2))
        depth = np.where(miss < self.slack, kind.depth(reference), -np.inf).reshape(near.shape)
        best = (np.arange(len(points)), depth.argmax(axis=1))
        if depth[best].min() < -_OVERHANG:
            point = np.insert(points[depth[best].argmin()], side % 3, self.ends[1 - side // 3, side % 3])
            raise InputError(
                f"the cell is not periodic: it has material at {place(point)}, and none opposite on {self.name(side)}; "
                "use the linear condition"
            )
        shapes = kind.values(reference.reshape(*near.shape, 2)[best])
        # A point on an edge of the box must not depend on nodes off that edge, or the ties would run in a circle.
        shapes[np.abs(shapes) < 1e-4] = 0
        return faces[near[best]], shapes / shapes.sum(axis=1, keepdims=True)

    def ties(self) -> Ties:
        """A node on a high side moves with the point opposite, whether or not there is a node."""
        points, is_high = self.mesh.points, self.on_side[3:]
        tied, low = np.flatnonzero(is_high.any(axis=0)), np.flatnonzero(self.on_side[:3].any(axis=0))
        opposite = np.where(is_high[:, tied].T, self.ends[0], points[tied])
        distances, nearest = KDTree(points[low]).query(opposite)
        images, is_matched = np.arange(len(points)), distances <= self.slack
        images[tied[is_matched]] = low[nearest[is_matched]]
        for axis in range(3):
            if abs(self._covered(axis) - self._covered(axis + 3)) > 0.02:
                raise InputError(
                    f"the cell is not periodic: material covers {self._covered(axis):.0%} of {self.name(axis)}, and "
                    f"{self._covered(axis + 3):.0%} of the one opposite; use the linear condition"
                )
        if is_matched.all() and (self.on_side[:3].sum(axis=1) == is_high.sum(axis=1)).all():
            return Ties(images, None, [])
        weights, axes = sparse.csr_matrix((len(points), len(points))), is_high[:, tied].argmax(axis=0)
        for axis in np.unique(axes[~is_matched]):
            own = ~is_matched & (axes == axis)
            nodes, shapes = self._interpolation(axis, opposite[own])
            rows = np.repeat(tied[own], nodes.shape[1])
            weights += sparse.csr_matrix((shapes.ravel(), (rows, images[nodes].ravel())), weights.shape)
        is_loose = weights.getnnz(axis=1) > 0
        substitution = weights + sparse.diags(1.0 * ~is_loose)
        return Ties(images, weights @ substitution @ substitution, list(self.sides), needs_means=True)
