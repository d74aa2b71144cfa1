"""Data-parallel training of the scattering network, on all unit cells of each window at once."""

from typing import Any, NamedTuple

import numpy as np
import torch

from ..aliases import Array
from ..engines.base import UnitCells
from ..engines.problem import CellProblem
from ..geometry.lattice.shifts import shifts_of
from ..parallel.team import Team
from ..surrogate.scattering.network import LAYERS, Layout, Network, Scaling, features_of, layout_of
from ..surrogate.scattering.symmetries import Action, Symmetries, symmetries_of
from .looping import Loop
from .recipes import ScatteringRecipe

CORES_IN_AN_EPOCH = 18432
_CORES_VALIDATED = 4608
_MOMENTS = 1.5
"""For each channel."""
_MOMENT_WEIGHT = 0.2


class Windows(NamedTuple):
    cells: Array
    contrasts: Array | None
    outputs: Array
    """(n, l, N, r + l): each unit cell's mean fluxes, in the material's unit, and its mean loads."""
    moments: Array
    """(n, l, N, k): of its boundary's fluctuation."""


class Moments:
    """A boundary's products with low polynomials, made orthonormal in the way that keeps their symmetries.

    The network is also asked for these, from its answers, or else it would learn only what the mean fluxes need. That
    part of it is dropped after the training, when least squares do the same for the POD modes.
    """

    def __init__(self, problem: CellProblem, channels: int) -> None:
        self._symmetries, rim = symmetries_of(problem, channels), problem.window.unit_cell.rim
        fields, self.action = self._symmetries.fields(int(_MOMENTS * self._symmetries.channels.size), lowest=0)
        each, weights = np.eye(self._symmetries.unknowns.size), np.repeat(rim.weights, self._symmetries.unknowns.size)
        shapes = np.array([np.kron(((2 * rim.points) ** own[:-1]).prod(axis=1), each[own[-1]]) for own in fields])
        values, vectors = np.linalg.eigh((shapes * weights) @ shapes.T)
        vectors, values = vectors[:, values > 1e-9 * values.max()], values[values > 1e-9 * values.max()]
        self._duals = ((vectors / np.sqrt(values)) @ vectors.T @ shapes * weights).T.astype(np.float32)

    def of(self, problem: CellProblem, found: UnitCells) -> Array:
        boundaries = shifts_of(problem.window).boundaries(found.skeleton - found.means.mean(axis=2)[:, :, None, None])
        return boundaries.reshape(*boundaries.shape[:3], -1).astype(np.float32, copy=False) @ self._duals

    def spectrum(self, moments: Array) -> Array:
        """Of (N, n, l, k)."""
        own = self._symmetries
        values = np.tensordot(own.hartley.astype(np.float32), moments, 1)
        return np.where(self.action.signs[own.inversion] < 0, values[own.frequencies.places[own.inversion]], values)


def _scaling(symmetries: Symmetries, features: Array, outputs: Array) -> Scaling:
    """All loads get the same energy, so that a stiff direction does not drown the others."""
    loads, spread = outputs.shape[1], features.std(axis=(0, 1, 2))
    roots = np.sqrt(np.abs(outputs.mean(axis=(0, 2), dtype=float).diagonal())[symmetries.loads.places].mean(axis=0))
    fluxes = np.append(roots, np.full(outputs.shape[3] - 2 * loads, roots.min()))
    return Scaling(
        features.mean(axis=(0, 1, 2)), np.where(spread > 1e-12, spread, 1), np.outer(roots, [*fluxes, *1 / roots])
    )


