"""Data-parallel training of one dense submodel."""

from typing import Any

import numpy as np
import torch

from ..engines.problem import CellProblem
from ..parallel.team import Team
from ..surrogate.basis import Basis
from ..surrogate.network import Layer, Submodel, forward, layer_sizes
from .looping import Loop
from .objective import Objective, Samples
from .recipes import Recipe


class Network(torch.nn.Module):
    def __init__(self, recipe: Recipe, inputs: int, outputs: int) -> None:
        super().__init__()
        self._architecture = recipe.architecture
        sizes = layer_sizes(recipe.architecture, inputs, recipe.width, recipe.depth, outputs)
        self.layers = torch.nn.ModuleList(torch.nn.Linear(*size) for size in sizes)
        random = np.random.RandomState(recipe.seed)
        for layer, (fan_in, fan_out) in zip(self.layers, sizes):
            limit = np.sqrt(6 / (fan_in + fan_out) if recipe.architecture == "plain" else 1 / fan_in)
            layer.weight.data.copy_(torch.as_tensor(random.uniform(-limit, limit, (fan_out, fan_in))))
            layer.bias.data.zero_()

    def forward(self, inputs: Any, masks: Any = None) -> Any:
        remaining = iter(() if masks is None else masks)

        def swish(x: Any) -> Any:
            return torch.nn.functional.silu(x) if masks is None else torch.nn.functional.silu(x) * next(remaining)

        return forward(self._architecture, list(self.layers), swish, inputs)


class Trainer(Loop):
    def __init__(
        self,
        team: Team,
        problem: CellProblem,
        data: tuple[Samples, Samples],
        basis: Basis,
        name: str,
        recipe: Recipe,
        device: Any,
    ) -> None:
        self._basis, self._device = basis, device
        self._training, self._validation = (
            Objective(problem, samples, basis, name, recipe, device) for samples in data
        )
        self._scaling = self._training.fit_scaling()
        for objective in (self._training, self._validation):
            objective.apply_scaling(self._scaling)
        super().__init__(team, Network(recipe, len(self._scaling.input_shift), len(basis.modes)).to(device), recipe)

    def _train_epoch(self, replica: Any, epoch: int) -> float:
        recipe, data = self._recipe, self._training
        random = np.random.RandomState([recipe.seed, epoch])
        order = torch.as_tensor(random.permutation(data.count), device=self._device)
        # Each sample goes through all its images before one comes again.
        first_view = np.random.RandomState([recipe.seed, epoch // data.views, 1]).randint(data.views, size=data.count)
        view = torch.as_tensor((first_view + epoch) % data.views, device=self._device)
        batches = order.tensor_split(-(-data.count // recipe.batch))
        total = torch.zeros((), device=self._device)
        for step, batch in enumerate(batches, epoch * len(batches)):
            share = self._team.share(len(batch))
            rows, masks = batch[share], None
            if recipe.dropout:
                alive = random.uniform(size=(recipe.depth, len(batch), recipe.width))[:, share] >= recipe.dropout
                masks = torch.as_tensor(alive, device=self._device) / (1 - recipe.dropout)
            loss = data.total(replica(data.inputs(rows, view[rows]), masks), rows, view[rows])
            self._descend(loss, len(batch), step, recipe.epochs * len(batches))
            total += loss.detach()
        return float(total) / data.count

    def _validate(self) -> float:
        data, total = self._validation, 0.0
        for rows in torch.arange(data.count, device=self._device)[self._team.share(data.count)].split(1024):
            view = rows % data.views
            total += float(data.total(self._network(data.inputs(rows, view)), rows, view))
        return total / data.count

    def submodel(self) -> Submodel:
        count, scaling = len(self._network.layers), self._scaling
        weights = [self._kept[f"layers.{index}.weight"].T.astype(float) for index in range(count)]
        biases = [self._kept[f"layers.{index}.bias"].astype(float) for index in range(count)]
        weights[0] /= scaling.input_scale[:, None]
        biases[0] -= scaling.input_shift @ weights[0]
        weights[-1] *= scaling.output_scale
        biases[-1] = scaling.output_shift + scaling.output_scale * biases[-1]
        layers = [Layer(np.ascontiguousarray(w, np.float32), b.astype(np.float32)) for w, b in zip(weights, biases)]
        return Submodel(self._recipe.architecture, layers, self._basis, self.history)
