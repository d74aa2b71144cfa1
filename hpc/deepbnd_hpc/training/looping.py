"""What the trainers share: the epochs, their history, and checkpoints.

All that is random follows from the seed and the epoch, and is drawn for the global batch. So the result
does not depend on the number of ranks beyond round-off, and a checkpoint needs no generator state.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from ..aliases import Array
from ..errors import InputError
from ..parallel.team import Team
from .ddp import replicate
from .recipes import Recipe
from .soap import Soap


class Loop(ABC):
    def __init__(self, team: Team, network: Any, recipe: Recipe, **soap: Any) -> None:
        self._team, self._network, self._recipe = team, network, recipe
        if recipe.optimiser == "soap":
            self._optimiser: Any = Soap(network.parameters(), recipe.learning_rate, team, **soap)
        else:
            self._optimiser = torch.optim.Adam(network.parameters(), lr=recipe.learning_rate)
        self._kept = self._weights()
        self.history = np.zeros((0, 3))

    @abstractmethod
    def _train_epoch(self, replica: Any, epoch: int) -> float:
        """This rank's part of the mean loss."""

    @abstractmethod
    def _validate(self) -> float: ...

    def epochs(self) -> Iterator[int]:
        """Train, and pause after each epoch with the number that are done."""
        replica = replicate(self._team, self._network)
        for epoch in range(len(self.history), self._recipe.epochs):
            start = time.perf_counter()
            self._team.flush()
            loss = self._train_epoch(replica, epoch)
            with torch.no_grad():
                losses = self._team.add(np.array([loss, self._validate()]))
            if not np.isfinite(losses).all():
                raise InputError(f"training diverged in epoch {epoch + 1}; lower training.learning_rate")
            if self._recipe.keep == "last" or losses[1] < self.history[:, 1].min(initial=np.inf):
                self._kept = self._weights()
            seconds = self.history[-1:, 2].sum() + time.perf_counter() - start
            self.history = np.vstack([self.history, [*losses, seconds]])
            yield epoch + 1

    def _descend(self, loss: Any, batch: int, step: int, steps: int) -> None:
        """`loss` is the sum over this rank's share of the `batch`."""
        self._optimiser.zero_grad()
        # DDP averages the ranks' gradients, and their shares may differ in size.
        (loss * (self._team.size / batch)).backward()
        for parameter in self._network.parameters() if self._recipe.l2 else ():
            parameter.grad.add_(parameter.data, alpha=2 * self._recipe.l2)
        self._optimiser.param_groups[0]["lr"] = self._recipe.rate(step, steps)
        self._optimiser.step()
        self._team.flush()

    def _weights(self) -> dict[str, Array]:
        return {name: value.cpu().numpy().copy() for name, value in self._network.state_dict().items()}

    def state(self) -> dict[str, Any]:
        """On all ranks: nested dictionaries of arrays."""
        moments = self._optimiser.state_dict()["state"]
        own = {str(index): {k: v.cpu().numpy() for k, v in values.items()} for index, values in moments.items()}
        optimiser = {index: values for part in self._team.gather(own) for index, values in part.items()}
        return {"weights": self._weights(), "kept": self._kept, "optimiser": optimiser, "history": self.history}

    def restore(self, state: dict[str, Any]) -> None:
        def tensors(arrays: dict[str, Array]) -> dict[str, Any]:
            return {name: torch.tensor(values) for name, values in arrays.items()}

        self._network.load_state_dict(tensors(state["weights"]))
        moments = {int(index): tensors(values) for index, values in state["optimiser"].items()}
        if isinstance(self._optimiser, Soap):
            moments = {index: values for index, values in moments.items() if self._optimiser.is_own(index)}
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": moments})
        self._kept, self.history = state["kept"], state["history"]
