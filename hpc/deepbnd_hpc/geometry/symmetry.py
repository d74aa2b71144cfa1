"""The eight symmetries of the square, and the 48 of the cube."""

from itertools import permutations, product

import numpy as np

from ..aliases import Array

_MIRRORS = [np.diag(signs) for signs in ((1, 1), (-1, 1), (1, -1), (-1, -1))]
CLOCKWISE = np.array([[0, 1], [-1, 0]])
SYMMETRIES = [*_MIRRORS, *(mirror @ CLOCKWISE for mirror in _MIRRORS)]
"""The identity first. The first four keep the axes; the others swap them."""
OF_THE_CUBE = [np.diag(signs)[list(order)] for order in permutations(range(3)) for signs in product((1, -1), repeat=3)]
"""The identity first."""


def sources(points: Array, matrix: Array) -> Array:
    """For each of a symmetric set of points (k, d), the index of the one that `matrix` moves onto it."""
    own, moved = (np.lexsort((values.round(9) + 0.0).T) for values in (points, points @ matrix.T))
    found = np.empty_like(own)
    found[own] = moved
    return found
