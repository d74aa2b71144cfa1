"""Seeded samples of cells."""

import numpy as np

from ...aliases import Array
from .positions import unit_cell_centres
from .window import Window

PATTERNS = ("uniform", "striped", "checkered", "graded")
CALIBRATED = ("latin", "even", "extremes", *PATTERNS)
"""The kinds of cell that an error estimate is calibrated on."""
TESTED = (*PATTERNS, "even", "extremes", "clusters")
"""Those that it is tested on, beside a Latin hypercube. No model learns from clusters, or is calibrated on them."""


def latin_hypercube(window: Window, count: int, seed: int) -> Array:
    """(count, size, size, p): each parameter takes one value from each of `count` strata.

    Written out, since the stream of scipy.stats.qmc changes between its versions, and a
    seed must give the same cells on every stack. NumPy keeps RandomState's stream fixed.
    """
    random = np.random.RandomState(seed)
    unit = np.empty((count, int(np.prod(window.shape))))
    for column in unit.T:
        column[:] = (random.permutation(count) + random.uniform(size=count)) / count
    cells = unit.reshape(count, *window.shape)
    for block in np.array_split(cells, count // 4096 + 1):
        block[:] = window.family.from_unit(block)
    return cells


def _profiles(window: Window, count: int, pattern: str, random: np.random.RandomState) -> Array:
    """(count, size, …, 1) values in [0, 1]."""
    centres, ones = np.moveaxis(unit_cell_centres(window.size, window.dimension), -1, 0), (1,) * window.dimension
    steps = (centres + (window.size - 1) / 2).astype(int)
    (column, row, *_), (width, offset) = steps, random.randint(1, 4, (2, count, *ones))
    if pattern == "uniform":
        profile = np.zeros((count, *column.shape))
    elif pattern == "striped":
        across = np.stack([column, row, column + row, column - row])[random.choice(4, count, p=[0.4, 0.4, 0.1, 0.1])]
        profile = (across + offset) // width % 2
    elif pattern == "checkered":
        profile = ((steps[:, None] + offset) // width).sum(axis=0) % 2
    else:
        angle = random.uniform(0, 2 * np.pi, (count, *ones))
        angle[::2] = np.round(angle[::2] / (np.pi / 2)) * np.pi / 2
        ramp = centres[0] * np.cos(angle) + centres[1] * np.sin(angle)
        profile = 0.5 + ramp / (2 * ramp.max(axis=tuple(range(1, ramp.ndim)), keepdims=True) + 1e-12)
    return profile[..., None]


def _unit_patterns(window: Window, count: int, pattern: str, random: np.random.RandomState) -> Array:
    # People like the ends of a range, so these are drawn more often than the rest.
    first, second = np.clip(random.uniform(-0.15, 1.15, (2, count, *[1] * window.dimension, window.shape[-1])), 0, 1)
    return first + (second - first) * _profiles(window, count, pattern, random)


def patterned(window: Window, count: int, pattern: str, seed: int) -> Array:
    """Cells of one of PATTERNS between two random inclusions: what people try first."""
    return window.family.from_unit(_unit_patterns(window, count, pattern, np.random.RandomState(seed)))


def structured(window: Window, count: int, seed: int) -> Array:
    """Noisy patterns. They cover the volume fractions and the order that a Latin hypercube misses."""
    random = np.random.RandomState([seed, 1])
    unit = np.empty((count, *window.shape))
    for start, pattern in enumerate(PATTERNS):
        share = unit[start :: len(PATTERNS)]
        share[:] = _unit_patterns(window, len(share), pattern, random)
    spread = 0.05 + random.uniform(size=(count, *[1] * len(window.shape))) ** 1.5
    return window.family.from_unit(np.clip(unit + spread * random.uniform(-1, 1, unit.shape), 0, 1))


def _clusters(window: Window, count: int, random: np.random.RandomState) -> Array:
    """A round patch of one kind of inclusion, anywhere among another kind, and a little scatter on both."""
    centres = unit_cell_centres(window.size, window.dimension)
    middles = random.uniform(-0.5, 0.5, (count, *[1] * window.dimension, window.dimension)) * window.size
    distances = np.linalg.norm((centres - middles + window.size / 2) % window.size - window.size / 2, axis=-1)
    inside = distances < random.uniform(0.15, 0.45, middles.shape[:-1]) * window.size
    first, second = np.clip(random.uniform(-0.15, 1.15, (2, *middles.shape[:-1], window.shape[-1])), 0, 1)
    return np.clip(np.where(inside[..., None], first, second) + random.normal(0, 0.05, (count, *window.shape)), 0, 1)


def of_kind(window: Window, count: int, kind: str, seed: int) -> Array:
    random, (low, high) = np.random.RandomState(seed), window.family.bounds
    if kind == "latin":
        return latin_hypercube(window, count, seed)
    if kind == "even":
        return low + (high - low) * random.uniform(size=(count, *window.shape))
    if kind == "extremes":
        shares = random.uniform(0.15, 0.85, (count, *[1] * len(window.shape)))
        return np.where(random.uniform(size=(count, *window.shape)) < shares, high, low)
    return (
        window.family.from_unit(_clusters(window, count, random))
        if kind == "clusters"
        else patterned(window, count, kind, seed)
    )


def mixed(window: Window, count: int, kinds: tuple[str, ...], seed: int) -> Array:
    """The kinds take turns. Among them may be "structured"."""
    cells = np.empty((count, *window.shape))
    for index, kind in enumerate(kinds):
        own, seeded = cells[index :: len(kinds)], int(np.random.RandomState([seed, index, 2]).randint(2**31))
        own[:] = (
            structured(window, len(own), seeded) if kind == "structured" else of_kind(window, len(own), kind, seeded)
        )
    return cells
