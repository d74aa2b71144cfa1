"""The boundary conditions that need no model, on any engine."""

import numpy as np

from ..aliases import Array
from .base import Responder
from .problem import CellProblem

CORE_CONDITIONS = ("periodic", "linear", "traction", "taylor")
"""These keep the core's mean load at the macro load, so both definitions of the tangent agree."""


def mean_loads(problem: CellProblem, trace: Array) -> Array:
    """(n, l, l): ⟨E + B w⟩ over a core with this trace, for each unit load."""
    return np.eye(trace.shape[1]) + problem.traces.mean_load @ trace.transpose(0, 2, 1)


def by_definition(problem: CellProblem, response: Array, trace: Array, definition: str) -> Array:
    """The response per unit macro load ("macro"), or per unit mean load of the core ("local"): ⟨σ⟩ ⟨E + B w⟩⁻¹."""
    if definition == "macro":
        return response
    return response @ np.linalg.inv(mean_loads(problem, trace))


def respond(engine: Responder, cells: Array, condition: str, definition: str = "macro") -> Array:
    """(n, r, l), under "hf" or one of CORE_CONDITIONS."""
    problem = engine.problem
    if condition == "hf":
        trace, response = engine.snapshot(cells)
        return by_definition(problem, response, trace, definition)
    cores = problem.geometry.cores(cells)
    if condition == "taylor":
        return np.tensordot(problem.geometry.shares(cores), problem.material.laws, 1)
    return engine.solve(cores, condition)


def relative_error(response: Array, exact: Array) -> Array:
    """(n,): the relative Frobenius error of the tangents, given as such or as responses."""
    tangent = slice(exact.shape[2])
    difference = response[:, tangent] - exact[:, tangent]
    return np.linalg.norm(difference, axis=(1, 2)) / np.linalg.norm(exact[:, tangent], axis=(1, 2))
