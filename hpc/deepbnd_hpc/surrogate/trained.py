"""All that training leaves behind, and the responses that it predicts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..aliases import Array
from ..engines.base import Responder
from ..engines.conditions import mean_loads
from ..engines.problem import CellProblem
from ..errors import CellError, InputError
from ..physics.material import Material
from .estimate import Calibration
from .predictor import Predictor

BATCH, FEW, _FEWEST = 128, 100, 16


class Guess(NamedTuple):
    response: Array
    """(n, r, l), per unit macro load."""
    loads: Array
    """(n, l, l): the core's mean loads."""
    estimate: Array


class Prediction(NamedTuple):
    response: Array
    """(n, r, l)."""
    estimate: Array
    """(n,): the bound on the network's relative tangent error; infinite outside the trained range."""
    by_hf: Array
    """(n,): which cells were solved on the whole window instead."""


def _is_definite(response: Array) -> Array:
    tangents = response[:, : response.shape[2]]
    is_finite = np.isfinite(tangents).all(axis=(1, 2))
    tangents = np.where(is_finite[:, None, None], tangents, 0)
    return np.linalg.eigvalsh(tangents + tangents.swapaxes(1, 2))[:, 0] > 0


@dataclass(frozen=True, eq=False)
class Trained(ABC):
    problem: CellProblem
    """With the material that it serves."""
    table: Array | None
    """What an engine has stored for that material."""
    settings: dict[str, Any]

    few: bool = field(default=False, kw_only=True)
    """Few cells are predicted in double precision, without the wait for compiled loops."""

    conditions: ClassVar[tuple[str, ...]] = ("deepbnd",)

    @abstractmethod
    def trace(self, cells: Array) -> Array:
        """(n, l, trace size)."""

    @abstractmethod
    def guess(self, engine: Responder, cells: Array, bc: str, estimate: bool) -> Guess:
        """For "deepbnd", C = C_linear + G w, with the core's C_linear and G from the `engine` and the trace w."""

    @property
    def contrasts(self) -> list[float] | None:
        """The range that it was trained over, if any."""
        return self.settings.get("dataset", {}).get("contrast")

    def for_count(self, count: int, once: bool = False) -> Self:
        """A command predicts only `once`, so it waits for the compiler less willingly than a program does."""
        unit_cells = count * self.problem.window.size**self.problem.window.dimension
        return replace(self, few=count <= _FEWEST or (once and unit_cells <= 36 * FEW))

    def check_condition(self, bc: str) -> None:
        if bc not in self.conditions:
            raise InputError(
                f"this model is a dense network of traces, so it has no bc = {bc}; train one with `deepbnd run` "
                'and training.architecture = "scattering"'
            )

    def serving(self, material: Material) -> Self | None:
        """The model for this material, if it is the trained one in other units or at another contrast in its range."""
        problem, trained = self.problem.with_material(material), self.problem.material
        if material.same_but_for_units(trained) and not self.contrasts:
            return replace(self, problem=problem)
        is_within = self.contrasts and self.contrasts[0] / (1 + 1e-9) <= material.contrast <= self.contrasts[1] * (
            1 + 1e-9
        )
        if is_within and material.same_but_for_units(trained.with_contrast(material.contrast)):
            return replace(self, problem=problem, table=None)
        return None

    def predict(
        self,
        engine: Responder,
        cells: Array,
        definition: str,
        tolerance: float | None,
        estimate: bool = False,
        bc: str = "deepbnd",
    ) -> Prediction:
        def defined(response: Array, loads: Array) -> Array:
            return response if definition == "macro" else response @ np.linalg.inv(loads)

        *found, estimates = self.guess(engine, cells, bc, estimate or tolerance is not None)
        response, by_hf = defined(*found), np.zeros(len(cells), dtype=bool)
        estimates[self.problem.window.outside_range(cells)] = np.inf
        if tolerance is not None:
            by_hf = ~(estimates <= tolerance) | np.isinf(estimates) | (bc == "surrogate" and ~_is_definite(response))
        if by_hf.any():
            trace, exact = engine.snapshot(cells[by_hf])
            response[by_hf] = defined(exact, mean_loads(self.problem, trace))
        if bc == "surrogate" and not _is_definite(response).all():
            remedy = "; give a tolerance to have such cells solved by hf" * (tolerance is None)
            raise CellError(f"the symmetric part of the tangent is not positive definite{remedy}")
        return Prediction(response, estimates, by_hf)


@dataclass(frozen=True, eq=False)
class TrainedDense(Trained):
    predictor: Predictor
    calibration: Calibration

    def trace(self, cells: Array) -> Array:
        return self.predictor.trace(cells)

    def guess(self, engine: Responder, cells: Array, bc: str, estimate: bool) -> Guess:
        core = engine.dirichlet(self.problem.window.cores(cells))
        if not estimate:
            trace = self.trace(cells)
            return Guess(core.response(trace), mean_loads(self.problem, trace), np.zeros(len(cells)))
        trace, (spread, repeats) = self.predictor.trace_and_disagreement(cells, core.reactions)
        response = core.response(trace)
        relative = spread / np.linalg.norm(self.problem.physics.tangents(response), axis=(1, 2))
        return Guess(response, mean_loads(self.problem, trace), self.calibration.bound(relative, repeats))
