"""One centred sphere in each unit cell of a cubic lattice."""

from dataclasses import dataclass

import numpy as np

from ...aliases import Array
from ...errors import InputError
from .discs import Discs


@dataclass(frozen=True)
class Spheres(Discs):
    radius: tuple[float, float] = (0.2, 0.45)
    voxels: int = 10
    """Along each side of a unit cell."""

    name = "spheres"
    dimension = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        if type(self.voxels) is not int or not 2 <= self.voxels <= 64:
            raise InputError(f"voxels must be a whole number from 2 to 64, not {self.voxels!r}")

    def features(self, inclusions: Array) -> Array:
        return inclusions**3

    def area(self, inclusions: Array) -> Array:
        return 4 / 3 * np.pi * inclusions[..., 0] ** 3
