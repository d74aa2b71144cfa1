"""What some engines can do beyond responses. Callers ask for the ability, not for an engine."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ..aliases import Array
from ..elements.load_case import LoadCase
from ..elements.mesh import Mesh
from ..elements.solver import Options
from ..parallel.team import Team
from ..physics.material import Material
from .base import Engine, Resources
from .problem import CellProblem

REFINEMENT = 0.5
"""Peaks need a finer mesh than means."""


class CoreField(NamedTuple):
    """Nodes on an interface are doubled, since the fluxes jump there."""

    mesh: Mesh
    phases: Array
    """(m,)."""
    fluxes: Array
    """(n, r, l): at the nodes, for each unit load."""
    loads: Array
    """(n, l, l): E + B w."""
    fluctuation: Array
    """(n, c, l)."""

    def peaks(self, problem: CellProblem, load: Array) -> dict[str, float]:
        """The highest intensity in each phase."""
        values, names = problem.physics.intensity(self.fluxes @ load)[self.mesh.cells], problem.geometry.phases
        return {names[phase]: float(values[self.phases == phase].max()) for phase in np.unique(self.phases)}


class FieldEngine(Engine):
    """It can look inside a core."""

    @abstractmethod
    def field(self, core: Array, condition: str | Array) -> CoreField:
        """Under a classical boundary condition, given by name, or under a trace (l, trace size)."""

    @abstractmethod
    def extension(self, core: Array, trace: Array, point: Array) -> Array:
        """(c,): at a point of an unloaded core, the solution whose values on the boundary are `trace` (trace size,)."""


class VoxelField(NamedTuple):
    """Some planes of a grid. The arrays end in (planes, ny, nx), with ny = 1 for a plane grid."""

    planes: slice
    phases: Array
    solution: Array
    """(c, …): at the voxels' centres, with the part that the macro load gives."""
    loads: Array
    """(l, …): E + B w."""
    fluxes: Array
    """(r, …)."""


class VoxelEngine(Engine):
    """It solves on a regular grid, whose slabs may lie on several ranks."""

    @classmethod
    @abstractmethod
    def bytes_per_voxel(
        cls, material: Material, resources: Resources, is_scaled: bool, is_local: bool, copies: int
    ) -> float:
        """In each of the `copies` of a grid that share the loads. A job `is_local` if it wants fields or cores too."""

    @abstractmethod
    def box_means(self, cell: Array, boxes: Array) -> tuple[Array, Array]:
        """Of a periodic solve: the mean loads (k, l, l) and fluxes (k, r, l) in boxes (k, 2, d).

        A box is its first voxel and the one past its last, along each axis of the arrays.
        """

    @abstractmethod
    def voxel_fields(self, cell: Array, condition: str | Array, load: Array, response: Array) -> Iterator[VoxelField]:
        """Under one `load` (l,), for a cell with this `response`. Each plane comes on one rank of the group.

        For the core of a lattice, the condition may be a trace (trace size,).
        """


class Resolved(Protocol):
    """A rectangular lattice with every inclusion resolved. Points are in lattice spacings from its bottom left."""

    @property
    def size(self) -> int:
        """The number of unknowns."""

    @property
    def bytes_needed(self) -> float:
        """Over all ranks."""

    def solve(self, team: Team, cases: list[LoadCase], options: Options) -> Array:
        """A solution for each load case, on rank 0 only. The groups are the sides: left, right, bottom and top."""

    def cell_means(self, solution: Array) -> tuple[Array, Array]:
        """The mean fluxes (rows, columns, r) and unknowns (rows, columns, c) of each unit cell."""

    def at_vertices(self, solution: Array) -> Array:
        """(rows + 1, columns + 1, c)."""

    def on_skeleton(self, solution: Array, points: Array) -> Array:
        """(k, c): the solution at points (k, 2) of the unit cells' sides."""


class LatticeEngine(Engine):
    """It can solve a whole lattice as one problem."""

    @abstractmethod
    def resolve(self, lattice: Array, spacing: float) -> Resolved:
        """`lattice` is (rows, columns, p). Nothing is solved or started yet."""
