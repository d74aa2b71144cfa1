"""How the symmetries act on the network's channels, and which of its weights they make equal.

Each acts on every axis of a weight as a signed permutation, so tied weights make the network equivariant exactly.
Model files store only the distinct weights, so the order of the channels and of the ties must never change.
"""

from functools import cache, cached_property
from itertools import count, product
from typing import NamedTuple

import numpy as np

from ...aliases import Array
from ...engines.problem import CellProblem
from ...geometry.lattice.positions import numbers_at, unit_cell_steps


class Action(NamedTuple):
    """(group, size) each: symmetry g takes entry i to `places[g, i]`, times `signs[g, i]`."""

    places: Array
    signs: Array

    @classmethod
    def of(cls, matrices: Array) -> "Action":
        return cls(np.abs(matrices).argmax(axis=1), np.sum(matrices, axis=1).round().astype(np.int8))

    def beside(self, other: "Action") -> "Action":
        return Action(np.hstack([self.places, self.size + other.places]), np.hstack([self.signs, other.signs]))

    def ordered(self, order: Array) -> "Action":
        return Action(np.argsort(order)[self.places[:, order]], self.signs[:, order])

    @property
    def size(self) -> int:
        return self.places.shape[1]

    def matrix(self, symmetry: int) -> Array:
        return np.eye(self.size)[:, self.places[symmetry]] * self.signs[symmetry]


class Ties(NamedTuple):
    """A weight is `signs * values[sources]`. A sign is 0 where the symmetries leave no value."""

    sources: Array
    signs: Array

    @property
    def size(self) -> int:
        return int(self.sources.max()) + 1


def _in_space(turn: Array) -> Array:
    matrix = np.eye(3, dtype=int)
    matrix[: len(turn), : len(turn)] = turn
    return matrix


