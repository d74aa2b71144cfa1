"""SOAP: Adam in the eigenbasis of Shampoo's preconditioner (Vyas et al., arXiv:2409.11321).

Written here because the packaged one needs a newer NumPy than Debian's DOLFINx can use. A step costs as much as a small
batch, so each weight has one rank that keeps its moments and takes its step.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from ..parallel.stack import load
from ..parallel.team import Team

_SIDES = ("left", "right", "back")


class Soap(torch.optim.Optimizer):
    def __init__(
        self,
        parameters: Iterable[Any],
        lr: float,
        team: Team | None = None,
        betas: tuple[float, float] = (0.95, 0.99),
        refresh_every: int = 40,
    ) -> None:
        super().__init__(parameters, {"lr": lr})
        self._team, self._betas, self._refresh_every = team or Team(), betas, refresh_every
        weights, work = self.param_groups[0]["params"], np.zeros(self._team.size)
        costs = [weight.numel() * sum(weight.shape) * (weight.ndim > 1) + 3e5 * weight.ndim for weight in weights]
        self._owners = [0] * len(weights)
        for index in np.argsort(costs, kind="stable")[::-1]:
            self._owners[index] = int(work.argmin())
            work[self._owners[index]] += costs[index]
        if self._team.size > 1:
            self._pack(weights)

    def is_own(self, index: int) -> bool:
        return self._owners[index] == self._team.rank

    @torch.no_grad()
    def step(self, closure: None = None) -> None:
        weights, rate = self.param_groups[0]["params"], self.param_groups[0]["lr"]
        for weight in (weight for index, weight in enumerate(weights) if self.is_own(index)):
            try:
                weight.add_(self._direction(self.state[weight], weight.grad), alpha=-rate)
            except torch.linalg.LinAlgError:
                weight.fill_(np.nan)
        if self._team.size > 1:
            self._share()

    def _pack(self, weights: list[Any]) -> None:
        """Move the weights into one array, rank after rank, so that sharing them copies nothing."""
        ordered = [weights[index] for index in np.argsort(self._owners, kind="stable")]
        self._packed = torch.cat([weight.data.flatten() for weight in ordered])
        for weight, values in zip(ordered, self._packed.split([weight.numel() for weight in ordered])):
            weight.data = values.view_as(weight)
        self._sizes = np.bincount(self._owners, [weight.numel() for weight in weights], self._team.size).astype(int)

    def _share(self) -> None:
        on_host = self._packed.cpu()
        self._team.comm.Allgatherv(load("mpi4py.MPI").IN_PLACE, (on_host.numpy(), self._sizes.tolist()))
        if on_host is not self._packed:
            self._packed.copy_(on_host)

    def _direction(self, state: dict[str, Any], gradient: Any) -> Any:
        (first, second), sides = self._betas, _SIDES[: gradient.ndim * (gradient.ndim > 1)]
        if not state:
            state.update(step=torch.zeros(()), mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
            for side, size in zip(sides, gradient.shape):
                state[side] = gradient.new_zeros(size, size)
                state[f"{side}_basis"] = torch.eye(size, device=gradient.device)
        state["step"] += 1
        step, bases = int(state["step"]), [state[f"{side}_basis"] for side in sides]
        if sides:
            # The factors take turns, which saves products in every step.
            axis, kept = (step - 1) % len(sides), second ** len(sides)
            factor = gradient.movedim(axis, 0).flatten(1)
            state[sides[axis]].addmm_(factor, factor.T, beta=kept, alpha=1 - kept)
        gradient = _in_bases(gradient, bases)
        mean = state["mean"].lerp_(gradient, 1 - first)
        square = state["square"].mul_(second).addcmul_(gradient, gradient, value=1 - second)
        direction = mean / square.sqrt().add_(1e-12) * ((1 - second**step) ** 0.5 / (1 - first**step))
        if sides and (step % self._refresh_every == 0 or step in (10, 20)):
            _refresh(state, sides)
        return _in_bases(direction, [basis.T for basis in bases])


def _in_bases(values: Any, bases: list[Any]) -> Any:
    """One for each axis, or none."""
    shape = values.shape
    for basis in bases:
        values = values.reshape(len(basis), -1).T @ basis
    return values.reshape(shape)


def _refresh(state: dict[str, Any], sides: tuple[str, ...]) -> None:
    """Move to the current eigenvectors, and carry the moments along."""
    overlaps = []
    for side in sides:
        basis = torch.linalg.eigh(state[side].double())[1].float().contiguous()
        overlaps.append(state[f"{side}_basis"].T @ basis)
        state[f"{side}_basis"] = basis
    state["mean"] = _in_bases(state["mean"], overlaps)
    state["square"] = _in_bases(state["square"], [overlap.square() for overlap in overlaps])
