"""One part of a physics on a lattice of condensed unit cells."""

from functools import cached_property

import numpy as np

from ...aliases import Array
from ...geometry.lattice.rim import DEGREE
from ...geometry.lattice.shifts import shifts_of
from ...geometry.lattice.window import Window
from ..base import DirichletCore, Snapshot, UnitCells
from . import dense, skeleton
from .plan import Plan, make_plan
from .table import Table, series_argument

OUTER_DEGREE = 7
"""Of the sides outside the core, whose errors reach the core weakened."""
_NONE = np.zeros(0, dtype=int)


class Part:
    """Its results have the layout's own rows, loads and unknowns, and are in the table's unit.

    Eliminating all unknowns of the bordered matrix [[K, Sᵀ], [S, M]] leaves M - S K⁻¹ Sᵀ: the integrated response.
    """

    def __init__(self, window: Window, table: Table, few: bool) -> None:
        self._window, self.table, self.layout, self._few = window, table, table.layout, few

    def snapshot(self, cells: Array) -> Snapshot:
        plan, to_trace = self._window_problem
        trace, fluxes = self._eliminate(plan, cells)[1] @ to_trace, len(self.layout.fluxes)
        means = self._core_means(self._window.cores(cells)).response(trace)
        centred = trace - np.tile(means[:, fluxes:].transpose(0, 2, 1), len(self._window.rim.points))
        return Snapshot(centred, means[:, :fluxes])

    def unit_cells(self, cells: Array) -> UnitCells:
        (plan, unknowns, to_stored), layout, count = self._skeleton_problem, self.layout, len(cells)
        on_sides = self._eliminate(plan, cells)[1][:, :, unknowns]
        rows = self.table.matrices(cells.reshape(count, -1), self._means)
        means = (rows[..., layout.sides] @ on_sides.transpose(0, 2, 3, 1) + rows[..., layout.loads]).transpose(
            0, 3, 1, 2
        )
        skeleton = (on_sides @ to_stored).reshape(*means.shape[:3], -1, layout.components)
        return UnitCells(means[..., : len(layout.fluxes)], skeleton, means[..., len(layout.fluxes) :])

    def dirichlet(self, cores: Array) -> DirichletCore:
        return DirichletCore(*(values[:, : len(self.layout.fluxes)] for values in self._core_means(cores)))

    def solve(self, cores: Array, condition: str) -> Array:
        if condition == "linear":
            return self.dirichlet(cores).linear
        rows, loads = len(self.layout.fluxes), len(self.layout.loads)
        border = self._eliminate(self._periodic_problem if condition == "periodic" else self._free_problem, cores)[0]
        response = border[:, :rows, :loads]
        if condition == "traction":
            # The further rows are ∫ B w, which multipliers keep at zero.
            multipliers = np.linalg.solve(border[:, rows:, rows:], border[:, rows:, :loads])
            response = response - border[:, :rows, rows:] @ multipliers
        return response / self._window.core**2

    @property
    def _means(self) -> Array:
        return np.concatenate([self.layout.fluxes, self.layout.means])

    def _core_means(self, cores: Array) -> DirichletCore:
        """With r + c rows: the mean fluxes, in the table's unit, and the mean unknowns."""
        (unknowns, kept, from_trace), rows, core = self._clamped_core, self._means, self._window.core
        # For a few small cores, starting Numba would take longer.
        if self._few and core <= 3:
            border = np.array([dense.condense(self.table, radii, unknowns, rows, kept) for radii in cores])
        else:
            border = self._eliminate(self._dirichlet_problem, cores)[0]
        reactions = border[:, :, len(rows) :].reshape(-1, len(from_trace)) @ from_trace
        linear = border[:, :, : len(self.layout.loads)] / core**2
        return DirichletCore(linear, reactions.reshape(len(cores), len(rows), len(from_trace)))

    def _eliminate(self, plan: Plan, cells: Array) -> tuple[Array, Array]:
        """The condensed border (n, rows, rows + kept), and the wanted unknowns (n, l, wanted)."""
        from . import multifrontal

        arguments = series_argument(cells.reshape(len(cells), cells.shape[1] ** 2).astype(float))
        memory = np.empty(plan.memory + 8)
        aligned = memory[-memory.ctypes.data % 64 // 8 :]
        border = np.empty((len(cells), plan.border_rows, plan.border_rows + plan.kept))
        wanted = np.empty((len(cells), len(self.layout.loads), len(plan.wanted)))
        multifrontal.solve(plan, self.table.coefficients, arguments, aligned, border, wanted)
        return border, wanted

    def _unknowns(self, functions: Array) -> Array:
        return skeleton.unknowns_of(functions, self.layout.components)

    def _on_core_boundary(self, functions: Array) -> tuple[Array, Array]:
        """The unknowns on the core's boundary, and the matrix from them to a trace."""
        found, values = skeleton.evaluation(functions, self._window.rim.points + len(functions) / 2)
        return self._unknowns(found), np.kron(values, np.eye(self.layout.components))

    def _core_functions(self, periodic: bool = False) -> Array:
        return skeleton.uniform_functions(self._window.core, self._window.core, periodic=periodic)

    @cached_property
    def _window_problem(self) -> tuple[Plan, Array]:
        layout, window = self.layout, self._window
        size, ring = window.size, (window.size - window.core) // 2
        degrees = np.full((size + 1, size), OUTER_DEGREE)
        degrees[ring : size + 1 - ring, ring : size - ring] = DEGREE
        functions = skeleton.number_functions(degrees, degrees.T, periodic=True)
        wanted, to_trace = self._on_core_boundary(functions)
        plan = make_plan(layout, self._unknowns(functions), layout.loads, np.arange(layout.components), _NONE, wanted)
        return plan, to_trace.T.copy()

    @cached_property
    def _skeleton_problem(self) -> tuple[Plan, Array, Array]:
        """With the unknowns (N, 40 c) of each unit cell, and the matrix from those to its stored values."""
        layout, size = self.layout, self._window.size
        unknowns = self._unknowns(skeleton.uniform_functions(size, size, periodic=True))
        every, points = np.arange(unknowns.max() + 1), self._window.unit_cell.rim.points[shifts_of(self._window).stored]
        plan = make_plan(layout, unknowns, layout.loads, np.arange(layout.components), _NONE, every)
        return (
            plan,
            unknowns.reshape(size**2, -1),
            np.kron(skeleton.shape_functions(points), np.eye(layout.components)).T,
        )

    @cached_property
    def _clamped_core(self) -> tuple[Array, Array, Array]:
        """Its unknowns, those on its boundary, and the matrix from forces on these to means per unit of trace."""
        functions = self._core_functions()
        kept, to_trace = self._on_core_boundary(functions)
        return self._unknowns(functions), kept, np.linalg.inv(to_trace) / self._window.core**2

    @cached_property
    def _dirichlet_problem(self) -> Plan:
        unknowns, kept, _ = self._clamped_core
        return make_plan(self.layout, unknowns, self._means, _NONE, kept, _NONE)

    @cached_property
    def _periodic_problem(self) -> Plan:
        layout, unknowns = self.layout, self._unknowns(self._core_functions(periodic=True))
        return make_plan(layout, unknowns, layout.fluxes, np.arange(layout.components), _NONE, _NONE)

    @cached_property
    def _free_problem(self) -> Plan:
        layout, functions = self.layout, self._core_functions()
        bottom_corners = self._unknowns(np.array([functions[0, 0, 0], functions[0, -1, 1]]))
        pins = bottom_corners[layout.pins(skeleton.VERTICES[:2])]
        border = np.concatenate([layout.fluxes, layout.derivatives])
        return make_plan(layout, self._unknowns(functions), border, pins, _NONE, _NONE)
