"""Engines are found by name, and chosen cell by cell."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np

from ..aliases import Array
from ..blocks import blocks
from ..errors import InputError
from ..folders import find_in, names_in
from ..notices import warn
from .base import DirichletCore, Engine, Resources, Responder, Snapshot, UnitCells
from .problem import CellProblem

Able = TypeVar("Able", bound=Engine)


@cache
def all_engines() -> list[type[Engine]]:
    """The cheapest first."""
    return sorted((find_in("engines", name) for name in names_in("engines")), key=lambda kind: kind.cost)


def _assign(problem: CellProblem, kinds: list[type[Engine]], cells: Array) -> Array:
    """(n,): the first of `kinds` that accepts each cell."""
    which = np.full(len(cells), -1)
    for index, kind in enumerate(kinds):
        which[(which < 0) & kind.accepts(problem, cells)] = index
        if (which >= 0).all():
            return which
    others = [other.name for other in all_engines() if other.accepts(problem, cells).all()]
    remedy = f"; use the {others[0]} engine" if others else ""
    raise InputError(" and ".join(f"the {kind.name} engine takes {kind.takes}" for kind in kinds) + remedy)


class Mixture(Responder):
    """Each cell goes to the first of the `engines` that accepts it."""

    def __init__(self, engines: list[Engine]) -> None:
        self.engines, self.problem = engines, engines[0].problem

    def _shared(self, cells: Array, solve: Callable[[Engine, Array], Any]) -> list[Array]:
        which = _assign(self.problem, [type(engine) for engine in self.engines], cells)
        if (which == which[:1]).all():
            return list(solve(self.engines[which.max(initial=0)], cells))
        order = np.argsort(np.argsort(which, kind="stable"))
        parts = [solve(self.engines[index], cells[which == index]) for index in np.unique(which)]
        return [np.concatenate(arrays)[order] for arrays in zip(*parts)]

    def snapshot(self, cells: Array) -> Snapshot:
        return Snapshot(*self._shared(cells, lambda engine, some: engine.snapshot(some)))

    def unit_cells(self, cells: Array) -> UnitCells:
        return UnitCells(*self._shared(cells, lambda engine, some: engine.unit_cells(some)))

    def dirichlet(self, cores: Array) -> DirichletCore:
        return DirichletCore(*self._shared(cores, lambda engine, some: engine.dirichlet(some)))

    def solve(self, cores: Array, condition: str) -> Array:
        return self._shared(cores, lambda engine, some: [engine.solve(some, condition)])[0]


@dataclass(frozen=True)
class Choice:
    """The engines that a set of cells needs. It is small, so the rank that holds the cells can send it to all."""

    kinds: list[type[Engine]]
    batch: int
    """The number of these cells that take a small fraction of a second."""
    for_all: type[Engine]
    """The one that could solve all the windows. The keys of stages name it."""

    @property
    def label(self) -> str:
        return "+".join(kind.name for kind in self.kinds)

    def start(self, problem: CellProblem, resources: Resources, idle: bool = False) -> Mixture:
        """On all ranks of the world. `idle` engines will not be asked to solve."""
        engines = [kind(problem, resources) for kind in self.kinds]
        for engine in () if idle else engines:
            engine.start()
        return Mixture(engines)


def choose(
    problem: CellProblem, cells: Array, asked: str | None = None, windows: bool = True, cores: bool = False
) -> Choice:
    """For solving the `windows` of these cells, their `cores`, or both. Without a name, any engine may serve."""
    kinds = [find_in("engines", asked)] if asked else sorted(all_engines(), key=lambda kind: kind.cost_of(problem))
    if not len(cells):
        # The first engine that would take a lattice's cells, if there were any.
        kinds = [
            next((kind for kind in kinds if kind.accepts(problem, problem.window.typical_cells()).any()), kinds[0])
        ]
        return Choice(kinds, 1, kinds[0])
    used, slowest, takes_all = set(), np.zeros(len(kinds)), np.ones(len(kinds), dtype=bool)
    for rows in blocks(len(cells)):
        solved = [cells[rows]] * windows + [problem.geometry.cores(cells[rows])] * cores
        assigned = [_assign(problem, kinds, some) for some in solved]
        for some, which in zip(solved, assigned):
            for index in np.unique(which).tolist():
                used.add(index)
                for text in kinds[index].doubts(problem, some[which == index]):
                    warn(text)
        slowest += np.bincount(np.max(assigned, axis=0), minlength=len(kinds))
        takes_all &= [kind.accepts(problem, cells[rows]).all() for kind in kinds]
    batches = sum(count / kind.batch(problem, not cores) for count, kind in zip(slowest, kinds) if count)
    return Choice(
        [kinds[index] for index in sorted(used)], max(1, round(len(cells) / batches)), kinds[takes_all.argmax()]
    )


def able_to(ability: type[Able], problem: CellProblem, cells: Array) -> type[Able]:
    """The cheapest engine with this ability that accepts all the cells."""
    kinds: list[Any] = [kind for kind in all_engines() if issubclass(kind, ability)]
    for kind in kinds:
        if kind.accepts(problem, cells).all():
            for text in kind.doubts(problem, cells):
                warn(text)
            return kind
    raise InputError(" and ".join(f"this needs the {kind.name} engine, which takes {kind.takes}" for kind in kinds))
