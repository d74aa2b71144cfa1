"""One part of a physics on a lattice of condensed unit cells."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...aliases import Array
from ...geometry.lattice.shifts import shifts_of
from ...geometry.lattice.window import Window
from ..base import DirichletCore, Snapshot, UnitCells
from . import dense, skeleton
from .plan import Plan, make_plan
from .table import RADII, Table
from .windows import NONE, Way, eliminate

_QUICK_DEGREES = ((7, 5), (7, 6), (8, 7))
_QUICK_ERROR = 4e-6


class Part:
    """Its results have the layout's own rows, loads and unknowns, and are in the table's unit.

    Eliminating all unknowns of the bordered matrix [[K, Sᵀ], [S, M]] leaves M - S K⁻¹ Sᵀ: the integrated response.
    """

    def __init__(self, window: Window, table: Table, few: bool, many: bool) -> None:
        self._window, self.table, self.layout, self._few, self._many = window, table, table.layout, few, many

    def snapshot(self, cells: Array) -> Snapshot:
        return self._snapshot(cells, self.way.traces(cells))

    def _snapshot(self, cells: Array, trace: Array) -> Snapshot:
        """Whatever the way to its trace, the core is solved in double precision."""
        means, fluxes = self._core_means(self._window.cores(cells)).response(trace), len(self.layout.fluxes)
        centred = trace - np.tile(means[:, fluxes:].transpose(0, 2, 1), len(self._window.rim.points))
        return Snapshot(centred, means[:, :fluxes])

    @cached_property
    def way(self) -> Way:
        """For many windows, the quickest that does as well as the usual one on a few hard ones, or well enough."""
        usual, random = Way(self._window, self.table), np.random.RandomState(0)
        if not self._many or self._window.size == self._window.core:
            return usual
        shape = (3, *self._window.shape)
        cells = np.concatenate(
            [random.uniform(0.1, 0.4, shape), *(random.choice([0.1, top], shape) for top in (0.4, RADII[1]))]
        )
        plan, unknowns, _ = self._skeleton_problem
        on_sides = self._eliminate(plan, cells)[1][:, :, unknowns]
        rows = self.table.matrices(cells.reshape(len(cells), -1), self.layout.fluxes)
        fluxes = rows[..., self.layout.sides] @ on_sides.transpose(0, 2, 3, 1) + rows[..., self.layout.loads]
        exact = fluxes[:, shifts_of(self._window).cores[0]].mean(axis=1)

        def errors(way: Way) -> Array:
            """The worst of each kind of window."""
            found = self._snapshot(cells, way.traces(cells)).response
            return (
                (np.linalg.norm(found - exact, axis=(1, 2)) / np.linalg.norm(exact, axis=(1, 2)))
                .reshape(3, -1)
                .max(axis=1)
            )

        allowed, tailored = np.maximum(1.5 * errors(usual), _QUICK_ERROR), usual.tailored(on_sides)
        quick = (replace(tailored, degrees=degrees, dtype=np.float32) for degrees in _QUICK_DEGREES)
        return next((way for way in quick if (errors(way) <= allowed).all()), usual)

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
        return eliminate(self.table, plan, cells)

    def _unknowns(self, functions: Array) -> Array:
        return skeleton.unknowns_of(functions, self.layout.components)

    def _on_core_boundary(self, functions: Array) -> tuple[Array, Array]:
        """The unknowns on the core's boundary, and the matrix from them to a trace."""
        found, values = skeleton.evaluation(functions, self._window.rim.points + len(functions) / 2)
        return self._unknowns(found), np.kron(values, np.eye(self.layout.components))

    def _core_functions(self, periodic: bool = False) -> Array:
        return skeleton.uniform_functions(self._window.core, self._window.core, periodic=periodic)

    @cached_property
    def _skeleton_problem(self) -> tuple[Plan, Array, Array]:
        """With the unknowns (N, 40 c) of each unit cell, and the matrix from those to its stored values."""
        layout, size = self.layout, self._window.size
        unknowns = self._unknowns(skeleton.uniform_functions(size, size, periodic=True))
        every, points = np.arange(unknowns.max() + 1), self._window.unit_cell.rim.points[shifts_of(self._window).stored]
        plan = make_plan(layout, unknowns, layout.loads, np.arange(layout.components), NONE, every)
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
        return make_plan(self.layout, unknowns, self._means, NONE, kept, NONE)

    @cached_property
    def _periodic_problem(self) -> Plan:
        layout, unknowns = self.layout, self._unknowns(self._core_functions(periodic=True))
        return make_plan(layout, unknowns, layout.fluxes, np.arange(layout.components), NONE, NONE)

    @cached_property
    def _free_problem(self) -> Plan:
        layout, functions = self.layout, self._core_functions()
        bottom_corners = self._unknowns(np.array([functions[0, 0, 0], functions[0, -1, 1]]))
        pins = bottom_corners[layout.pins(skeleton.VERTICES[:2])]
        border = np.concatenate([layout.fluxes, layout.derivatives])
        return make_plan(layout, self._unknowns(functions), border, pins, NONE, NONE)
