"""A cell's linear problem with supports and ties, solved by a group of ranks."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from ..aliases import Array
from ..parallel.stack import load
from ..parallel.team import Team
from .assembly import Domain, assembled
from .mesh import Mesh, unknowns
from .solver import LinearSolver, Options, direct, own

FIXED = -1


def supports(count: int, fixed: Array) -> Array:
    """The `masters` of `count` unknowns that are free, but for the `fixed` ones."""
    masters = np.arange(count)
    masters[fixed] = FIXED
    return masters


class Stiffness:
    """Vectors are arrays (loads, c n) in the mesh's numbering, whole on every rank."""

    def __init__(self, team: Team, matrix: Any, owned: Array, options: Options, dimension: int) -> None:
        self._usual = direct(dimension)
        self._team, self._matrix, self._owned, self._options = team, matrix, owned, options
        self.residuals: list[float] = []
        """Of each load that has been solved: the largest force that is out of balance."""

    def forces(self, displacements: Array) -> Array:
        result = np.zeros(displacements.shape)
        with ExitStack() as resources:
            given, product = (own(resources, vector) for vector in self._matrix.createVecs())
            for row, displacement in zip(result, displacements):
                given.array[:] = displacement[self._owned]
                self._matrix.mult(given, product)
                row[self._owned] = product.array_r
        return self._team.add(result)

    def solve(
        self, masters: Array, lifts: Array, loads: Array | None = None, symmetric: bool = True, ties: Any = None
    ) -> Array:
        """u = lift + P x with Pᵀ (K u - load) = 0: constraints are eliminated exactly.

        Unknown i moves with unknown `masters[i]`, or stays at its lift if that is FIXED. To that, the sparse `ties`
        add a combination of other unknowns.
        """
        if (masters == FIXED).all():
            return lifts.copy()
        residuals = (0 if loads is None else loads) - self.forces(lifts)
        result = np.zeros(lifts.shape)
        with ExitStack() as resources:
            prolongation = own(resources, self._prolongation(masters, ties))
            solver = LinearSolver(
                resources, own(resources, self._matrix.PtAP(prolongation)), symmetric, self._options, self._usual
            )
            right, full = (own(resources, vector) for vector in prolongation.createVecs())
            reduced = own(resources, right.duplicate())
            for row, residual in zip(result, residuals):
                full.array[:] = residual[self._owned]
                prolongation.multTranspose(full, right)
                self.residuals.append(solver.solve(right, reduced, float(np.abs(residual).max())))
                prolongation.mult(reduced, full)
                row[self._owned] = full.array_r
        return lifts + self._team.add(result)

    def _prolongation(self, masters: Array, ties: Any) -> Any:
        petsc = load("petsc4py.PETSc")
        own_masters = self._owned[masters[self._owned] == self._owned]
        all_masters = np.concatenate(self._team.gather(own_masters))
        column = np.empty(len(masters), dtype=petsc.IntType)
        column[all_masters] = np.arange(len(all_masters))
        free = masters[self._owned] != FIXED
        starts = np.concatenate([[0], np.cumsum(free)]).astype(petsc.IntType)
        size = ((len(self._owned), len(masters)), (len(own_masters), len(all_masters)))
        entries = (starts, column[masters[self._owned][free]], np.ones(free.sum()))
        if ties is not None:
            follows = np.flatnonzero(masters != FIXED)
            plain = type(ties)((np.ones(len(follows)), (follows, column[masters[follows]])), (len(masters), size[1][1]))
            rows = (plain + ties @ plain)[self._owned].sorted_indices()
            entries = (rows.indptr.astype(petsc.IntType), rows.indices.astype(petsc.IntType), rows.data)
        return petsc.Mat().createAIJ(size, csr=entries, comm=self._matrix.comm)


@contextmanager
def stiffness(
    team: Team, mesh: Mesh, operator: Array, tangents: Array, options: Options | None = None
) -> Iterator[Stiffness]:
    """For a mesh and `tangents` (m, l, l) that every rank has. See `assembled` for the `operator`."""
    domain = Domain(team, mesh.element, *(rows[team.share(len(rows))] for rows in (mesh.cells, mesh.points)))
    with assembled(domain, operator, tangents[domain.cells, None]) as (matrix, nodes, _):
        yield Stiffness(team, matrix, unknowns(nodes, operator.shape[1]), options or {}, mesh.dimension)