class _Tied(torch.nn.Module):
    """The optimiser sees a tensor: those slices of a weight from which the symmetries make all others."""

    def __init__(self, symmetries: Symmetries, axes: tuple[Action, ...], start: Any) -> None:
        super().__init__()
        ties, first = symmetries.ties(*axes), np.unique(axes[0].places.min(axis=0))
        self._shape, self._size = ties.signs.shape, ties.size
        sources, signs = ties.sources[first].ravel(), ties.signs[first].ravel()
        shares = signs / np.maximum(np.bincount(sources, np.abs(signs)), 1)[sources]
        for key, values in {"places": sources, "sources": ties.sources.ravel()}.items():
            self.register_buffer(key, torch.as_tensor(values), persistent=False)
        for key, values in {"shares": shares, "signs": ties.signs.ravel()}.items():
            self.register_buffer(key, torch.as_tensor(values, dtype=torch.float32), persistent=False)
        values = start((len(first), *self._shape[1:]))
        self.slices = torch.nn.Parameter(torch.empty(values.shape).copy_(torch.as_tensor(values)))

    def distinct(self) -> Any:
        return self.slices.new_zeros(self._size).index_add(0, self.places, self.slices.flatten() * self.shares)

    def forward(self) -> Any:
        return (self.distinct().index_select(0, self.sources) * self.signs).view(self._shape)


class _Flip(torch.autograd.Function):
    """A permutation that is its own inverse."""

    @staticmethod
    def forward(context: Any, values: Any, opposite: Any, even: int) -> Any:
        context.arguments, flipped = (opposite, even), values.index_select(0, opposite)
        flipped[..., :even] = values[..., :even]
        return flipped

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        return _Flip.apply(gradient, *context.arguments), None, None


