"""A periodic window has no centre: it holds a core at each of its unit cells, which are numbered with x fastest."""

from functools import cache, cached_property, reduce

import numpy as np

from ...aliases import Array
from .positions import numbers_at, unit_cell_centres, unit_cell_steps
from .window import Window


def _rows_among(points: Array, others: Array) -> Array:
    """For each of the points, the one of the `others` at the same place."""
    labels = np.unique(np.vstack([others, points]).round(9) + 0.0, axis=0, return_inverse=True)[1].ravel()
    return np.argsort(labels[: len(others)])[labels[len(others) :]]


class Shifts:
    """Shift s moves unit cell s to the place of the first, so shift 0 is the window as it is.

    The *skeleton* is the sides of all unit cells. Each cell stores the nodes of its boundary that no later cell has.
    """

    def __init__(self, window: Window) -> None:
        self._window, self.count = window, window.size**window.dimension
        self._steps, self._points = unit_cell_steps(window.size, window.dimension), window.unit_cell.rim.points
        self.stored = np.flatnonzero((self._points < 0.5 - 1e-9).all(axis=1))
        """Those nodes of a unit cell's boundary."""
        ring = (window.size - window.core) // 2
        self.cores = numbers_at(
            self._steps[:, None] + ring + unit_cell_steps(window.core, window.dimension), window.size
        )
        """(shifts, core^d): the unit cells of each core."""

    def shifted(self, cells: Array, shifts: Array) -> Array:
        """Windows (n, size, …, p), each by its own shift."""
        order = numbers_at(self._steps[shifts, None] + self._steps, self._window.size)
        return np.take_along_axis(cells.reshape(len(cells), self.count, -1), order[..., None], 1).reshape(cells.shape)

    @property
    def stored_points(self) -> Array:
        """(cells, stored, d), from the window's centre."""
        centres = unit_cell_centres(self._window.size, self._window.dimension).reshape(self.count, 1, -1)
        return centres + self._points[self.stored]

    @cached_property
    def _keepers(self) -> tuple[Array, Array]:
        """For each node of each cell's boundary, the cell (cells, nodes) that stores it, and as which (nodes,)."""
        beyond = (self._points > 0.5 - 1e-9).astype(int)
        return numbers_at(self._steps[:, None] + beyond, self._window.size), _rows_among(
            self._points - beyond, self._points[self.stored]
        )

    def boundaries(self, skeleton: Array, cells: Array | slice = slice(None)) -> Array:
        """(..., cells, nodes, c) of some unit cells, from what all store (..., cells, stored, c)."""
        return skeleton[..., self._keepers[0][cells], self._keepers[1], :]

    @cached_property
    def _on_core(self) -> Array:
        """(the core's nodes, copies): which nodes of its unit cells each is, repeated to fill the row."""
        window, rim = self._window, self._window.rim.points
        every = unit_cell_centres(window.core, window.dimension).reshape(-1, 1, window.dimension) + self._points
        every = every.reshape(-1, window.dimension)
        outer = np.flatnonzero(np.abs(every).max(axis=1) > window.core / 2 - 1e-9)
        node = _rows_among(every[outer], rim)
        counts = np.bincount(node)
        places = (np.cumsum(counts) - counts)[:, None] + np.arange(counts.max()) % counts[:, None]
        return outer[np.argsort(node, kind="stable")][places]

    def trace(self, boundaries: Array) -> Array:
        """(..., trace size) from the boundaries (..., core^d, nodes, c) of a core's unit cells. They may disagree."""
        *shape, cells, nodes, each = boundaries.shape
        copies = (self._on_core.T[..., None] * each + np.arange(each)).reshape(self._on_core.shape[1], -1)
        values = boundaries.reshape(*shape, cells * nodes * each)
        return reduce(np.add, (values.take(copy, axis=-1) for copy in copies)) / len(copies)


@cache
def shifts_of(window: Window) -> Shifts:
    return Shifts(window)
