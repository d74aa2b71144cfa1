"""A polar mesh of a regular polygon with a disc at its centre. It has all the polygon's symmetries.

Where the disc nearly touches a side, the gap g opens over an angle of √(2 g / r). The rays crowd towards it on that
scale, and the rings inside the disc crowd towards its rim as much, so the elements grow with log(1 / g) only.
"""

import numpy as np

from ...aliases import Array
from ...elements.triangles import Triangles
from ..base import CellMesh

_HALVES = np.array([[[0, 0], [2, 0], [2, 2], [1, 0], [2, 1], [1, 1]], [[0, 0], [2, 2], [0, 2], [1, 1], [1, 2], [0, 1]]])
"""The two six-node triangles of a quadrilateral, as steps in ring and ray."""


def _graded(length: float, first: float, growth: float, largest: float) -> Array:
    """From 0 to `length`, with steps that grow from `first` in proportion to the distance, up to `largest`."""
    fine = length * np.linspace(0, 1, 2001) ** 3
    steps = np.minimum(largest, np.hypot(first, growth * (fine[1:] + fine[:-1]) / 2))
    counts = np.append(0, np.cumsum(np.diff(fine) / steps))
    return np.interp(np.linspace(0, counts[-1], max(2, int(np.ceil(counts[-1]))) + 1), counts, fine)


def _with_middles(values: Array) -> Array:
    both = np.repeat(values, 2, axis=0)
    return (both[1:] + both[:-1]) / 2


def mesh_around_fibre(sides: int, radius: float, size: float) -> CellMesh:
    """The sides are 1/2 from the centre, and one faces along x."""
    sector, opening = np.pi / sides, np.sqrt(2 * (0.5 - radius) / radius)
    within = _graded(sector, 1.4 * size * opening, 1.4 * size, 0.55 * size)
    # From the middle of a side to a corner, and on to the middle of the next.
    period = _with_middles(np.append(within, 2 * sector - within[-2::-1]))[:-1]
    angles = (period + 2 * sector * np.arange(sides)[:, None]).ravel()
    to_side = np.tile(0.5 / np.cos(np.minimum(period, 2 * sector - period)), sides)
    inside = radius * (1 - _graded(1.0, 2 * within[1], 4 * size, 3 * size)[::-1])
    layers = int(np.ceil(max(0.45, np.log(to_side.max() / radius) / 1.2) / size))
    outside = radius * (to_side / radius) ** np.linspace(0, 1, layers + 1)[1:, None]
    distances = _with_middles(np.vstack([np.outer(inside, np.ones(len(angles))), outside]))
    points = distances[..., None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)

    ring, ray = (grid.reshape(-1, 1, 1) for grid in np.mgrid[: len(distances) - 1 : 2, : len(angles) : 2])
    mirrored = ray % len(period) >= len(period) // 2
    rings, rays = ring + _HALVES[..., 0], ray + np.where(mirrored, 2 - _HALVES[..., 1], _HALVES[..., 1])
    # At the centre, the second triangle vanishes, and the diagonal of the first is a ray.
    central = ring[:, 0, 0] == 0
    rays[central, 0, 5] = rays[central, 0, 2]
    nodes = np.where(rings == 0, 0, rings * len(angles) + rays % len(angles))
    kept = ~(central[:, None] & [False, True])
    phases = np.broadcast_to(ring[..., 0] < 2 * (len(inside) - 1), kept.shape)[kept].astype(int)
    return CellMesh(Triangles(points.reshape(-1, 2), nodes[kept]).compact().oriented(), phases)
