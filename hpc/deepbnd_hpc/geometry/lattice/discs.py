"""One centred disc in each unit cell."""

from dataclasses import dataclass

import numpy as np

from ...aliases import Array
from ...errors import InputError
from .family import MARGIN, Family


@dataclass(frozen=True)
class Discs(Family):
    radius: tuple[float, float] = (0.1, 0.4)

    name = "discs"
    columns = ("r",)

    def __post_init__(self) -> None:
        low, high = self.radius
        if not 0 < low < high:
            raise InputError(f"radius must be [low, high] with 0 < low < high, not {list(self.radius)}")
        if high > 0.5 - MARGIN:
            raise InputError(
                f"radius {high} makes neighbouring {self.name} touch or overlap; the limit is {0.5 - MARGIN}"
            )

    @property
    def bounds(self) -> Array:
        return np.array(self.radius, dtype=float)[:, None]

    def from_unit(self, unit: Array) -> Array:
        low, high = self.radius
        return np.clip(low * (high / low) ** unit, low, high)

    def features(self, inclusions: Array) -> Array:
        return inclusions**2

    def transform(self, inclusions: Array, matrix: Array) -> Array:
        return inclusions

    def area(self, inclusions: Array) -> Array:
        return np.pi * inclusions[..., 0] ** 2

    def outline(self, inclusions: Array, turns: Array) -> Array:
        angle = 2 * np.pi * turns
        return inclusions[..., None] * np.stack([np.cos(angle), np.sin(angle)], axis=-1)

    def reach(self, inclusions: Array) -> Array:
        return inclusions[..., 0]

    def faults(self, inclusions: Array) -> list[tuple[Array, str]]:
        return [(inclusions <= 0, "a radius must be positive"), *super().faults(inclusions)]
