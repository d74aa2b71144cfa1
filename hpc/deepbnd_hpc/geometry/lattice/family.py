"""What the rest of the package needs to know about a family of microstructures.

A cell is an array (size, size, p): rows from the bottom, x fastest, p parameters for each inclusion.
The methods act on the last axis, one inclusion at a time.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ...aliases import Array

MARGIN = 0.005
"""The least distance from an inclusion to the sides of its unit cell."""


class Family(ABC):
    """A kind of inclusion: a smooth closed curve inside the unit cell [-1/2, 1/2]², given by p parameters.

    Subclass it as a frozen dataclass, whose fields become keys of [microstructure]. `name` is the value of `family`
    there, and `columns` names the p parameters. The methods take `inclusions` (..., p).
    """

    name: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]
    dimension: ClassVar[int] = 2

    @property
    @abstractmethod
    def bounds(self) -> Array:
        """(2, p): the lowest and the highest value of each parameter in a sample."""

    @abstractmethod
    def transform(self, inclusions: Array, matrix: Array) -> Array:
        """The inclusions after the rotation or reflection `matrix` (2, 2) about their unit cell's centre."""

    @abstractmethod
    def area(self, inclusions: Array) -> Array:
        """(...,): the area of each inclusion."""

    @abstractmethod
    def outline(self, inclusions: Array, turns: Array) -> Array:
        """(..., k, 2): points of the smooth outline at `turns` (k,) in [0, 1], from the unit cell's centre."""

    def from_unit(self, unit: Array) -> Array:
        """Parameters for points of the unit cube."""
        low, high = self.bounds
        return low + unit * (high - low)

    def features(self, inclusions: Array) -> Array:
        """(..., f): what the network sees. Best are quantities in which the response is nearly linear."""
        return inclusions

    def outside_range(self, inclusions: Array) -> Array:
        """(..., p): which parameters lie outside the sampled range."""
        low, high = self.bounds
        slack = 1e-6 * np.maximum(np.abs(low), np.abs(high))
        return (inclusions < low - slack) | (inclusions > high + slack)

    def reach(self, inclusions: Array) -> Array:
        """(...,): how far each inclusion extends from its unit cell's centre, along x or y."""
        return np.abs(self.outline(inclusions, np.linspace(0, 1, 64))).max(axis=(-1, -2))

    def faults(self, inclusions: Array) -> list[tuple[Array, str]]:
        """Masks (..., p) of the parameters that make no valid geometry, each with its reason."""
        too_far = self.reach(inclusions) > 0.5 - MARGIN + 1e-12
        reason = f"the inclusion leaves its unit cell and may overlap its neighbour (it may reach {0.5 - MARGIN}"
        reason += " lattice spacings)"
        return [(np.broadcast_to(too_far[..., None], inclusions.shape), reason)]

    def options(self) -> dict[str, Any]:
        return dict(vars(self))
