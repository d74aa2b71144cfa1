"""Functions on the boundary of a cubic core: bilinear on the face of each voxel. The origin is the core's centre."""

from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np

from ...aliases import Array
from ...errors import InputError
from .positions import unit_cell_steps


class CubeRim:
    def __init__(self, core: int, voxels: int) -> None:
        self.core, self._voxels, self._count = core, voxels, core * voxels
        steps = unit_cell_steps(self._count + 1, 3)
        is_outer = (steps % self._count == 0).any(axis=1)
        self._steps, self._node_at = steps[is_outer], np.cumsum(is_outer) - 1
        self.points = self._steps / voxels - core / 2

    def evaluation(self, points: Array) -> Any:
        """Sparse (k, nodes): from nodal values to those at points (k, 3) of the boundary."""
        from scipy import sparse

        half, steps = self.core / 2, (points + self.core / 2) * self._voxels
        if (off := ~(np.abs(np.abs(points).max(axis=1) - half) <= 1e-6 * half)).any():
            raise InputError(f"point {points[off][0].tolist()} is not on the boundary of the core [{-half}, {half}]³")
        steps = np.where(np.abs(steps - steps.round()) <= 2e-6 * self._count, steps.round(), steps)
        corners = np.clip(steps.astype(int), 0, self._count - 1)[:, None] + list(product((0, 1), repeat=3))
        weights = (1 - np.abs(steps[:, None] - corners)).prod(axis=2)
        row, corner = np.nonzero(weights)
        nodes = self._node_at[corners[row, corner] @ (self._count + 1) ** np.arange(3)]
        return sparse.csr_matrix((weights[row, corner], (row, nodes)), (len(points), len(self.points)))

    @cached_property
    def _areas(self) -> Array:
        """(nodes, 3): what each node stands for on the face across each axis, with the sign of its normal."""
        is_end = self._steps % self._count == 0
        shares = np.where(is_end, 0.5, 1.0) / self._voxels
        return is_end * np.sign(self.points) * shares.prod(axis=1, keepdims=True) / shares

    @property
    def weights(self) -> Array:
        """(nodes,): the integral of each node's function."""
        return np.abs(self._areas).sum(axis=1)

    @property
    def mean_slopes(self) -> Array:
        """(3, nodes): from nodal values to the mean gradient over the core, by the divergence theorem."""
        return self._areas.T / self.core**3


@cache
def cube_rim_of(core: int, voxels: int) -> CubeRim:
    return CubeRim(core, voxels)
