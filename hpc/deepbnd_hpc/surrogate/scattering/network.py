"""Multiple scattering, learned. It is written once for both NumPy and PyTorch.

Each unit cell is lit by a field a, which is a few numbers for each load: the *channels*. Its inclusion x answers with
p = a T(x), and a periodic convolution G carries all answers to all cells, where they add to the load's own field. A few
such passes settle a, and then a R(x) is the cell's mean flux and mean load. So the result is linear in the load, and
one evaluation serves every shift of the window.
"""

from collections.abc import Callable, Mapping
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


class Tools(NamedTuple):
    """What differs between the libraries."""

    swish: Callable[[Any], Any]
    joined: Callable[[list[Any], int], Any]
    taken: Callable[[Any, Any], Any]
    """Some entries along the first axis."""
    flipped: Callable[[Any, Any], Any]
    """With the odd channels taken from those entries. It may work in place."""


def constants_of(symmetries: Symmetries) -> dict[str, Array]:
    """What `scatter` needs beside the learned weights."""
    order, factors = symmetries.factored
    back = np.argsort(order)
    opposite = back[symmetries.frequencies.places[symmetries.inversion][order]]
    matrices = {f"hartley{index}": factor.astype(np.float32) for index, factor in enumerate(factors)}
    return {"order": order, "back": back, "opposite": opposite, **matrices}


class Scattered(NamedTuple):
    outputs: Any
    """(N, n, l, r + l): the mean fluxes and the mean loads, scaled."""
    fields: Any
    """(N, n, l, C): a."""
    change: Any
    """Of a, in the last pass."""
    spectrum: Any
    """Of the answers in that pass."""


def scatter(weights: Mapping[str, Any], tools: Tools, features: Any) -> Scattered:
    """`features` (N, n, views, f) are standardised, and the `weights` whole."""
    features = tools.taken(features, weights["order"])
    (cells, count, views, _), (_, loads, channels) = features.shape, weights["source"].shape
    hidden = features = features.reshape(cells * count * views, features.shape[3])
    for index in range(LAYERS):
        hidden = (tools.swish(hidden) if index else hidden) @ weights[f"layer{index}"] + weights[f"bias{index}"]
    terms = tools.joined([0 * features[:, :1] + 1, features, hidden], -1).reshape(cells * count, len(weights["answer"]))

    def of_inclusions(name: str) -> Any:
        weight = weights[name]
        return (terms @ weight.reshape(len(weight), -1)).reshape(cells, count, *weight.shape[1:])

    def hartley(values: Any) -> Any:
        outer, size = weights["hartley0"], count * loads * channels
        if (inner := weights.get("hartley1")) is not None:
            values = inner @ values.reshape(len(outer), len(inner), size)
        return (outer @ values.reshape(len(outer), cells // len(outer) * size)).reshape(cells, count * loads, channels)

    answers, source, opposite = of_inclusions("answer"), weights["source"], weights["opposite"]
    shape, carry = (cells, count, loads, channels), tools.taken(weights["carry"], weights["order"])
    fields, change = source, 0 * source
    for reach, momentum, growth in weights["steps"]:
        spectrum = tools.flipped(hartley(fields @ answers), opposite)
        carried = hartley(tools.flipped(spectrum @ carry, opposite)).reshape(shape)
        change = (1 + reach) * carried + momentum * change + (1 + reach - growth) * (source - fields)
        fields = fields + change
    found = fields @ of_inclusions("output"), fields, change, spectrum.reshape(shape)
    return Scattered(*(tools.taken(values, weights["back"]) for values in found))


def _numpy_tools(even: int) -> Tools:
    def flipped(values: Array, opposite: Array) -> Array:
        values[..., even:] = values[opposite, :, even:]
        return values

    return Tools(lambda x: x * (0.5 + 0.5 * np.tanh(0.5 * x)), np.concatenate, lambda x, rows: x.take(rows, 0), flipped)


class Scaling(NamedTuple):
    shift: Array
    scale: Array
    """(f,): the network sees (features - shift) / scale."""
    outputs: Array
    """(l, r + l): what its outputs are multiplied by. Fluxes are in the material's unit."""


@dataclass(frozen=True, eq=False)
class Network:
    """A trained one, in NumPy."""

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
    def _weights(self) -> dict[str, Array]:
        whole = {name: self.values[name][ties.sources] * ties.signs for name, ties in self.layout.ties.items()}
        return {name: values.astype(np.float32) for name, values in (self.values | whole).items()} | constants_of(
            self.layout.symmetries
        )

    @cached_property
    def is_load(self) -> Array:
        """(C,): which channels carry a load."""
        own = self.layout.symmetries
        return np.isin(np.arange(own.channels.size), own.load_channels)

    @property
    def batch(self) -> int:
        """The windows whose values stay in the cache."""
        return max(1, 2**19 // (self._weights["carry"].size + 1))

    def __call__(self, cells: Array, contrasts: Array | None) -> Scattered:
        features = features_of(self.layout.symmetries, self.problem, cells, contrasts)
        found = scatter(
            self._weights,
            _numpy_tools(self.layout.symmetries.even),
            ((features - self.scaling.shift) / self.scaling.scale).astype(np.float32),
        )
        return found._replace(outputs=found.outputs * self.scaling.outputs.astype(np.float32))
