"""A trained scattering network, with its readout of traces and its error estimates."""

from dataclasses import dataclass

import numpy as np

from ...aliases import Array
from ...blocks import blocks
from ...engines.base import Responder
from ...engines.conditions import mean_loads
from ...geometry.lattice.shifts import shifts_of
from ..trained import Guess, Trained
from .estimate import Bound, signs_of
from .network import Scattered
from .readout import Readout


@dataclass(frozen=True, eq=False)
class TrainedScattering(Trained):
    readout: Readout
    bounds: dict[str, Bound]
    """By condition."""

    conditions = ("deepbnd", "surrogate")

    def _scattered(self, cells: Array) -> Scattered:
        contrasts = np.full(len(cells), self.problem.material.contrast) if self.contrasts else None
        return self.readout.network(cells, contrasts, compiled=not self.few)

    def trace(self, cells: Array) -> Array:
        traces = np.empty((len(cells), len(self.problem.physics.loads), self.problem.traces.size))
        for rows in blocks(len(cells), self.readout.network.batch):
            traces[rows] = self.readout.trace(self._scattered(cells[rows]))
        return traces

    def guess_and_signs(self, engine: Responder, cells: Array, bc: str, estimate: bool) -> tuple[Array, Array, Array]:
        """The response, the mean loads, and what the estimate is made from."""
        problem, network, found, signs = self.problem, self.readout.network, [], []
        for rows in blocks(len(cells), network.batch):
            scattered = self._scattered(cells[rows])
            signs.append(signs_of(network, cells[rows], scattered)[:, 0] if estimate else np.zeros(0))
            if bc == "surrogate":
                found.append(scattered.outputs[shifts_of(problem.window).cores[0]].mean(axis=0, dtype=float))
            else:
                found.append(self.readout.trace(scattered))
        values = np.concatenate(found)
        if bc == "surrogate":
            fluxes, loads = np.split(values.swapaxes(1, 2), [len(problem.physics.rows)], axis=1)
            return fluxes * problem.material.unit, loads, np.concatenate(signs)
        response = engine.dirichlet(problem.window.cores(cells)).response(values)
        return response, mean_loads(problem, values), np.concatenate(signs)

    def guess(self, engine: Responder, cells: Array, bc: str, estimate: bool) -> Guess:
        response, loads, signs = self.guess_and_signs(engine, cells, bc, estimate)
        return Guess(response, loads, self.bounds[bc](signs) if estimate else np.zeros(len(cells)))
