"""From the network's fields to the trace on a core, through the POD modes of one unit cell's boundary."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...aliases import Array
from ...engines.base import UnitCells
from ...engines.problem import CellProblem
from ...engines.traces import traces_on
from ...geometry.lattice.shifts import shifts_of
from ...geometry.symmetry import sources
from ..basis import Basis
from .network import Network, Scattered
from .symmetries import Action, Symmetries

_SMALL, _FEW = 10**6, 16


def on_boundary(problem: CellProblem, symmetries: Symmetries) -> Action:
    """How the symmetries act on a unit cell's boundary values."""
    points = problem.window.unit_cell.rim.points
    nodes = np.array([np.argsort(sources(points, turn)) for turn in symmetries.in_lattice])
    unknowns = symmetries.unknowns
    places = (nodes[:, :, None] * unknowns.size + unknowns.places[:, None]).reshape(len(nodes), -1)
    return Action(places, np.tile(unknowns.signs, len(points)))


def boundaries_of(problem: CellProblem, found: UnitCells) -> Array:
    """(n, l, N, size): the fluctuation on each unit cell's boundary, less its mean over that cell."""
    values = shifts_of(problem.window).boundaries(found.skeleton) - found.means[..., None, :]
    return values.reshape(*values.shape[:3], -1)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """What describes a unit cell's boundary: its POD coefficients, and then the fluctuation's mean over the cell."""

    problem: CellProblem
    symmetries: Symmetries
    basis: Basis

    @cached_property
    def _duals(self) -> Array:
        return self.basis.modes * traces_on(self.problem.window.unit_cell.rim, self.problem.physics).weights

    def of(self, found: UnitCells) -> Array:
        """(N, n, l, m + c)."""
        means = found.means - found.means.mean(axis=2, keepdims=True)
        on_modes = boundaries_of(self.problem, found) @ self._duals.T.astype(np.float32)
        return np.moveaxis(np.concatenate([on_modes, means], axis=-1), 2, 0)

    @cached_property
    def moves(self) -> Array:
        """(group, m + c, m + c): what the symmetries do to them, as rows."""
        action, count = on_boundary(self.problem, self.symmetries), len(self.basis.modes)
        matrices = np.zeros((len(action.places), *[count + self.symmetries.unknowns.size] * 2))
        for number, (places, signs) in enumerate(zip(*action)):
            matrices[number, :count, :count] = (self.basis.modes * signs) @ self._duals[:, places].T
            matrices[number, count:, count:] = self.symmetries.unknowns.matrix(number).T
        return matrices

    def trace(self, of_core: Array) -> Array:
        """(n, l, trace size) from those (core^d, n, l, m + c) of the core's unit cells."""
        (count, size), each, ordered = self.basis.modes.shape, self.symmetries.unknowns.size, np.moveaxis(of_core, 0, 2)
        on_modes = ordered[..., :count].reshape(-1, count) @ self.basis.modes.astype(np.float32, copy=False)
        means = ordered[..., count:] - ordered[..., count:].mean(axis=2, keepdims=True)
        boundaries = on_modes.reshape(*ordered.shape[:3], size) + np.tile(means, size // each)
        return (
            shifts_of(self.problem.window)
            .trace(boundaries.reshape(*ordered.shape[:3], size // each, each))
            .astype(float)
        )


@dataclass(frozen=True, eq=False)
class Readout:
    """A periodic convolution of the inclusions' answers and of the network's outputs, fitted by least squares."""

    network: Network
    coefficients: Coefficients
    kernels: Array
    """(frequencies, inputs, m + c), at those frequencies from which the symmetries make all others."""

    @cached_property
    def input_moves(self) -> Array:
        own = self.network.layout.symmetries
        return np.array([own.channels.beside(own.outputs).matrix(number).T for number in range(len(own.turns))])

    def transformed(self, values: Array, moves: Array, back: bool = False, cells: Any = slice(None)) -> Array:
        """Values (N, n, l, k) that move like this, to the frequencies or `back` to some `cells`."""
        own = self.network.layout.symmetries
        is_odd, opposite = moves[own.inversion].diagonal() < 0, own.frequencies.places[own.inversion]
        values = np.where(is_odd, values[opposite], values) if back else values
        matrix = own.hartley[cells].astype(np.float32)
        values = (matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
        return values if back else np.where(is_odd, values[opposite], values)

    def spectrum(self, found: Scattered) -> Array:
        """(N, n, l, inputs)."""
        outputs, own = (
            found.outputs / self.network.scaling.outputs.astype(np.float32),
            slice(found.spectrum.shape[3], None),
        )
        return np.concatenate([found.spectrum, self.transformed(outputs, self.input_moves[:, own, own])], axis=-1)

    @cached_property
    def _all_kernels(self) -> Array:
        places = self.network.layout.symmetries.frequencies.places
        whole = np.empty((places.shape[1], *self.kernels.shape[1:]), np.float32)
        for kernel, first in zip(self.kernels, np.unique(places.min(axis=0))):
            for frequency, number in zip(*np.unique(places[:, first], return_index=True)):
                whole[frequency] = self.input_moves[number].T @ kernel @ self.coefficients.moves[number]
        return whole

    def _convolved(self, found: Scattered) -> Array:
        spectrum, core = self.spectrum(found), shifts_of(self.network.problem.window).cores[0]
        outputs = (spectrum.reshape(len(spectrum), -1, spectrum.shape[3]) @ self._all_kernels).reshape(
            *spectrum.shape[:3], -1
        )
        return self.coefficients.trace(self.transformed(outputs, self.coefficients.moves, True, core))

    @cached_property
    def _matrix(self) -> Array | None:
        """(l, trace size, inputs × N): all of `_convolved` in one, if that is small."""
        (cells, inputs, _), (loads, outputs) = self._all_kernels.shape, self.network.scaling.outputs.shape
        if cells * inputs * self.network.problem.traces.size > _SMALL:
            return None
        units = np.eye(inputs * cells, dtype=np.float32).reshape(inputs, cells, -1, 1).transpose(1, 2, 3, 0)
        units = np.broadcast_to(units, (cells, inputs * cells, loads, inputs))
        found = Scattered(units[..., :outputs], units[..., outputs:], np.zeros(0))
        return np.ascontiguousarray(self._convolved(found).transpose(1, 2, 0), np.float32)

    def trace(self, found: Scattered) -> Array:
        """(n, l, trace size)."""
        core, (_, count, loads, _) = shifts_of(self.network.problem.window).cores[0], found.outputs.shape
        if count < _FEW or self._matrix is None:
            trace = self._convolved(found)
        else:
            inputs = np.concatenate([values.transpose(2, 3, 0, 1) for values in found[:2]], axis=1)
            trace = (self._matrix @ inputs.reshape(loads, -1, count)).transpose(2, 0, 1).astype(float)
        # The network knows the core's mean load better than the modes add up to it.
        traces = self.network.problem.traces
        wanted = found.outputs[core, ..., -loads:].mean(axis=0, dtype=float) - np.eye(loads)
        return trace + (wanted - trace @ traces.mean_load.T) @ traces.affine
