"""A lattice of inclusions laid over a part, and the window that belongs to a point."""

import numpy as np

from ...aliases import Array
from ...errors import InputError
from .window import Window


def random_lattice(window: Window, counts: tuple[int, ...], seed: int) -> Array:
    return window.family.from_unit(np.random.RandomState(seed).uniform(size=(*counts, window.shape[-1])))


def _mirrored(window: Window, lattice: Array, margin: int) -> Array:
    for axis, mirror in zip(range(window.dimension)[::-1], map(np.diag, 1 - 2 * np.eye(window.dimension, dtype=int))):
        both = np.concatenate([lattice, np.flip(window.family.transform(lattice, mirror), axis)], axis)
        lattice = both.take(np.arange(-margin, lattice.shape[axis] + margin), axis, mode="wrap")
    return lattice


def windows_at(window: Window, lattice: Array, points: Array, edge_rule: str) -> tuple[Array, Array]:
    """The windows whose centres are nearest to points (k, d), each once, and which is whose.

    Points are in lattice spacings from the bottom left corner. Windows stay "inside" the lattice,
    or reach over its edge into a "mirror" image.
    """
    margin = window.size // 2 if edge_rule == "mirror" else 0
    padded = _mirrored(window, lattice, margin)
    last = np.array(padded.shape[-2::-1]) - window.size
    if last.min() < 0:
        sides = "×".join(map(str, lattice.shape[:-1]))
        raise InputError(f"no window of {window.size} fits inside a lattice of {sides}; use edge_windows = 'mirror'")
    corners = np.clip(np.floor(points + margin - window.size / 2 + 0.5 + 1e-9).astype(int), 0, last)
    starts, which = np.unique(np.ravel_multi_index(tuple(corners.T[::-1]), padded.shape[:-1]), return_inverse=True)
    views = np.lib.stride_tricks.sliding_window_view(padded, window.shape)
    return views[(*np.unravel_index(starts, padded.shape[:-1]), 0)], which