class Symmetries:
    """Those of the problem, and the inversion x → -x, which every linear law has.

    The channels are the loads, and then fields x^α e_k, as many as fit into `channels` in whole sets of images. Those
    that the inversion leaves as they are come first.
    """

    def __init__(self, problem: CellProblem, channels: int) -> None:
        self._problem, physics, dimension = problem, problem.physics, problem.geometry.dimension
        turns = {
            (sign * _in_space(turn)).tobytes(): sign * _in_space(turn)
            for sign in (1, -1)
            for turn in problem.symmetries
        }
        self.turns = np.array(list(turns.values()))
        self.inversion = self._number(-np.eye(3, dtype=int))
        self.in_lattice = self.turns[:, :dimension, :dimension]
        self.loads = Action.of(physics.on_loads(self.turns))
        self.outputs = Action.of(physics.on_rows(self.turns)).beside(self.loads)
        """The mean fluxes of a unit cell, and its mean loads."""
        self.unknowns = Action.of(np.array([physics.on_unknowns(turn) for turn in self.turns]))
        every = self.loads.beside(self.fields(channels - self.loads.size)[1])
        order = np.argsort(-every.signs[self.inversion], kind="stable")
        self.channels, self.load_channels = every.ordered(order), np.argsort(order)[: self.loads.size]
        self.even = int((self.channels.signs[self.inversion] > 0).sum())

    def _number(self, turn: Array) -> int:
        return int((self.turns == turn).all(axis=(1, 2)).argmax())

    def fields(self, most: int, lowest: int = 1) -> tuple[list[tuple[int, ...]], Action]:
        """Fields x^α e_k as (*α, k), by rising degree from the `lowest`: all linear ones, and then up to `most`."""
        on_axes, chosen = Action.of(self.in_lattice), list[tuple[int, ...]]()

        def images(field: tuple[int, ...]) -> list[tuple[int, ...]]:
            moved = np.array(field[:-1])[np.argsort(on_axes.places, axis=1)]
            return [(*own, other) for own, other in zip(moved.tolist(), self.unknowns.places[:, field[-1]].tolist())]

        by_degree = (
            (*powers, unknown)
            for degree in count(lowest)
            for powers in product(range(degree + 1), repeat=on_axes.size)
            for unknown in range(self.unknowns.size * (sum(powers) == degree))
        )
        for field in by_degree:
            orbit = [own for own in dict.fromkeys(images(field)) if own not in chosen]
            if sum(field[:-1]) > 1 and len(chosen) + len(orbit) > most:
                break
            chosen += orbit
        places = np.array([[chosen.index(image) for image in images(own)] for own in chosen]).T
        signs = [
            (on_axes.signs.astype(int) ** own[:-1]).prod(axis=1) * self.unknowns.signs[:, own[-1]] for own in chosen
        ]
        return chosen, Action(places, np.array(signs, np.int8).T)

    @cached_property
    def frequencies(self) -> Action:
        size = self._problem.window.size
        steps = unit_cell_steps(size, self.in_lattice.shape[1])
        places = numbers_at(steps @ self.in_lattice.swapaxes(1, 2), size)
        return Action(places, np.ones(places.shape, np.int8))

    @cached_property
    def hartley(self) -> Array:
        """(N, N), and its own inverse. If odd channels take the opposite frequency, an equivariant convolution is
        one real matrix at each."""
        size = self._problem.window.size
        steps = unit_cell_steps(size, self.in_lattice.shape[1])
        angles = 2 * np.pi / size * (steps @ steps.T)
        return (np.cos(angles) + np.sin(angles)) / np.sqrt(len(steps))

    @cached_property
    def factored(self) -> tuple[Array, list[Array]]:
        """An order of the cells and of the frequencies, in which `hartley` is the Kronecker product of these factors.

        A side of twice an odd number splits, by the Chinese remainder theorem. That pays only in a large window.
        """
        size, dimension = self._problem.window.size, self.in_lattice.shape[1]
        if size % 4 != 2 or len(self.hartley) < 100:
            return np.arange(len(self.hartley)), [self.hartley]
        coarse, fine = size // 2 * unit_cell_steps(2, dimension), 2 * unit_cell_steps(size // 2, dimension)
        parts = [numbers_at(steps, size) for steps in (coarse, fine)]
        factors = [self.hartley[np.ix_(own, own)] * np.sqrt(len(self.hartley) / len(own)) for own in parts]
        return numbers_at(coarse[:, None] + fine, size).ravel(), factors

    @cached_property
    def views(self) -> Array:
        """The turns (v, d, d) of an inclusion that the network sees: only one, if they all look alike."""
        window = self._problem.window
        some = window.family.from_unit(np.random.RandomState(0).uniform(size=(4, window.shape[-1])))
        distinct = np.array(list({turn.tobytes(): turn for turn in self.in_lattice}.values()))
        seen = [window.family.features(window.family.transform(some, turn)) for turn in distinct]
        return distinct[:1] if np.allclose(seen, seen[0], rtol=1e-9, atol=0) else distinct

    def of_views(self, each: int) -> Action:
        """On `each` numbers for each view. What view V shows of an inclusion, view V Qᵀ shows of its image under Q."""
        moved = self.views @ self.in_lattice.swapaxes(1, 2)[:, None]
        places = (moved[:, :, None] == self.views).all(axis=(3, 4)).argmax(axis=2)
        places = (each * places[..., None] + np.arange(each)).reshape(len(places), -1)
        return Action(places, np.ones(places.shape, np.int8))

    @cached_property
    def _generators(self) -> list[int]:
        chosen, reached = list[int](), {0}
        for symmetry in (self.inversion, *range(len(self.turns))):
            chosen += [symmetry] * (symmetry not in reached)
            while new := {self._number(self.turns[a] @ self.turns[b]) for a in reached for b in chosen} - reached:
                reached |= new
        return chosen

    def ties(self, *axes: Action) -> Ties:
        """Each entry ends up with the lowest number among its images, and its sign against that one."""
        shape = tuple(axis.size for axis in axes)
        moves = [
            (
                np.ravel_multi_index(np.ix_(*(axis.places[g] for axis in axes)), shape).ravel(),
                np.prod(np.broadcast_arrays(*np.ix_(*(axis.signs[g] for axis in axes))), axis=0, dtype=np.int8).ravel(),
            )
            for g in self._generators
        ]
        first, signs, is_settled = np.arange(np.prod(shape)), np.ones(np.prod(shape), np.int8), False
        while not is_settled:
            is_settled = True
            for places, factors in moves:
                if (is_lower := first[places] < first).any():
                    first, signs = (
                        np.where(is_lower, first[places], first),
                        np.where(is_lower, signs[places] * factors, signs),
                    )
                    is_settled = False
        vanishes = np.zeros(len(first), bool)
        for places, factors in moves:
            vanishes[first[signs[places] * factors != signs]] = True
        is_first = (first == np.arange(len(first))) & ~vanishes
        return Ties(
            np.maximum(np.cumsum(is_first) - 1, 0)[first].reshape(shape), (signs * ~vanishes[first]).reshape(shape)
        )


@cache
def symmetries_of(problem: CellProblem, channels: int) -> Symmetries:
    return Symmetries(problem, channels)
