"""Where the unit cells of a square or a cube lie, and where a symmetry takes them."""

from functools import cache
from math import isqrt

import numpy as np

from ...aliases import Array
from ..symmetry import sources


def unit_cell_steps(size: int, dimension: int) -> Array:
    """(size^d, d): x, y and z of each unit cell, from 0, with x fastest."""
    return np.indices((size,) * dimension).reshape(dimension, -1)[::-1].T


def unit_cell_centres(size: int, dimension: int = 2) -> Array:
    """(size, …, size, d), from the centre."""
    return unit_cell_steps(size, dimension).reshape(*(size,) * dimension, dimension) - (size - 1) / 2


def numbers_at(steps: Array, size: int) -> Array:
    """Of the unit cells at these `steps` (..., d) in a periodic window."""
    return steps % size @ size ** np.arange(steps.shape[-1])


@cache
def cell_sources(size: int, entries: tuple[int, ...]) -> Array:
    """For each unit cell, the one that the symmetry with these `entries` moves onto it."""
    dimension = isqrt(len(entries))
    return sources(unit_cell_centres(size, dimension).reshape(-1, dimension), np.reshape(entries, (dimension, -1)))
