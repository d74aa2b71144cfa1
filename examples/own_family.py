"""A family of one's own, trained end to end: `python own_family.py OUT`, alone or under mpiexec."""

import sys
from dataclasses import dataclass

import deepbnd_hpc
import numpy as np


@deepbnd_hpc.register_family
@dataclass(frozen=True)
class Clovers(deepbnd_hpc.Family):
    """The outline is ρ(θ) = size (1 + lobes cos 4θ)."""

    size: tuple[float, float] = (0.15, 0.35)
    lobes: tuple[float, float] = (-0.1, 0.1)

    name = "clovers"
    columns = ("size", "lobes")

    @property
    def bounds(self):
        return np.array([self.size, self.lobes]).T

    def outline(self, inclusions, turns):
        angle = 2 * np.pi * turns
        distance = inclusions[..., :1] * (1 + inclusions[..., 1:] * np.cos(4 * angle))
        return np.stack([distance * np.cos(angle), distance * np.sin(angle)], axis=-1)

    def area(self, inclusions):
        return np.pi * inclusions[..., 0] ** 2 * (1 + inclusions[..., 1] ** 2 / 2)

    def transform(self, inclusions, matrix):
        return inclusions  # a clover has all the symmetries of the square


if __name__ == "__main__":
    config = {
        "microstructure": {"family": "clovers", "window": 3, "core": 1, "lobes": [-0.08, 0.08]},
        "micro": {"mesh_size": 0.25},
        "dataset": {"train": 40, "validation": 8, "test": 8},
        "training": {"epochs": 30, "batch": 72, "depth": 2},
    }
    print(deepbnd_hpc.run(config, sys.argv[1])["tangent_error"])
