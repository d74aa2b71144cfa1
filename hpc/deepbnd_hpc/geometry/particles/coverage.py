"""The exact share of each voxel that a disc or a sphere fills.

The part of the unit ball beyond a point of the positive orthant has a closed form, by the divergence theorem and, for
its curved face, that of Gauss and Bonnet. A voxel's part is the difference of that between its corners.
"""

from collections.abc import Sequence

import numpy as np

from ...aliases import Array


def _area_beyond(a: Array, b: Array) -> Array:
    def term(t: Array) -> Array:
        height = np.sqrt(1 - t * t)
        return (np.pi / 4 - np.arctan2(t, height) - t * height) / 2

    return (term(a) + term(b) + a * b) * (a * a + b * b < 1)


def _volume_beyond(a: Array, b: Array, c: Array) -> Array:
    def term(s: Array, t: Array) -> Array:
        height = np.sqrt(np.maximum(0, 1 - s * s - t * t))
        arcs = sum(u * (3 - u * u) / 2 * (np.arctan2(v, height) - np.pi / 4) for u, v in ((s, t), (t, s)))
        return (np.arctan2(height, s * t) - np.pi / 3 + arcs + s * t * height) / 3

    volume = -a * b * c
    for pair in ((a, b), (b, c), (a, c)):
        volume += term(*pair)
    volume *= a * a + b * b < 1 - c * c
    return volume


def octant_volumes(planes: Array, radii: Array) -> Array:
    """(radii, k, k, k): the parts of spheres between the same `planes` along each axis, none of which is negative."""
    along = np.minimum(1, planes / radii[:, None])
    parts = _volume_beyond(along[:, :, None, None], along[:, None, :, None], along[:, None, None])
    return np.abs(np.diff(np.diff(np.diff(parts, axis=1), axis=2), axis=3)) * radii[:, None, None, None] ** 3


def ball_coverage(planes: Sequence[Array], radius: float, voxel_volume: float) -> Array:
    """Of the voxels between ascending `planes` along each axis, measured from the ball's centre."""
    # The closed form holds within one orthant, so the voxels around the centre's planes are split there.
    splits = [int(np.searchsorted(along, 0)) if along[0] < 0 < along[-1] else 0 for along in planes]
    split_planes = [np.concatenate([p[:at], [0], p[at:]]) if at else p for p, at in zip(planes, splits)]
    corners = np.ix_(*(np.minimum(1, np.abs(along) / radius) for along in split_planes))
    parts = _area_beyond(*corners) if len(planes) == 2 else _volume_beyond(*corners)
    for axis in range(len(planes)):
        parts = np.diff(parts, axis=axis)
    np.abs(parts, out=parts)
    for axis, at in enumerate(splits):
        if at:
            layers = parts.swapaxes(0, axis)
            layers[at] += layers[at - 1]
            layers[1:at] = layers[: at - 1]
            parts = layers[1:].swapaxes(0, axis)
    return parts * (radius ** len(planes) / voxel_volume)
