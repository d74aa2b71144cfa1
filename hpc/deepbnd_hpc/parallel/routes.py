"""Rows of arrays that travel between ranks. All ranks of a team make each call together, and any may have no rows."""

from functools import cached_property

import numpy as np

from ..aliases import Array
from .team import Team


class Route:
    """Each row goes to the rank in `destinations`, and may be answered."""

    def __init__(self, team: Team, destinations: Array) -> None:
        self.team, self._order = team, np.argsort(destinations, kind="stable")
        self._leaving = np.bincount(destinations, minlength=team.size)
        self._arriving = np.array(team.exchange(self._leaving.tolist()))

    @classmethod
    def to_shares(cls, team: Team, numbers: Array, count: int) -> "Route":
        """To the rank whose `Team.share` of `count` rows has each number."""
        starts = [count * rank // team.size for rank in range(team.size)]
        return cls(team, np.searchsorted(starts, numbers, side="right") - 1)

    def _exchange(self, rows: Array, counts: Array) -> list[Array]:
        return self.team.exchange(np.split(rows, np.cumsum(counts)[:-1]))

    def send_apart(self, rows: Array) -> list[Array]:
        """What arrives from each rank."""
        return self._exchange(rows[self._order], self._leaving)

    def send(self, rows: Array) -> Array:
        return np.concatenate(self.send_apart(rows))

    def answer(self, rows: Array) -> Array:
        """One row for each that has arrived goes back. Gives the answers to this rank's own rows."""
        arrived = np.concatenate(self._exchange(rows, self._arriving))
        answers = np.empty_like(arrived)
        answers[self._order] = arrived
        return answers


class Numbers:
    """This rank's rows of a table of `count` rows, by their ascending numbers in it. Several ranks may have one row."""

    def __init__(self, team: Team, numbers: Array, count: int) -> None:
        self.team, self.numbers, self.count = team, numbers, count
        self.share, self._route = team.share(count), Route.to_shares(team, numbers, count)
        self._asked = [own - self.share.start for own in self._route.send_apart(numbers)]

    def __len__(self) -> int:
        return len(self.numbers)

    def rows(self, numbers: Array) -> Array:
        """Where this rank has these numbers, or -1. It involves no other rank."""
        places = np.searchsorted(self.numbers, numbers)
        return np.where(np.append(self.numbers, -1)[places] == numbers, places, -1)

    def from_shares(self, share: Array) -> Array:
        """This rank's rows, when each rank gives its `Team.share` of the table."""
        return self._route.answer(share[np.concatenate(self._asked)])

    def to_shares(self, rows: Array, combine: np.ufunc | None = None) -> Array:
        """This rank's share of the table. The copies of a row are combined, from zero; by default one is taken."""
        if self.team.size == 1 and len(self) == self.count:
            return rows
        share = np.zeros((self.share.stop - self.share.start, *rows.shape[1:]), rows.dtype)
        for places, values in zip(self._asked, self._route.send_apart(rows)):
            share[places] = combine(share[places], values) if combine else values
        return share

    def combined(self, rows: Array, combine: np.ufunc = np.add) -> Array:
        """Each row with its copies on other ranks."""
        return rows if self.team.size == 1 else self.from_shares(self.to_shares(rows, combine))

    @cached_property
    def is_own(self) -> Array:
        """True on just one of the ranks that have a row."""
        return self.combined(np.full(len(self), self.team.rank), np.maximum) == self.team.rank


def shares_of(team: Team, table: Array | None) -> Array:
    """This rank's `Team.share` of a table that rank 0 has."""
    parts = [None] * team.size if table is None else [table[team.share(len(table), rank)] for rank in range(team.size)]
    return team.exchange(parts)[0]


def renumbered(team: Team, keys: Array, bound: int) -> tuple[Array, int]:
    """The place of each key, which is below `bound`, among the distinct keys of all ranks, and how many these are."""
    own, inverse = np.unique(keys, return_inverse=True)
    route = Route.to_shares(team, own, bound)
    distinct, places = np.unique(route.send(own), return_inverse=True)
    counts = team.gather(len(distinct))
    return route.answer(places + sum(counts[: team.rank]))[inverse].reshape(keys.shape), sum(counts)
