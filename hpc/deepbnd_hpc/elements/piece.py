"""One rank's piece of a mesh. All ranks of the team call the methods together, also those whose piece is empty."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..aliases import Array
from ..parallel.routes import Numbers, Route, shares_of
from ..parallel.team import Team
from .assembly import Domain, start_petsc
from .groups import REGION, Group, GroupedMesh, components, pieces
from .mesh import Mesh, sums_at, twins_of

_CELLS_FOR_A_RANK, _FEW_RANKS = 1000, 16


def holders_of(team: Team, cells: int, most: int | None) -> Team | None:
    """The ranks that get a piece, evenly spaced so that they lie on many nodes. None on the others."""
    count = min(most or max(_FEW_RANKS, cells // _CELLS_FOR_A_RANK), max(1, cells // 2))
    if count >= team.size:
        return team
    holds = team.rank in {index * team.size // count for index in range(count)}
    holders = team.split(int(holds))
    return holders if holds else None


@dataclass(eq=False)
class Piece:
    grouped: GroupedMesh
    """It has every group of the whole mesh, with the members that are here."""
    nodes: Numbers
    cells: Numbers
    shared_out: Domain | None = None

    @classmethod
    def whole(cls, grouped: GroupedMesh) -> "Piece":
        """For one rank. It needs neither MPI nor DOLFINx until it is solved."""
        counts = len(grouped.mesh.points), len(grouped.mesh.cells)
        nodes, cells = (Numbers(Team(), np.arange(count), count) for count in counts)
        return cls(grouped, nodes, cells)

    @classmethod
    def of_domain(cls, team: Team, domain: Domain | None, empty: Mesh, counts: tuple[int, int]) -> "Piece":
        """Without groups. `counts` are those of all nodes and all cells."""
        mesh, nodes, cells = empty, np.zeros(0, np.int64), np.zeros(0, np.int64)
        if domain is not None:
            by_node, by_cell = np.argsort(domain.nodes), np.argsort(domain.cells)
            nodes, cells = domain.nodes[by_node], domain.cells[by_cell]
            mesh = type(empty)(domain.points[by_node], np.searchsorted(nodes, domain.cell_nodes[by_cell]))
        return cls(
            GroupedMesh(mesh, cells, []), Numbers(team, nodes, counts[0]), Numbers(team, cells, counts[1]), domain
        )

    @classmethod
    def spread(cls, team: Team, whole: GroupedMesh | None, most_ranks: int | None) -> "Piece":
        """Of a mesh that rank 0 has, and need not keep."""
        if whole is not None and team.size == 1:
            return cls.whole(whole)
        start_petsc(team)
        bare, counts, labels = team.on_root(lambda: _outline_of(cast(GroupedMesh, whole)))
        domain = None
        if holders := holders_of(team, counts[1], most_ranks):
            shares = (shares_of(holders, getattr(whole.mesh, name) if whole else None) for name in ("cells", "points"))
            domain = Domain(holders, bare.mesh.element, *shares)
        piece = cls.of_domain(team, domain, bare.mesh, counts)

        def own_rows(table: Any) -> Array:
            return piece.cells.from_shares(shares_of(team, table))

        given: list[Any] = whole.groups if whole else [None] * labels
        groups = [piece.own_part_of(team.broadcast(given[k])) for k in range(labels)]
        arrays = {name: own_rows(whole and whole.arrays[name]) for name in bare.arrays}
        element = own_rows(whole and whole.element)
        piece.grouped = replace(bare, mesh=piece.mesh, element=element, groups=groups, arrays=arrays)
        return piece

    def own_part_of(self, group: Group) -> Group:
        """Of a group that has the numbers of the whole mesh."""
        return group.renumbered((self.cells if group.kind == REGION else self.nodes).rows)

    @property
    def team(self) -> Team:
        return self.cells.team

    @property
    def mesh(self) -> Mesh:
        return self.grouped.mesh

    @property
    def domain(self) -> Domain | None:
        """None on a rank that takes no part in solving."""
        if self.shared_out is None and self.team.size == 1:
            self.shared_out = Domain(self.team, self.mesh.element, self.mesh.cells, self.mesh.points)
        return self.shared_out

    def box_of(self, points: Array) -> Array:
        """(2, d): the lowest and the highest coordinates of all ranks' points."""
        low, high = zip(*self.team.gather((points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf))))
        return np.array([np.min(low, axis=0), np.max(high, axis=0)])

    @cached_property
    def box(self) -> Array:
        return self.box_of(self.mesh.points)

    @property
    def extent(self) -> float:
        return float(np.ptp(self.box, axis=0).max())

    def leading(self, given: int) -> Array:
        """(n,): whether a node is among the first `given` of its cells."""
        return np.bincount(self.mesh.cells[:, :given].ravel(), minlength=len(self.nodes)) > 0

    def on_leading(self, forces: Array, given: int) -> Array:
        """Forces (n, c) on the nodes that follow the first `given` of each cell go to those, and do the same work."""
        cells = self.mesh.cells
        if given >= cells.shape[1]:
            return forces
        uses = self.nodes.combined(np.bincount(cells.ravel(), minlength=len(forces)))
        moved = self.mesh.element.following(given).T @ (forces / uses[:, None])[cells[:, given:]]
        return forces * self.leading(given)[:, None] + self.nodes.combined(
            sums_at(cells[:, :given], moved, len(forces))
        )

    def mask(self, cells: Array) -> Array:
        """(m,): true for these cells."""
        return np.bincount(cells, minlength=len(self.cells)) > 0

    def count(self, is_chosen: Array) -> int:
        return self.team.sum(int(np.count_nonzero(is_chosen)))

    def first(self, numbers: Array, *columns: Array) -> tuple[Any, ...] | None:
        """The lowest of all ranks' `numbers`, if there is one, with its row of each column."""
        own = [tuple(values[numbers.argmin()] for values in (numbers, *columns))] if len(numbers) else []
        return min((row for rows in self.team.gather(own) for row in rows), key=lambda row: row[0], default=None)

    def centres(self, cells: Array | slice = slice(None)) -> Array:
        return self.mesh.points[self.mesh.corners[cells]].mean(axis=1)

    def somewhere(self, cells: Array) -> Array | None:
        """The centre of the first of these cells."""
        found = self.first(self.cells.numbers[cells][:1], self.centres(cells)[:1])
        return found[1] if found else None

    def _across_cuts(self, values: Array) -> tuple[Array, Array]:
        """The sides that lie on another rank's, and the `values` (m,) of the cells there."""
        mesh, is_shared = self.mesh, self.nodes.combined(np.ones(len(self.nodes), int)) > 1
        sides = np.flatnonzero(mesh.twins < 0)
        corners = mesh.side_nodes(sides)[:, : mesh.element.side.corners]
        sides, corners = (rows[is_shared[corners].all(axis=1)] for rows in (sides, corners))
        numbers = self.nodes.numbers[corners]
        route = Route(self.team, numbers.min(axis=1) % self.team.size)
        twins, theirs = twins_of(route.send(numbers)), route.send(values[sides // len(mesh.element.sides)])
        found = route.answer(np.where(twins < 0, -1, theirs[twins]))
        return sides[found >= 0], found[found >= 0]

    @cached_property
    def neighbours(self) -> Array:
        """(sides,): the number of the cell beyond each side, or -1 on the boundary of the whole mesh."""
        twins = self.mesh.twins
        found = np.where(twins < 0, -1, self.cells.numbers[twins // len(self.mesh.element.sides)])
        sides, beyond = self._across_cuts(self.cells.numbers)
        found[sides] = beyond
        return found

    def once(self, sides: Array) -> Array:
        """Of the two sides that coincide within the mesh, the first."""
        beyond = self.neighbours[sides]
        return sides[(beyond < 0) | (beyond > self.cells.numbers[sides // len(self.mesh.element.sides)])]

    @cached_property
    def bodies(self) -> tuple[Array, int]:
        """A label (m,) for each set of cells that hang together by their sides, and how many sets there are."""
        _, first, own = np.unique(pieces(self.mesh), return_index=True, return_inverse=True)
        names = self.cells.numbers[first][own]
        sides, beyond = self._across_cuts(names)
        links = np.unique(np.column_stack([names[sides // len(self.mesh.element.sides)], beyond]), axis=0)
        every = np.sort(np.concatenate(self.team.gather(self.cells.numbers[first])))
        labels = components(len(every), *np.searchsorted(every, np.vstack(self.team.gather(links))).T)
        return labels[np.searchsorted(every, names)], int(labels.max()) + 1


def _outline_of(whole: GroupedMesh) -> tuple[GroupedMesh, tuple[int, int], int]:
    """The mesh without anything large, and how many nodes, cells and groups it has."""
    mesh, arrays = whole.mesh, {name: values[:0] for name, values in whole.arrays.items()}
    empty = type(mesh)(mesh.points[:0], mesh.cells[:0])
    bare = replace(whole, mesh=empty, element=whole.element[:0], groups=[], arrays=arrays)
    return bare, (len(mesh.points), len(mesh.cells)), len(whole.groups)
