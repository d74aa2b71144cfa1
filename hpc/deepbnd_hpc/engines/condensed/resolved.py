"""The direct simulation of a rectangular lattice: every inclusion resolved, through the table of the unit cell."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...aliases import Array
from ...elements.load_case import LoadCase
from ...elements.solver import LinearSolver, Options, own
from ...parallel.stack import load
from ...parallel.team import Team
from . import skeleton
from .layout import Layout
from .table import Table

DEGREE = 8
_SIDES = {"bottom": (1, -1), "top": (1, 1), "left": (0, -1), "right": (0, 1)}
"""The axis and the sign of the outward normal."""


def _without(case: LoadCase, sides: list[str]) -> LoadCase:
    kept: dict[str, Any] = {
        name: [entry for entry in getattr(case, name) if entry[0] not in sides]
        for name in ("fixed", "traction", "pressure")
    }
    return replace(case, **kept)


@dataclass(frozen=True, eq=False)
class ResolvedLattice:
    radii: Array
    """(rows, columns)."""
    spacing: float
    layout: Layout
    table: Callable[[], Table]
    modulus: float

    @property
    def size(self) -> int:
        return self._before(len(self.radii)) + self.layout.components * (DEGREE * self.radii.shape[1] + 1)

    def _before(self, row: int) -> int:
        """The number of unknowns below a row of vertices."""
        return row * self.layout.components * ((2 * DEGREE - 1) * self.radii.shape[1] + DEGREE)

    @property
    def bytes_needed(self) -> float:
        """The factor grows like N log N."""
        return 8750.0 * self.layout.components**2 * self.radii.size * np.log2(2 + min(self.radii.shape))

    def _unknowns_of(self, functions: Array) -> Array:
        return skeleton.unknowns_of(functions, self.layout.components)

    @cached_property
    def functions(self) -> Array:
        return skeleton.uniform_functions(len(self.radii), self.radii.shape[1], DEGREE)

    @cached_property
    def unknowns(self) -> Array:
        """(rows, columns, 40 c). Vectors have a spare last entry, zero, which -1 refers to."""
        return self._unknowns_of(self.functions)

    def _side(self, name: str) -> tuple[Array, Array]:
        """The functions (cells, 40) along a side, and their integrals (40,) over it."""
        axis, sign = _SIDES[name]
        along, weights = np.polynomial.legendre.leggauss(6)
        points = np.insert(along[:, None] / 2, axis, sign / 2, axis=1)
        values = skeleton.shape_functions(points)
        alive = np.abs(values).max(axis=0) > 1e-12
        return np.where(alive, self.functions.take(min(0, -sign), 1 - axis), -1), self.spacing * weights / 2 @ values

    def prescribed(self, case: LoadCase) -> Array:
        values = np.full(self.unknowns.max() + 2, np.nan)
        for name, component, value in case.fixed:
            functions = self._side(str(name))[0]
            for chosen, amount in ((functions[:, 4:], 0.0), (functions[:, :4], value)):
                values[self.layout.components * chosen[chosen >= 0] + component] = amount
        values[-1] = 0
        return values

    def _edge_forces(self, case: LoadCase) -> Array:
        total = np.zeros(self.unknowns.max() + 2)
        pushes = [
            (name, -value * _SIDES[str(name)][1] * np.eye(2)[_SIDES[str(name)][0]]) for name, value in case.pressure
        ]
        for name, vector in (*case.traction, *pushes):
            functions, integrals = self._side(str(name))
            np.add.at(
                total,
                self._unknowns_of(functions).ravel(),
                np.tile(np.outer(integrals, vector).ravel(), len(functions)),
            )
        return total

    def solve(self, team: Team, cases: list[LoadCase], options: Options) -> Array:
        """(cases, unknowns + 1) on rank 0, and no unknowns elsewhere. A rank numbers only its own rows of cells, and
        one more on each side."""
        if team.size > len(self.radii):
            # PETSc starts on all ranks at once.
            load("petsc4py.PETSc")
            own = team.split(int(team.rank >= len(self.radii)))
            return self.solve(own, cases, options) if team.rank < len(self.radii) else np.zeros((len(cases), 1))
        count, rows = len(self.radii), team.share(len(self.radii))
        low, high = max(rows.start - 1, 0), min(rows.stop + 1, count)
        strip, shift = replace(self, radii=self.radii[low:high]), self._before(low)
        absent = ["bottom"] * (low > 0) + ["top"] * (high < count)
        mine = slice(
            self._before(rows.start) - shift, (self.size if rows.stop == count else self._before(rows.stop)) - shift
        )
        supports = [frozenset((side, component) for side, component, _ in case.fixed) for case in cases]
        solutions = np.zeros((len(cases), mine.stop - mine.start))
        for alike in dict.fromkeys(supports):
            numbers = [number for number, own in enumerate(supports) if own == alike]
            own_cases, own_rows = (
                [_without(cases[k], absent) for k in numbers],
                slice(rows.start - low, rows.stop - low),
            )
            solutions[numbers] = strip._solve_strip(team, own_cases, options, own_rows, mine, shift)
        parts: list[Array] = []
        team.in_turn(solutions, parts.append)
        return np.hstack([*parts, np.zeros((len(cases), 1))])

    def _solve_strip(
        self, team: Team, cases: list[LoadCase], options: Options, rows: slice, mine: slice, shift: int
    ) -> Array:
        """This is a strip of a larger lattice, whose unknowns are `shift` higher. A held one is its own equation."""
        petsc, sides = load("petsc4py.PETSc"), slice(len(self.layout.sides))
        values = np.array([self.prescribed(case) for case in cases])
        is_free, lifts = np.isnan(values[0]), np.nan_to_num(values)
        equation = np.where(is_free, np.arange(len(is_free)) + shift, -1).astype(petsc.IntType)
        loads, nothing = np.array([self._edge_forces(case) for case in cases]), np.zeros(self.layout.components)
        body = self.spacing**2 * np.array([sum((np.array(v) for _, v in case.body_force), nothing) for case in cases])
        with ExitStack() as resources:
            matrix = own(resources, self._allocate(team, mine))
            for row in range(rows.stop):
                matrices, unknowns = self.table().matrices(self.radii[row]), self.unknowns[row]
                stiffnesses = self.modulus * matrices[:, sides, sides]
                for indices, block in zip(equation[unknowns], stiffnesses) if row >= rows.start else ():
                    matrix.setValues(indices, indices, block, addv=True)
                for vector, lift, force in zip(loads, lifts, body):
                    lifted = (stiffnesses @ lift[unknowns][..., None])[..., 0]
                    np.add.at(
                        vector, unknowns.ravel(), (force @ matrices[:, self.layout.means, sides] - lifted).ravel()
                    )
            for held in (np.flatnonzero(~is_free[mine]) + mine.start + shift).tolist():
                matrix.setValue(held, held, self.modulus, addv=True)
            matrix.assemble()
            solver = LinearSolver(resources, matrix, True, options)
            right, left = (own(resources, vector) for vector in matrix.createVecs())
            for vector, lift in zip(loads, lifts):
                right.array[:] = vector[mine] * is_free[mine]
                solver.solve(right, left)
                lift[mine] += left.array_r
        return lifts[:, mine]

    def _allocate(self, team: Team, mine: slice) -> Any:
        """Only the upper triangle is stored: an unknown meets no later one beyond the ends of its unit cells."""
        petsc, size = load("petsc4py.PETSc"), mine.stop - mine.start
        last, couplings = np.zeros((2, self.size + 1), dtype=int)
        for row in self.unknowns:
            ordered = np.sort(row, axis=1)
            np.add.at(couplings, ordered.ravel(), np.tile(np.arange(row.shape[1], 0, -1), len(row)))
            np.maximum.at(last, ordered.ravel(), np.repeat(ordered[:, -1], row.shape[1]))
        total = team.sum(size)
        outside = np.where(last[mine] >= mine.stop, np.minimum(couplings[mine], total - size), 0)
        counts = (np.minimum(couplings[mine], size).astype(petsc.IntType), outside.astype(petsc.IntType))
        matrix = petsc.Mat().createSBAIJ(((size, total),) * 2, 1, nnz=counts, comm=team.comm)
        matrix.setOption(petsc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        return matrix

    def cell_means(self, solution: Array) -> tuple[Array, Array]:
        wanted, fluxes = np.concatenate([self.layout.fluxes, self.layout.means]), len(self.layout.fluxes)
        rows = (
            self.table().matrices(radii, wanted)[..., self.layout.sides] @ solution[unknowns][..., None]
            for radii, unknowns in zip(self.radii, self.unknowns)
        )
        means = np.array(list(rows))[..., 0]
        return means[..., :fluxes] * self.modulus / self.spacing, means[..., fluxes:]

    def at_vertices(self, solution: Array) -> Array:
        vertices = np.unique(self.functions[..., :4])
        return solution[self._unknowns_of(vertices)].reshape(len(self.radii) + 1, self.radii.shape[1] + 1, -1)

    def on_skeleton(self, solution: Array, points: Array) -> Array:
        found, values = skeleton.evaluation(self.functions, points)
        return values @ solution[self._unknowns_of(found)].reshape(len(found), -1)
