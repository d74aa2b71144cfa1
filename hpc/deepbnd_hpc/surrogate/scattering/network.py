"""Multiple scattering, learned.

Each unit cell is lit by a field a, which is a few numbers for each load: the *channels*. Its inclusion x answers with
p = a T(x), and a periodic convolution G carries all answers to all cells, where they add to the load's own field. A few
such passes settle a, and then a R(x) is the cell's mean flux and mean load. So the result is linear in the load, and
one evaluation serves every shift of the window.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from ...aliases import Array
from ...engines.problem import CellProblem
from .symmetries import Action, Symmetries, Ties, symmetries_of

LAYERS = 3
"""Of the small network that reads an inclusion."""


def features_of(symmetries: Symmetries, problem: CellProblem, cells: Array, contrasts: Array | None) -> Array:
    """(N, n, views, f): what the network sees of each inclusion. A model for a range sees the contrast (n,) too."""
    family = problem.window.family
    inclusions = cells.reshape(len(cells), problem.window.size**problem.window.dimension, cells.shape[-1]).swapaxes(
        0, 1
    )
    seen = np.stack([family.features(family.transform(inclusions, view)) for view in symmetries.views], axis=2)
    if contrasts is None:
        return seen
    jump = np.broadcast_to(((contrasts - 1) / (contrasts + 1))[:, None, None], (*seen.shape[:-1], 1))
    return np.concatenate([seen, seen * jump, jump], axis=-1)


@dataclass(frozen=True, eq=False)
class Layout:
    symmetries: Symmetries
    terms: int
    """T and R are sums of so many matrices for each view, each times a function of the inclusion."""

    @cached_property
    def axes(self) -> dict[str, tuple[Action, Action, Action]]:
        """Of the weights that the symmetries tie."""
        own = self.symmetries
        fixed = Action(np.zeros((len(own.turns), 1), int), np.ones((len(own.turns), 1), np.int8))
        return {
            "source": (fixed, own.loads, own.channels),
            "answer": (own.of_views(self.terms), own.channels, own.channels),
            "carry": (own.frequencies, own.channels, own.channels),
            "output": (own.of_views(self.terms), own.channels, own.outputs),
        }

    @cached_property
    def ties(self) -> dict[str, Ties]:
        return {name: self.symmetries.ties(*axes) for name, axes in self.axes.items()}


@cache
def layout_of(problem: CellProblem, channels: int, terms: int) -> Layout:
    return Layout(symmetries_of(problem, channels), terms)


class Scattered(NamedTuple):
    outputs: Array
    """(N, n, l, r + l): the mean fluxes, in the material's unit, and the mean loads."""
    spectrum: Array
    """(N, n, l, C): of the answers in the last pass."""
    strengths: Array
    """(2, N, n): the squares of a, less its mean in the loads' channels, and of its change in the last pass."""


class Scaling(NamedTuple):
    shift: Array
    scale: Array
    """(f,): the network sees (features - shift) / scale."""
    outputs: Array
    """(l, r + l): what its outputs are multiplied by."""


class _Sparse(NamedTuple):
    """T or R. For a symmetric inclusion, most of their entries vanish."""

    sources: Array
    targets: Array
    weights: Array
    """(entries, views × terms)."""

    @classmethod
    def of(cls, weight: Array) -> "_Sparse":
        targets, sources = np.nonzero(weight.any(axis=0).T)
        return cls(sources.copy(), targets.copy(), np.ascontiguousarray(weight[:, sources, targets].T))

    def times(self, entries: Array, fields: Array, products: Array, compiled: bool) -> None:
        """Fill `products` (size, l, N n) from the `entries` (entries, N n) and the `fields` (C, l, N n)."""
        if compiled:
            from .kernels import add_products

            add_products(self.sources, self.targets, entries, fields, products)
        else:
            for target, product in enumerate(products):
                own = slice(*np.searchsorted(self.targets, [target, target + 1]))
                np.einsum("zx,zlx->lx", entries[own], fields[self.sources[own]], out=product)


