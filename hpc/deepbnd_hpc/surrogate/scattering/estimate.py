"""A bound on a tangent's error, from signs of strain in the network and from how strange the window is."""

from typing import NamedTuple

import numpy as np

from ...aliases import Array
from ...engines.problem import CellProblem
from ...geometry.lattice.shifts import shifts_of
from ..estimate import COVERAGE
from .network import Network, Scattered

SYMPTOMS, SIGNS = 5, 8
_MARGIN = 1.25
"""The shifts of a window are no independent samples, and users' cells are of further kinds."""


def signs_of(network: Network, cells: Array, found: Scattered, shifts: Array | slice = slice(1)) -> Array:
    """(n, shifts, SIGNS). First come logarithms of the symptoms, each of which grows with the error: how far the fields
    are from the load's and from being settled, in the core and in the window; and how far the window's mean load and
    mean tangent are from the macro load and from symmetry. Then come the shares of the inclusions."""
    problem: CellProblem = network.problem
    cores, (rows, loads) = shifts_of(problem.window).cores[shifts], problem.physics.response_shape
    whole = found.outputs.mean(axis=0, dtype=float)
    scales = network.scaling.outputs
    breaches = (whole[..., :loads] - whole[..., :loads].swapaxes(1, 2)) / scales[:, :loads]
    breach = np.hypot(breaches, (whole[..., rows:] - np.eye(loads)) / scales[:, rows:])
    areas = problem.window.family.area(cells).reshape(len(cells), -1).T
    signs = []
    for squares in found.strengths:
        signs += [np.log(own + 1e-12) / 2 for own in (squares[cores].mean(axis=1), squares.mean(axis=0))]
    signs += [np.log(np.linalg.norm(breach, axis=(1, 2)) + 1e-6), areas[cores].mean(axis=1)]
    return np.stack(np.broadcast_arrays(*signs, areas.mean(axis=0), areas.std(axis=0)), axis=-1).swapaxes(0, 1)


class Bound(NamedTuple):
    weights: Array
    """Of the symptoms and of 1, in the logarithm of the bound."""
    centre: Array
    whitening: Array
    """It takes the signs of nearly all cells that it was calibrated on into the unit ball."""

    def __call__(self, signs: Array) -> Array:
        """Beyond that ball, it grows with the square of the distance."""
        strangeness = (((signs - self.centre) @ self.whitening) ** 2).sum(axis=-1)
        return np.exp(signs[..., :SYMPTOMS] @ self.weights[:-1] + self.weights[-1]) * np.maximum(strangeness, 1)


def calibrate(signs: Array, errors: Array, kinds: Array) -> Bound:
    """A regression gives its shape. The kind of cell that needs the largest conformal factor gives its size."""
    from scipy.optimize import nnls

    centre, logarithms = signs.mean(axis=0), np.log(np.maximum(errors, 1e-9))
    deviations = signs - centre
    shrunk = np.vstack([deviations[:, :SYMPTOMS], np.eye(SYMPTOMS)])
    slopes = nnls(shrunk, np.append(logarithms - logarithms.mean(), np.zeros(SYMPTOMS)))[0]
    covariance = deviations.T @ deviations / len(signs)
    values, vectors = np.linalg.eigh(covariance + np.diag(0.05 * covariance.diagonal() + 1e-6))
    whitening = vectors / np.sqrt(values)
    whitening /= max(1.0, np.quantile(np.linalg.norm(deviations @ whitening, axis=1), 0.95))
    ratios, factors = errors / Bound(np.append(slopes, 0), centre, whitening)(signs), []
    for own in (np.sort(ratios[kinds == kind]) for kind in np.unique(kinds)):
        rank = int(np.ceil(COVERAGE * (len(own) + 1)))
        # Too few cells to see the quantile: go beyond the worst one.
        factors.append(own[rank - 1] if rank <= len(own) else 1.5 * own[-1])
    return Bound(np.append(slopes, np.log(_MARGIN * max(*factors, 1e-300))), centre, whitening)
