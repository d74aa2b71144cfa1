"""Unknowns on the sides of a lattice of unit cells.

A side carries a hierarchical basis: the hats of its two vertices, then bubbles of degree 2, 3, ...
A lower degree just leaves out the last bubbles. A unit cell has 40 scalar functions: the vertices
(bottom left, bottom right, top left, top right), then nine bubbles on each of the bottom, top,
left and right sides. With c unknowns at a point, unknown c f + k is component k of function f.
"""

import numpy as np
from numpy.polynomial import legendre

from ...aliases import Array
from ...geometry.lattice.rim import DEGREE

BUBBLES = DEGREE - 1
FUNCTIONS = 4 + 4 * BUBBLES
VERTICES = np.array([[-0.5, -0.5], [0.5, -0.5], [-0.5, 0.5], [0.5, 0.5]])


def shape_functions(points: Array) -> Array:
    """(k, 40) at points (k, 2) of the boundary of [-1/2, 1/2]²."""
    x, y = points.T[:, :, None]
    hats = (0.5 + 2 * x * VERTICES[:, 0]) * (0.5 + 2 * y * VERTICES[:, 1])
    bubbles = []
    for along, across in ((x, y), (y, x)):
        values = legendre.legvander(2 * along[:, 0], DEGREE)
        bubble = (values[:, 2:] - values[:, :-2]) / np.sqrt(4 * np.arange(2, DEGREE + 1) - 2)
        bubbles += [bubble * (0.5 - across), bubble * (0.5 + across)]
    return np.hstack([hats, *bubbles])


def number_functions(horizontal: Array, vertical: Array, periodic: bool = False) -> Array:
    """(rows, columns, 40): a global number for each function, or -1 past its side's degree.

    `horizontal` (rows + 1, columns) and `vertical` (rows, columns + 1) are the degrees of the sides.
    """
    rows, columns = len(vertical), horizontal.shape[1]
    row, column = np.mgrid[:rows, :columns]
    above, right = ((row + 1) % rows, (column + 1) % columns) if periodic else (row + 1, column + 1)
    slots = 1 + 2 * BUBBLES
    bubble = np.arange(BUBBLES)

    def vertex(j: Array, i: Array) -> Array:
        return ((j * (columns + 1) + i) * slots)[..., None]

    def side(j: Array, i: Array, degrees: Array, first: int) -> Array:
        return np.where(bubble < degrees[j, i, None] - 1, vertex(j, i) + first + bubble, -1)

    numbers = np.concatenate(
        [vertex(j, i) for j in (row, above) for i in (column, right)]
        + [side(j, column, horizontal, 1) for j in (row, above)]
        + [side(row, i, vertical, 1 + BUBBLES) for i in (column, right)],
        axis=-1,
    )
    used = numbers >= 0
    numbers[used] = np.unique(numbers[used], return_inverse=True)[1]
    return numbers


def uniform_functions(rows: int, columns: int, degree: int = DEGREE, periodic: bool = False) -> Array:
    return number_functions(np.full((rows + 1, columns), degree), np.full((rows, columns + 1), degree), periodic)


def unknowns_of(functions: Array, components: int) -> Array:
    """(..., f) → (..., c f), keeping -1."""
    each = np.where(functions[..., None] < 0, -1, components * functions[..., None] + np.arange(components))
    return each.reshape(*functions.shape[:-1], -1)


def evaluation(functions: Array, points: Array, basis: Array | None = None) -> tuple[Array, Array]:
    """The functions (f,) that are alive at points (k, 2) of the skeleton, and their values (k, f).

    The origin is the lattice's bottom left corner. The columns of a `basis` (40, 40) are other functions of a cell.
    """
    cell = np.clip(np.floor(points).astype(int), 0, np.array(functions.shape[1::-1]) - 1)
    values = shape_functions(points - cell - 0.5) @ (np.eye(FUNCTIONS) if basis is None else basis)
    numbers = functions[cell[:, 1], cell[:, 0]]
    alive = (np.abs(values) > 1e-13) & (numbers >= 0)
    found, column = np.unique(numbers[alive], return_inverse=True)
    matrix = np.zeros((len(points), len(found)))
    np.add.at(matrix, (np.nonzero(alive)[0], column), values[alive])
    return found, matrix
