"""Where the cores and the windows of a part's elements lie in a scan, and the large solves that hold many of them.

A box is (2, d): its first voxel and the one past its last, along each axis of the arrays.
"""

from dataclasses import dataclass
from math import gcd
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from ....aliases import Array
from ....blocks import blocks
from ....geometry.image.cell import Image
from ....geometry.voxels import Grid, Voxels

_VOXELS = 2**20
"""In a tile, unless its windows are large."""


class Tile(NamedTuple):
    box: Array
    members: Array
    """The cores in it."""


@dataclass(frozen=True, eq=False)
class Windows:
    """Sizes are (d,). A core lies within the scan. Its window reaches into a mirror image, or is shifted inside."""

    scan: Array
    core: Array
    window: Array
    mirrored: bool

    def corners_at(self, points: Array) -> Array:
        """Of the cores whose centres are nearest to points (k, d), in voxels."""
        return np.clip(np.floor(points - self.core / 2 + 0.5 + 1e-6).astype(int), 0, self.scan - self.core)

    def cores(self, corners: Array) -> Array:
        return np.stack([corners, corners + self.core], axis=1)

    def windows(self, corners: Array) -> Array:
        starts = corners - (self.window - self.core) // 2
        if not self.mirrored:
            starts = np.clip(starts, 0, self.scan - self.window)
        return np.stack([starts, starts + self.window], axis=1)

    def _around(self, windows: Array) -> Array:
        """Its sides suit an FFT, and a pattern that repeats in both a core and a window repeats in it too."""
        low, high = windows[:, 0].min(axis=0), windows[:, 1].max(axis=0)
        periods = map(gcd, self.core, self.window)
        sides = np.array(
            [period * next_fast_len(-(-side // period), True) for side, period in zip(high - low, periods)]
        )
        sides = np.where(high - low == self.window, self.window, sides)
        if not self.mirrored:
            sides = np.minimum(sides, self.scan)
            low = np.minimum(low, self.scan - sides)
        return np.array([low, low + sides])

    def tiles(self, corners: Array) -> list[Tile]:
        """They depend on the cores alone. Windows that are far apart are solved one by one, as that is less work."""
        windows, found = self.windows(corners), []
        starts = windows[:, 0] - windows[:, 0].min(axis=0)
        step, reach = (
            np.maximum(round(_VOXELS ** (1 / len(self.scan))) - self.window, self.window // 2),
            starts.max(axis=0) + 1,
        )
        which = np.unique(starts * -(-reach // step) // reach, axis=0, return_inverse=True)[1].ravel()
        for members in np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1]):
            box = self._around(windows[members])
            is_dense = len(members) * self.window.prod() > np.ptp(box, axis=0).prod()
            found += [Tile(box, members)] if is_dense else [Tile(windows[one], np.array([one])) for one in members]
        return found


def cut_out(image: Image, box: Array) -> Image:
    """A box of a scan, in memory. Beyond the scan's ends lie its mirror images."""
    places = [np.arange(start, stop) % (2 * size) for start, stop, size in zip(*box, image.own_grid.shape)]
    first, *others = (np.minimum(own, 2 * size - 1 - own) for own, size in zip(places, image.own_grid.shape))
    across, parts = (slice(None), *np.ix_(*others)), []
    for some in blocks(first.max() + 1 - first.min(), 16):
        found = image.fetch(slice(first.min() + some.start, first.min() + some.stop))
        parts.append([values[across] for values in found[:2] if values is not None])
    phases, *factors = (np.concatenate(arrays)[first - first.min()] for arrays in zip(*parts))
    return Image(
        Grid(phases.shape, image.own_grid.spacing),
        image.names,
        np.bincount(phases.ravel(), minlength=len(image.names)),
        lambda slab: Voxels(phases[slab], *(own[slab] for own in factors)),
        float(factors[0].mean()) if factors else None,
    )
