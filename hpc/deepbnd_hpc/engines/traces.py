"""The space of traces, shared by the engines and the model.

A trace is a fluctuation on the core's boundary. It is stored as the c unknowns at each node of the geometry's rim.
"""

from functools import cache, cached_property
from typing import Any

import numpy as np

from ..aliases import Array
from ..geometry.lattice.cube_rim import CubeRim
from ..geometry.lattice.rim import Rim
from ..physics.base import Physics


class Traces:
    def __init__(self, rim: Rim | CubeRim, physics: Physics) -> None:
        self._rim: Any = rim
        self._physics, self._each = physics, np.eye(len(physics.unknowns))
        self.points = rim.points
        self.size = len(rim.points) * len(physics.unknowns)

    def evaluation(self, points: Array) -> Any:
        """(c k, size): from a trace to its unknowns at points (k, d) of the boundary. In 3D it is sparse."""
        if isinstance(scalar := self._rim.evaluation(points), np.ndarray):
            return np.kron(scalar, self._each)
        from scipy import sparse

        return sparse.kron(scalar, sparse.identity(len(self._each)), "csr")

    @cached_property
    def weights(self) -> Array:
        """(size,): the L² product, with each row summed onto its diagonal."""
        return np.repeat(self._rim.weights, len(self._each))

    @cached_property
    def mass(self) -> Array:
        """(size, size): the L² product of traces in a plane."""
        return np.kron(self._rim.mass, self._each)

    @cached_property
    def mass_root(self) -> Array:
        """The symmetric square root of `mass`. It commutes with the symmetries."""
        values, vectors = np.linalg.eigh(self.mass)
        return (vectors * np.sqrt(values)) @ vectors.T

    @cached_property
    def mean_load(self) -> Array:
        """(l, size): the mean of B w over the core, which a trace adds to the load."""
        return np.einsum("lcd,dk->lkc", self._physics.gradient, self._rim.mean_slopes).reshape(-1, self.size)

    @cached_property
    def affine(self) -> Array:
        """(l, size): the traces, free of rotation, that add a unit to each mean load that can vary."""
        gradient = self._physics.gradient
        slopes = np.linalg.pinv(gradient.reshape(len(gradient), -1)).T.reshape(gradient.shape)
        return np.einsum("lcd,kd->lkc", slopes, self.points).reshape(len(gradient), -1)

    def norm(self, traces: Array) -> Array:
        return np.linalg.norm(
            traces @ self.mass_root if self.points.shape[1] == 2 else traces * self.weights**0.5, axis=-1
        )

    def symmetry(self, turn: Array) -> Array:
        """(size, size): the signed permutation w ↦ Q w(Qᵀ x), which moves the points and acts on the unknowns."""
        return np.kron(self._rim.permutation(turn), self._physics.on_unknowns(turn))


@cache
def traces_on(rim: Rim | CubeRim, physics: Physics) -> Traces:
    return Traces(rim, physics)
