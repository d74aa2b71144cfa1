"""Two ways from a window to the trace on its core: the usual one, and a quick one for long tables."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...aliases import Array
from ...geometry.lattice.rim import DEGREE
from ...geometry.lattice.window import Window
from . import skeleton
from .plan import Plan, make_plan
from .table import Table, series_argument, table_radii

OUTER_DEGREE = 7
"""Of the sides outside the core, whose errors reach the core weakened."""
NONE = np.zeros(0, dtype=int)


def eliminate(table: Table, plan: Plan, cells: Array, dtype: type = np.float64) -> tuple[Array, Array]:
    """The condensed border (n, rows, rows + kept), and the wanted unknowns (n, l, wanted)."""
    from . import multifrontal

    arguments = series_argument(cells.reshape(len(cells), cells.shape[1] ** 2).astype(float))
    memory: Array = np.empty(plan.memory + 16, dtype)
    aligned = memory[-memory.ctypes.data % 64 // memory.itemsize :]
    border = np.empty((len(cells), plan.border_rows, plan.border_rows + plan.kept))
    wanted = np.empty((len(cells), len(table.layout.loads), len(plan.wanted)))
    multifrontal.solve(plan, table.coefficients.astype(dtype), arguments, aligned, border, wanted)
    return border, wanted


@dataclass(frozen=True, eq=False)
class Way:
    window: Window
    table: Table
    degrees: tuple[int, int] = (DEGREE, OUTER_DEGREE)
    """Of the sides in the core, and of the others."""
    dtype: type = np.float64
    basis: Array | None = None
    """(40, 40): the functions that the table is for, if not the usual ones."""

    @cached_property
    def problem(self) -> tuple[Plan, Array]:
        """With the matrix from its wanted unknowns to a trace."""
        layout, size, ring = self.table.layout, self.window.size, (self.window.size - self.window.core) // 2
        degrees = np.full((size + 1, size), self.degrees[1])
        degrees[ring : size + 1 - ring, ring : size - ring] = self.degrees[0]
        functions = skeleton.number_functions(degrees, degrees.T, periodic=True)
        found, values = skeleton.evaluation(functions, self.window.rim.points + size / 2, self.basis)
        unknowns, wanted = (skeleton.unknowns_of(own, layout.components) for own in (functions, found))
        plan = make_plan(layout, unknowns, layout.loads, np.arange(layout.components), NONE, wanted)
        return plan, np.kron(values, np.eye(layout.components)).T.copy()

    def traces(self, cells: Array) -> Array:
        """(n, l, trace size), but for a constant."""
        wanted = eliminate(self.table, self.problem[0], cells, self.dtype)[1]
        return (wanted.reshape(-1, wanted.shape[2]) @ self.problem[1]).reshape(
            *wanted.shape[:2], self.problem[1].shape[1]
        )

    def tailored(self, on_sides: Array) -> "Way":
        """With other bubbles: the POD modes of those in some solutions (..., 40 c), which need far fewer of them.

        Even and odd ones keep taking turns, so the table keeps its symmetries. The weights stand for the energy.
        """
        layout, count = self.table.layout, skeleton.BUBBLES
        samples = on_sides.reshape(-1, skeleton.FUNCTIONS, layout.components)[:, 4:].swapaxes(1, 2).reshape(-1, count)
        weights, bubbles = np.arange(2, count + 2) ** -0.5, np.zeros((count, count))
        for own in (slice(0, None, 2), slice(1, None, 2)):
            weighted = samples[:, own] * weights[own]
            bubbles[own, own] = np.linalg.eigh(weighted.T @ weighted)[1][:, ::-1] / weights[own, None]
        basis, change = np.eye(skeleton.FUNCTIONS), np.eye(layout.size)
        basis[4:, 4:] = np.kron(np.eye(4), bubbles)
        change[np.ix_(layout.sides, layout.sides)] = np.kron(basis, np.eye(layout.components))
        table = Table.fit(layout, change.T @ self.table.matrices(table_radii()) @ change)
        return replace(self, table=replace(table, coefficients=np.ascontiguousarray(table.coefficients)), basis=basis)