class _Module(torch.nn.Module):
    def __init__(self, layout: Layout, moments: Action, features: int, recipe: ScatteringRecipe) -> None:
        super().__init__()
        own, random = layout.symmetries, np.random.RandomState(recipe.seed)
        channels, views = own.channels.size, len(own.views)

        def answer(shape: tuple[int, ...]) -> Array:
            values = random.normal(0, 0.3 / np.sqrt(channels * layout.terms), shape)
            values[1] += np.eye(channels) / 2 / np.sqrt(views)
            return values / np.sqrt(views)

        starts = {
            "source": lambda _: np.eye(channels)[None, own.load_channels],
            "answer": answer,
            "carry": lambda shape: random.normal(0, 0.1 / np.sqrt(channels), shape),
            "output": lambda shape: random.normal(0, 0.02 / np.sqrt(views), shape),
        }
        self.tied = torch.nn.ModuleDict({name: _Tied(own, layout.axes[name], start) for name, start in starts.items()})
        self.moments = _Tied(own, (own.frequencies, own.channels, moments), np.zeros)
        sizes = [features, *[recipe.width] * (LAYERS - 1), recipe.terms]
        free = {"steps": np.zeros((recipe.depth, 3))}
        for index, (inputs, outputs) in enumerate(zip(sizes, sizes[1:])):
            free[f"layer{index}"] = random.uniform(-1.7, 1.7, (inputs, outputs)) / np.sqrt(inputs)
            free[f"bias{index}"] = random.uniform(-1, 1, outputs) / np.sqrt(inputs)
        self.free = torch.nn.ParameterDict({k: torch.nn.Parameter(torch.as_tensor(v).float()) for k, v in free.items()})
        order, factors = own.factored
        back, self._even, self._is_factored = np.argsort(order), own.even, len(factors) > 1
        constants = {"order": order, "back": back, "opposite": back[own.frequencies.places[own.inversion][order]]}
        for name, values in (constants | {"outer": factors[0], "inner": factors[-1]}).items():
            tensor = torch.as_tensor(values)
            self.register_buffer(name, tensor.float() if tensor.ndim == 2 else tensor, persistent=False)

    def _hartley(self, values: Any) -> Any:
        """Along the first axis."""
        shape, size = values.shape, values[0].numel()
        if self._is_factored:
            values = self.inner @ values.reshape(len(self.outer), len(self.inner), size)
        return (self.outer @ values.reshape(len(self.outer), shape[0] // len(self.outer) * size)).view(shape)

    def forward(self, features: Any) -> Any:
        """What `Network` does, from standardised features (N, n, views, f), and then the moments."""
        weights, (cells, count, *_) = {name: tied() for name, tied in self.tied.items()}, features.shape
        hidden = features = features.index_select(0, self.order).flatten(0, 2)
        for index in range(LAYERS):
            hidden = torch.nn.functional.silu(hidden) if index else hidden
            hidden = hidden @ self.free[f"layer{index}"] + self.free[f"bias{index}"]
        terms = torch.cat([torch.ones_like(features[:, :1]), features, hidden], 1)
        terms = terms.view(cells, count, len(weights["answer"]))
        answers, outputs = (torch.tensordot(terms, weights[name], 1) for name in ("answer", "output"))
        source, carry = weights["source"], weights["carry"].index_select(0, self.order)
        fields, change, shape = source, 0 * source, (cells, count, *source.shape[1:])
        for reach, momentum, growth in self.free["steps"]:
            spectrum = _Flip.apply(self._hartley(fields @ answers).flatten(1, 2), self.opposite, self._even)
            arrived = self._hartley(_Flip.apply(spectrum @ carry, self.opposite, self._even)).view(shape)
            change = (1 + reach) * arrived + momentum * change + (1 + reach - growth) * (source - fields)
            fields = fields + change
        moments = spectrum @ (_MOMENT_WEIGHT * self.moments().index_select(0, self.order))
        return torch.cat([fields @ outputs, moments.view(*shape[:3], moments.shape[2])], 3).index_select(0, self.back)


class ScatteringTrainer(Loop):
    """The loss is each window's root-mean-square error. Unsquared, it lets no hard window outweigh the rest."""

    def __init__(
        self, team: Team, problem: CellProblem, data: tuple[Windows, Windows], recipe: ScatteringRecipe, device: Any
    ) -> None:
        self._problem, self._channels = problem, recipe.channels
        symmetries = symmetries_of(problem, recipe.channels)
        features = [features_of(symmetries, problem, own.cells, own.contrasts) for own in data]
        self._scaling = scaling = _scaling(symmetries, features[0], data[0].outputs)

        moments = Moments(problem, recipe.channels)

        def tensors(seen: Array, windows: Windows) -> tuple[Any, ...]:
            outputs, on_boundary = (own.transpose(2, 0, 1, 3) for own in (windows.outputs, windows.moments))
            wanted = [outputs / scaling.outputs, _MOMENT_WEIGHT * moments.spectrum(on_boundary)]
            scaled = (seen - scaling.shift) / scaling.scale, np.concatenate(wanted, axis=3, dtype=np.float32)
            return tuple(torch.as_tensor(np.ascontiguousarray(own, np.float32), device=device) for own in scaled)

        self._training, self._validation = map(tensors, features, data)
        layout = layout_of(problem, recipe.channels, 1 + len(scaling.shift) + recipe.terms)
        network = _Module(layout, moments.action, len(scaling.shift), recipe).to(device)
        super().__init__(team, network, recipe, betas=(0.9, 0.95), refresh_every=10)

    @staticmethod
    def _loss(network: Any, data: tuple[Any, ...], rows: Array) -> Any:
        features, outputs = (values[:, rows] for values in data)
        return ((network(features) - outputs).square().mean(dim=(0, 2, 3)) + 1e-16).sqrt().sum()

    def _train_epoch(self, replica: Any, epoch: int) -> float:
        recipe, (cells, count, *_) = self._recipe, self._training[0].shape
        order = np.random.RandomState([recipe.seed, epoch]).permutation(count)[: max(1, CORES_IN_AN_EPOCH // cells)]
        batches, total = np.array_split(order, -(-len(order) // max(1, recipe.batch // cells))), 0.0
        for step, batch in enumerate(batches, epoch * len(batches)):
            loss = self._loss(replica, self._training, batch[self._team.share(len(batch))])
            self._descend(loss, len(batch), step, recipe.epochs * len(batches))
            total += loss.detach()
        return float(total) / len(order)

    def _validate(self) -> float:
        cells, count, *_ = self._validation[0].shape
        rows = np.random.RandomState(0).permutation(count)[: max(1, _CORES_VALIDATED // cells)]
        return float(self._loss(self._network, self._validation, rows[self._team.share(len(rows))])) / len(rows)

    def network(self) -> Network:
        self._network.load_state_dict({name: torch.as_tensor(values) for name, values in self._kept.items()})
        values = {**self._network.free, **{name: tied.distinct() for name, tied in self._network.tied.items()}}
        arrays = {name: own.detach().cpu().numpy() for name, own in values.items()}
        return Network(self._problem, self._channels, arrays, self._scaling, self.history)
