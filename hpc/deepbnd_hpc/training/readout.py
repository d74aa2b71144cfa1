"""The POD of a unit cell's boundary, and the least squares that lead from the network's fields to its coefficients.

Both are taken over all images of the data under the symmetries, without making those images.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..aliases import Array
from ..blocks import blocks
from ..engines.problem import CellProblem
from ..engines.traces import traces_on
from ..parallel.team import Team
from ..surrogate.basis import Basis
from ..surrogate.scattering.network import Network, Scattered
from ..surrogate.scattering.readout import Coefficients, Readout, on_boundary
from ..surrogate.scattering.symmetries import Action, Symmetries
from .bases import merged_basis
from .pod import pod, triangular

_RIDGE = 1e-11
"""It only keeps round-off out."""


def _parity_classes(symmetries: Symmetries, action: Action) -> list[Any]:
    """Sparse orthonormal columns for the values that are even or odd under each symmetry that keeps the axes."""
    from scipy import sparse

    mirrors = np.flatnonzero(symmetries.turns.diagonal(axis1=1, axis2=2).all(axis=1))
    diagonals, places, signs = symmetries.turns[mirrors].diagonal(axis1=1, axis2=2), *(own[mirrors] for own in action)
    firsts, classes = np.unique(places.min(axis=0)), []
    for character in np.unique([(diagonals**powers).prod(axis=1) for powers in np.ndindex(2, 2, 2)], axis=0):
        entries = (character[:, None] * signs[:, firsts]).ravel().astype(float)
        where = places[:, firsts].ravel(), np.tile(np.arange(len(firsts)), len(mirrors))
        columns = sparse.csc_matrix((entries, where), (action.size, len(firsts)))
        norms = np.sqrt(np.asarray(columns.power(2).sum(axis=0)).ravel())
        classes += [columns[:, norms > 0] @ sparse.diags(1 / norms[norms > 0])] if norms.any() else []
    return classes


def unit_cell_basis(team: Team, problem: CellProblem, symmetries: Symmetries, boundaries: Array) -> Basis:
    """From this rank's share (k, size) of the samples."""
    action = on_boundary(problem, symmetries)
    roots = np.sqrt(traces_on(problem.window.unit_cell.rim, problem.physics).weights)
    # Images that differ by a mirror differ only by a sign within each class.
    seen = list({np.abs(turn).tobytes(): number for number, turn in enumerate(symmetries.turns)}.values())
    count, values, modes = len(seen) * sum(team.gather(len(boundaries))), [], []
    for columns in _parity_classes(symmetries, action):
        maps = [columns[action.places[g]].multiply((action.signs[g] * roots)[:, None]).T.tocsr() for g in seen]
        rows = ((onto @ boundaries[few].T).T for few in blocks(len(boundaries), 2048) for onto in maps)
        class_values, class_modes = pod(team, triangular(rows, columns.shape[1]))
        values.append(class_values / count)
        modes.append((columns @ class_modes.T).T)
    spectrum, ordered = merged_basis(values, modes)
    return Basis(spectrum, ordered / roots)


def fit_readout(
    team: Team, network: Network, coefficients: Coefficients, pairs: Iterable[tuple[Scattered, Array]]
) -> Readout:
    """`pairs` are this rank's windows, as the network sees them and as their coefficients are."""
    moves, places = coefficients.moves, network.layout.symmetries.frequencies.places
    readout = Readout(network, coefficients, np.zeros(0))
    inputs_moves, size = readout.input_moves, readout.input_moves.shape[1]
    grams, moments = np.zeros((places.shape[1], size, size)), np.zeros((places.shape[1], size, moves.shape[1]))
    for found, wanted in pairs:
        inputs, outputs = (
            own.reshape(len(own), -1, own.shape[3]).astype(float)
            for own in (readout.spectrum(found), readout.transformed(wanted, moves))
        )
        grams += inputs.swapaxes(1, 2) @ inputs
        moments += inputs.swapaxes(1, 2) @ outputs
    grams, moments, kernels = team.add(grams), team.add(moments), []
    for images in places[:, np.unique(places.min(axis=0))].T:
        gram = (inputs_moves @ grams[images] @ inputs_moves.swapaxes(1, 2)).sum(axis=0)
        gram += (_RIDGE * gram.trace() + 1e-300) * np.eye(size)
        kernels.append(np.linalg.solve(gram, (inputs_moves @ moments[images] @ moves.swapaxes(1, 2)).sum(axis=0)))
    return replace(readout, kernels=np.array(kernels, np.float32))
