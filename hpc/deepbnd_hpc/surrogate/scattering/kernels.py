"""The loops of the scattering network that are no large products of matrices."""

import numpy as np

from ...aliases import Array
from ...engines.compiling import self_contained


@self_contained(fastmath=True, nogil=True)
def add_products(sources: Array, targets: Array, entries: Array, fields: Array, products: Array) -> None:
    """The targets ascend."""
    cleared = 0
    for index in range(len(sources)):
        entry = entries[index]
        for row in products[cleared : targets[index] + 1]:
            row[:] = 0
        cleared = targets[index] + 1
        for load in range(fields.shape[1]):
            field, product = fields[sources[index], load], products[targets[index], load]
            for place in range(len(entry)):
                product[place] += entry[place] * field[place]
    products[cleared:] = 0


@self_contained(fastmath=True, nogil=True)
def advance(factors: Array, arrived: Array, source: Array, change: Array, fields: Array) -> None:
    reach, momentum, pull = factors[0], factors[1], factors[2]
    for channel in range(fields.shape[0]):
        for load in range(fields.shape[1]):
            new, step, field, own = (
                arrived[channel, load],
                change[channel, load],
                fields[channel, load],
                source[channel, load, 0],
            )
            for place in range(len(field)):
                step[place] = reach * new[place] + momentum * step[place] + pull * (own - field[place])
                field[place] += step[place]


@self_contained(fastmath=True, nogil=True)
def _butterfly(first: Array, second: Array, scale: float) -> None:
    for place in range(len(first)):
        one, other = first[place], second[place]
        first[place], second[place] = scale * (one + other), scale * (one - other)


@self_contained(fastmath=True, nogil=True)
def walsh(values: Array, size: int) -> None:
    """The transform of length eight, in place, on flat `values` that stand for (k, 8, size)."""
    for block in range(0, len(values), 8 * size):
        for half in (size, 2 * size, 4 * size):
            for start in range(block, block + 8 * size, 2 * half):
                _butterfly(values[start : start + half], values[start + half : start + 2 * half], np.float32(0.5**0.5))
