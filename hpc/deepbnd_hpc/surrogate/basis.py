"""Reduced bases of traces, orthonormal in the boundary's L² product."""

from dataclasses import dataclass

import numpy as np

from ..aliases import Array

_TWINS = 1e-5
"""Eigenvalues this close belong to modes that the symmetries exchange."""


@dataclass(frozen=True, eq=False)
class Basis:
    eigenvalues: Array
    """The whole spectrum, descending. Its sum is the mean squared norm of a trace."""
    modes: Array
    """(modes, trace size)."""

    def relative_errors(self) -> Array:
        """The root-mean-square error on the snapshots, over their norm, with 0, 1, 2, ... modes."""
        tails = np.append(np.cumsum(self.eigenvalues[::-1])[::-1], 0)
        return np.sqrt(tails / tails[0])

    def truncated(self, count: int | None = None, tolerance: float | None = None) -> "Basis":
        """The first `count` modes, or the fewest that leave out less than `tolerance` of the eigenvalues' sum.

        Twin modes stay together, so that a basis that is closed under the symmetries stays closed.
        """
        size = len(self.modes) if count is None else min(count, len(self.modes))
        if tolerance is not None:
            size = min(size, max(1, int(np.argmax(self.relative_errors() ** 2 < tolerance))))
        while size < len(self.modes) and self.eigenvalues[size] > (1 - _TWINS) * self.eigenvalues[size - 1]:
            size += 1
        return Basis(self.eigenvalues, self.modes[:size])
