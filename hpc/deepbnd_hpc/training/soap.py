"""SOAP: Adam in the eigenbasis of Shampoo's preconditioner (Vyas et al., arXiv:2409.11321).

Written here because the packaged one needs a newer NumPy than Debian's DOLFINx can use. A step costs as much as a small
batch, so each weight has one rank that keeps its moments and takes its step.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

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
            self._share(weights)

    def _share(self, weights: list[Any]) -> None:
        by_rank = [[w for w, owner in zip(weights, self._owners) if owner == rank] for rank in range(self._team.size)]
        sizes = [sum(weight.numel() for weight in own) for own in by_rank]
        sent = torch.cat([weights[0].new_zeros(0), *(weight.flatten() for weight in by_rank[self._team.rank])])
        received = np.empty(sum(sizes), np.float32)
        self._team.comm.Allgatherv(sent.cpu().numpy(), (received, sizes))
        ordered = [weight for own in by_rank for weight in own]
        for weight, values in zip(ordered, torch.from_numpy(received).split([weight.numel() for weight in ordered])):
            weight.copy_(values.view_as(weight))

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