@dataclass(frozen=True, eq=False)
class Network:
    """A trained one. Its fields are (C, l, N, n), so that every loop runs along the windows."""

    problem: CellProblem
    channels: int
    values: dict[str, Array]
    """Of a tied weight, only the distinct ones."""
    scaling: Scaling
    history: Array
    """(epochs, 3): the training loss, the validation loss and the seconds spent so far."""

    @cached_property
    def layout(self) -> Layout:
        terms = 1 + len(self.scaling.shift) + len(self.values[f"bias{LAYERS - 1}"])
        return layout_of(self.problem, self.channels, terms)

    @cached_property
    def _weights(self) -> dict[str, Any]:
        whole = {name: self.values[name][ties.sources] * ties.signs for name, ties in self.layout.ties.items()}
        carry = whole["carry"][self.layout.symmetries.factored[0]].swapaxes(1, 2).copy()
        return {"carry": carry, "source": whole["source"][0].T[..., None].copy()} | {
            name: _Sparse.of(whole[name]) for name in ("answer", "output")
        }

    @cached_property
    def _transforms(self) -> tuple[Array | None, list[Array]]:
        """The outer factor of Hartley's transform, if it has two; and the inner one for even and for odd channels."""
        own = self.layout.symmetries
        order, (*outer, inner) = own.factored[0], own.factored[1]
        opposite = np.argsort(order)[own.frequencies.places[own.inversion][order]]
        return next(iter(outer), None), [inner, inner[opposite[: len(inner)]]]

    @property
    def batch(self) -> int:
        """The windows whose fields stay in the cache."""
        own = self.layout.symmetries
        return int(np.clip(2**17 // (len(own.hartley) * own.channels.size * own.loads.size) // 8 * 8, 16, 128))

    def _hartley(self, values: Array, into: Array, count: int, compiled: bool) -> None:
        (outer, inners), even = self._transforms, self.layout.symmetries.even
        parts, found = (own.reshape(len(own), -1, len(inners[0]), count) for own in (values, into))
        for inner, own in zip(inners, (slice(even), slice(even, None))):
            np.matmul(inner.astype(values.dtype), parts[own], out=found[own])
        if outer is not None:
            rows = into.reshape(-1, len(outer), len(inners[0]) * count)
            if compiled and len(outer) == 8:
                from .kernels import walsh

                walsh(into.reshape(-1), rows.shape[2])
            else:
                rows[:] = outer.astype(values.dtype) @ rows

    def _terms(self, features: Array, dtype: type) -> Array:
        """(views × terms, N n)."""
        seen: Array = ((features - self.scaling.shift) / self.scaling.scale).astype(dtype).transpose(2, 3, 0, 1)
        hidden = seen = seen.reshape(*seen.shape[:2], -1)
        for index in range(LAYERS):
            if index:
                hidden *= np.float32(0.5)
                hidden += hidden * np.tanh(hidden)
            weight = self.values[f"layer{index}"].T
            hidden = weight * hidden if weight.shape[1] == 1 else weight @ hidden
            hidden += self.values[f"bias{index}"][:, None]
        return np.concatenate([np.ones_like(seen[:, :1]), seen, hidden], axis=1).reshape(-1, seen.shape[2])

    def __call__(self, cells: Array, contrasts: Array | None, compiled: bool) -> Scattered:
        """`compiled` loops are quicker, in single precision, but Numba takes half a second to start."""
        own, weights, dtype = self.layout.symmetries, self._weights, np.float32 if compiled else np.float64
        order, (answer, output, source) = own.factored[0], (weights[name] for name in ("answer", "output", "source"))
        terms = self._terms(features_of(own, self.problem, cells, contrasts)[order], dtype)
        answers, shape = answer.weights @ terms, (*source.shape[:2], len(order), len(cells))
        # Fresh memory is slow, so the same arrays serve every pass.
        fields, change, spectrum, spare, arrived = np.empty((5, *shape[:2], terms.shape[1]), dtype)
        fields[:], change[:] = source, 0
        by_frequency = [values.reshape(shape).transpose(1, 2, 0, 3) for values in (spectrum, spare)]
        for reach, momentum, growth in self.values["steps"]:
            answer.times(answers, fields, spare, compiled)
            self._hartley(spare, spectrum, len(cells), compiled)
            np.matmul(weights["carry"], by_frequency[0], out=by_frequency[1])
            self._hartley(spare, arrived, len(cells), compiled)
            factors = np.array([1 + reach, momentum, 1 + reach - growth], np.float32)
            if compiled:
                from .kernels import advance

                advance(factors, arrived, source, change, fields)
            else:
                change = factors[0] * arrived + factors[1] * change + factors[2] * (source - fields)
                fields += change
        outputs = np.empty((own.outputs.size, *shape[1:]), dtype)
        output.times(output.weights @ terms, fields, outputs.reshape(-1, *fields.shape[1:]), compiled)
        outputs *= self.scaling.outputs.T.astype(np.float32)[..., None, None]
        fields.reshape(shape)[own.load_channels] -= fields.reshape(shape)[own.load_channels].mean(axis=2, keepdims=True)
        strengths = np.array([np.einsum("clx,clx->x", values, values) for values in (fields, change)])
        back = np.argsort(order) if len(own.factored[1]) > 1 else slice(None)
        outputs, spectrum = (values.transpose(2, 3, 1, 0)[back] for values in (outputs, spectrum.reshape(shape)))
        return Scattered(outputs, spectrum, strengths.reshape(2, *shape[2:])[:, back])
