"""A periodic box of discs or spheres."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...aliases import Array
from ..base import CellMesh, RoundInclusions
from ..voxels import Grid, Voxels
from .grids import box_grid
from .images import close_pairs
from .voxelising import ball_voxels

_TOUCHING = 1e-6
"""In radii: an overlap that is only the round-off of a table."""


@dataclass(frozen=True)
class Particles(RoundInclusions):
    """A cell is an array (count, d + 1) of centres and radii. Particles may cut the sides, but not each other."""

    box: tuple[float, ...]
    """Its sides, from the origin."""
    count: int

    can_voxelise = True
    prefers_voxels = True

    @property
    def dimension(self) -> int:
        return len(self.box)

    @property
    def shape(self) -> tuple[int, int]:
        return self.count, self.dimension + 1

    @property
    def symmetries(self) -> list[Array]:  # type: ignore[override]
        return [np.eye(self.dimension, dtype=int)]

    @property
    def can_mesh(self) -> bool:
        return self.dimension == 2

    def fractions(self, cores: Array) -> Array:
        unit_ball = np.pi if self.dimension == 2 else 4 * np.pi / 3
        inclusion = unit_ball * (cores[..., -1] ** self.dimension).sum(axis=1) / math.prod(self.box)
        return np.stack([1 - inclusion, inclusion], axis=1)

    def mesh(self, cell: Array, size: float) -> CellMesh:
        """Of fibres only. `size` is in their mean spacings."""
        # Voxelising must not pay for importing SciPy.
        from .meshing import mesh_fibres

        return mesh_fibres(self.box, cell, size)

    def grid(self, cell: Array, resolution: int | None) -> Grid:
        # A grid's error goes with the interfaces' area, so each radius counts by that.
        radii = cell[:, -1]
        typical = np.average(radii, weights=radii ** (self.dimension - 1)) if radii.any() else 0
        return box_grid(self.box, float(typical), resolution)

    def voxels(self, cell: Array, grid: Grid, slab: slice) -> Voxels:
        return ball_voxels(self.box, cell, grid, slab)


def first_overlap(box: Sequence[float], cell: Array) -> str | None:
    """In words, with the rows counted from 1. Particles may touch."""
    centres, radii = cell[:, :-1], cell[:, -1]
    if (too_wide := (2 - _TOUCHING) * radii > min(box)).any():
        row = int(too_wide.argmax())
        return (
            f"the particle in row {row + 1} overlaps its own periodic image: "
            f"its diameter is {2 * radii[row]:g}, and the box's shortest side {min(box):g}"
        )
    # A box in the wrong unit makes nearly all pairs overlap, and there are too many of those to list.
    for count in (*(8**power for power in range(2, 9) if 8**power < len(cell)), len(cell)):
        pairs = close_pairs(box, cell[:count], -_TOUCHING)
        if len(pairs.gaps):
            break
    else:
        return None
    rows = np.sort([pairs.larger, pairs.smaller], axis=0)
    pair = np.lexsort((pairs.gaps, *rows))[0]
    first, second = rows[:, pair]
    distance = np.linalg.norm(pairs.offsets[pair])
    is_image = np.linalg.norm(centres[first] - centres[second]) > distance + _TOUCHING * min(box)
    return (
        f"the particles in rows {first + 1} and {second + 1} overlap by {-pairs.gaps[pair]:.3g}"
        f"{' across the sides of the periodic box' if is_image else ''}: "
        f"their centres are {distance:g} apart, and their radii are {radii[first]:g} and {radii[second]:g}"
    )
