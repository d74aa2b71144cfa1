"""The reduced basis of a submodel's traces."""

import numpy as np

from ..aliases import Array
from ..blocks import blocks
from ..engines.problem import CellProblem
from ..errors import InputError
from ..parallel.team import Team
from ..surrogate.basis import Basis
from ..surrogate.views import views
from .pod import NOISE, pod, triangular

_ROWS_IN_CACHE = 1024


def _parity_classes(problem: CellProblem) -> list[Array]:
    """Orthonormal columns for the traces that are even or odd under each symmetry that keeps the axes.

    These commute, so a sum of their generators with the weights 1, 2, 4 has one eigenvalue for each class.
    """
    generators, reached = [], {(1,) * problem.geometry.dimension}
    for turn in problem.symmetries:
        if turn.diagonal().all() and tuple(turn.diagonal()) not in reached:
            generators.append(turn)
            reached |= {tuple(turn @ signs) for signs in reached}
    weighted = (2**k * problem.traces.symmetry(turn) for k, turn in enumerate(generators))
    values, vectors = np.linalg.eigh(sum(weighted, np.zeros((problem.traces.size,) * 2)))
    return [vectors[:, np.round(values) == value] for value in np.unique(np.round(values))]


def compute_basis(team: Team, problem: CellProblem, traces: Array, submodel: str, symmetric: bool) -> Basis:
    """From this rank's share (n, l, trace size) of the snapshots.

    With `symmetric`, it is the POD of all images of each snapshot. The mirrors split that problem
    into smaller ones, four in a plane, which need no mirrored copies and hold no repeated eigenvalue.
    """
    space, every = problem.traces, views(problem, submodel)
    # Images that differ by a mirror differ only by a sign within each class.
    seen = list({np.abs(view.turn).tobytes(): view for view in every[::-1]}.values())[::-1] if symmetric else every[:1]
    count = len(seen) * sum(team.gather(len(traces)))
    values, modes = [], []
    for columns in _parity_classes(problem) if symmetric else [np.eye(space.size)]:
        maps = [(view.load, view.back.T @ space.mass_root @ columns) for view in seen]
        rows = (traces[few, load] @ onto for few in blocks(len(traces), _ROWS_IN_CACHE) for load, onto in maps)
        class_values, class_modes = pod(team, triangular(rows, columns.shape[1]))
        values.append(class_values / count)
        modes.append(class_modes @ columns.T)
    spectrum, ordered = merged_basis(values, modes)
    return Basis(spectrum, np.linalg.solve(space.mass_root, ordered.T).T)


def merged_basis(values: list[Array], modes: list[Array]) -> tuple[Array, Array]:
    """The eigenvalues and the modes of several classes, in one descending order."""
    spectrum = np.concatenate(values)
    if spectrum.sum() < 1e-18:
        raise InputError(
            "the boundary of the core does not fluctuate, so there is nothing to learn: are the phases equal?"
        )
    # The nudge orders twins by class, whatever round-off does to them.
    order = np.argsort(-spectrum * np.repeat(1 - 1e-7 * np.arange(len(values)), list(map(len, values))))
    order = order[spectrum[order] > NOISE * spectrum.sum()]
    ordered = np.vstack(modes)[order]
    ordered *= np.sign(ordered @ np.cos(np.arange(ordered.shape[1]) ** 2))[:, None]
    return spectrum[order], ordered
