"""The two loops of the scattering network that are no products of matrices."""

from ...aliases import Array
from ...engines.compiling import self_contained


@self_contained(fastmath=True, nogil=True)
def add_products(sources: Array, targets: Array, entries: Array, fields: Array, products: Array) -> None:
    for index in range(len(sources)):
        entry = entries[index]
        for load in range(fields.shape[1]):
            field, product = fields[sources[index], load], products[targets[index], load]
            for place in range(len(entry)):
                product[place] += entry[place] * field[place]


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
