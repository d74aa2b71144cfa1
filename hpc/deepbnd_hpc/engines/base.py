"""What the rest of the package knows of an engine.

Cells are arrays (n, *geometry.shape). A *response* (n, r, l) holds the mean fluxes over the core for each unit load:
⟨D (E + B w)⟩. Its first l rows are the tangent.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from ..aliases import Array
from ..elements.solver import Options
from ..errors import InputError
from ..geometry.base import MESH_SIZE
from ..geometry.lattice.shifts import shifts_of
from ..geometry.lattice.window import Window
from ..parallel.team import Team
from .problem import CellProblem

TableStore: TypeAlias = Callable[[CellProblem, dict[str, Any], Callable[[], Array]], Array]
"""Gives the array that an engine has described, and calls the last argument to make it if it has none."""


class LoadStore:
    """Where long solves keep what is finished, under a `description` of the cell. This one keeps nothing."""

    def read(self, description: dict[str, Any], load: int, planes: slice, into: Array) -> dict[str, float] | None:
        """Fill `into` with these planes of a load's solution, and give what was noted with it."""
        return None

    def write(
        self, team: Team, description: dict[str, Any], load: int, planes: slice, values: Array, **notes: float
    ) -> None:
        """Each rank of the team has some of the planes."""

    def result(self, group: Team, description: dict[str, Any], solve: Callable[[], Any]) -> Any:
        """What `solve` gives, as JSON has it. Once that is kept, the cell's loads are not."""
        return solve()


class DirichletCore(NamedTuple):
    """The core under a prescribed trace. Its mean fluxes are affine in that trace."""

    linear: Array
    """(n, r, l): the response to a zero trace."""
    reactions: Array
    """(n, r, trace size): the change of the mean fluxes per unit of trace."""

    def response(self, trace: Array) -> Array:
        return self.linear + self.reactions @ trace.transpose(0, 2, 1)


class Snapshot(NamedTuple):
    """The periodic window, seen from its core."""

    trace: Array
    """(n, l, trace size): the fluctuation on the core's boundary, less its mean over the core."""
    response: Array


class UnitCells(NamedTuple):
    """The periodic window, seen from each of its N unit cells, for each of the l loads."""

    fluxes: Array
    """(n, l, N, r): the means."""
    skeleton: Array
    """(n, l, N, stored, c): the fluctuation at the nodes that `Shifts` has each cell store."""
    means: Array
    """(n, l, N, c): its mean over the cell."""

    def shifted(self, window: Window, shifts: Array) -> Snapshot:
        """Each window, seen from the core of its own shift."""
        own, trace, response = shifts_of(window), [], []
        for fluxes, skeleton, means, core in zip(*self, own.cores[shifts]):
            mean = means[:, core].mean(axis=1, dtype=float)
            trace.append(own.trace(own.boundaries(skeleton, core) - mean[:, None, None]))
            response.append(fluxes[:, core].mean(axis=1).T)
        return Snapshot(np.array(trace), np.array(response))


@dataclass(frozen=True)
class Resources:
    """What an engine may work with."""

    world: Team = field(default_factory=Team)
    """The ranks that start it together."""
    group: Team = field(default_factory=Team)
    """Those that solve each cell together."""
    mesh_size: float = MESH_SIZE
    petsc: Options = field(default_factory=dict)
    few: bool = False
    """Whether starting quickly matters more than solving quickly."""
    tables: TableStore = lambda _problem, _description, make: make()
    resolution: int | None = None
    """Voxels along x, for a geometry that has none of its own."""
    hourglass: float | None = None
    accuracy: float | None = None
    slabs: int | None = None
    """The ranks that split one grid, if not the whole group. The group's several such sets share the loads."""
    loads: LoadStore = field(default_factory=LoadStore)
    report: Callable[[float, str], None] = lambda _done, _remark: None
    """Is told how much of a cell's solve is done, from 0 to 1."""
    many: bool = False
    """Whether there are enough cells to pay for tuning the solver to the material."""


class Responder(ABC):
    """One engine, or several that share the cells."""

    problem: CellProblem

    @abstractmethod
    def snapshot(self, cells: Array) -> Snapshot:
        """Only for a geometry with a window."""

    def unit_cells(self, cells: Array) -> UnitCells:
        """Only for a geometry with a window, and only to train on."""
        raise InputError('this engine gives no shifts of a window; choose another, or training.architecture = "gated"')

    @abstractmethod
    def dirichlet(self, cores: Array) -> DirichletCore:
        """Only for a geometry with a window."""

    @abstractmethod
    def solve(self, cores: Array, condition: str) -> Array:
        """The responses where the fluctuation is "periodic", zero on the boundary ("linear"), or free ("traction").

        A free fluctuation is held only by ⟨B w⟩ = 0, which makes the flux through the boundary uniform.
        """


class Engine(Responder):
    """A way to solve cell problems. The name of its folder is its name."""

    name: ClassVar[str]
    cost: ClassVar[float]
    """Roughly the seconds for one window. A cell goes to the cheapest engine that accepts it."""
    takes: ClassVar[str]
    """What it accepts, in words."""
    settings: ClassVar[tuple[str, ...]] = ()
    """The `Resources` that change its numbers. Each is a key of the settings too."""

    def __init__(self, problem: CellProblem, resources: Resources | None = None) -> None:
        self.problem, self.resources = problem, resources or Resources()
        self.iterations: dict[int, int] = {}
        """By load, the most that any cell has taken on this rank, if it iterates."""

    @classmethod
    @abstractmethod
    def accepts(cls, problem: CellProblem, cells: Array) -> Array:
        """(n,): which of these windows or cores it can solve."""

    @classmethod
    def cost_of(cls, problem: CellProblem) -> float:
        return cls.cost

    @classmethod
    def doubts(cls, problem: CellProblem, cells: Array) -> list[str]:
        """Warnings about cells that it accepts."""
        return []

    @classmethod
    def batch(cls, problem: CellProblem, of_windows: bool) -> int:
        """The number of windows, or of cores, that take a small fraction of a second."""
        return 1

    @abstractmethod
    def start(self) -> None:
        """Do what needs every rank of the world, since only some of them may get a cell."""

    @property
    def stored(self) -> Array | None:
        """What it got from the `TableStore`. A model carries this, so that predicting needs no building."""
        return None
