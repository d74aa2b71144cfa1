"""A response as a function of one number, from as few solves as its tolerance allows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....aliases import Array

TOLERANCE = 1e-3
FEW = 5
"""An interpolation takes at least so many solves."""
MOST = 65


def entry_errors(guessed: Array, exact: Array) -> Array:
    """(n,): of each entry against its row's and its column's diagonal, so that soft directions count as much."""
    loads = exact.shape[2]
    roots = np.sqrt(np.abs(exact.diagonal(axis1=1, axis2=2)))
    scales = roots[:, :, None] * roots[:, None]
    return (np.abs(guessed - exact)[:, :loads] / np.where(scales > 0, scales, np.inf)).max(axis=(1, 2))


def interpolated(solve: Callable[[Array], Array], low: float, high: float, tolerance: float) -> tuple[Any, float]:
    """A cubic spline through responses (n, r, l), and its error.

    Each interval is checked by a solve in its middle, and halved if that is off. The checks then join the spline,
    so it is usually much better than the error that they found.
    """
    from scipy.interpolate import CubicSpline

    knots = np.linspace(low, high, 3)
    values, unchecked, error = solve(knots), np.column_stack([knots[:-1], knots[1:]]), 0.0
    while len(unchecked):
        middles = unchecked.mean(axis=1)
        exact = solve(middles)
        errors = entry_errors(CubicSpline(knots, values)(middles), exact)
        order = np.argsort(np.append(knots, middles))
        knots, values = np.append(knots, middles)[order], np.concatenate([values, exact])[order]
        is_off = (errors > tolerance) & (len(knots) + 2 * (errors > tolerance).sum() <= MOST)
        halves = np.column_stack([unchecked[:, 0], middles, middles, unchecked[:, 1]])
        unchecked, error = halves[is_off].reshape(-1, 2), max(error, errors[~is_off].max(initial=0))
    return CubicSpline(knots, values), float(error)
