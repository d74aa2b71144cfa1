"""The sets of windows that a run solves: their sizes, their cells, and the contrast of each."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...aliases import Array
from ...engines.choice import Choice, Mixture
from ...engines.problem import CellProblem
from ...geometry.lattice import sampling
from ...runtime.job import Job
from ...settings.configuration import Settings
from ...settings.dataset import SETS

_STRUCTURED = ("structured", "extremes", "even", *sampling.PATTERNS, "structured", "extremes", "even", "structured")
_LEVELS, _OF_TESTS = {"train": (25, 0.0), "structured": (13, 1 / 48), "validation": (13, 1 / 96)}, (9, 1 / 32)
"""Of contrast: their number at most, and their offset."""


def kinds_tested(settings: Settings) -> tuple[str, ...]:
    return sampling.TESTED if settings.training.uses_shifts else sampling.PATTERNS


def set_sizes(settings: Settings) -> dict[str, int]:
    sizes = settings.sets.model_dump(include=set(SETS))
    sizes |= dict.fromkeys(kinds_tested(settings), sizes.pop("patterns"))
    return {name: count for name, count in sizes.items() if count}


def training_sets(settings: Settings) -> list[str]:
    """The paper's recipe learns from the Latin hypercube alone."""
    return ["train", "structured"] if settings.sets.structured and settings.training.recipe != "paper" else ["train"]


def sample(settings: Settings, name: str) -> Array:
    """The cells of one set. Each set has a seed of its own."""
    window, count = settings.window, set_sizes(settings)[name]
    seed = settings.dataset.seed + ["train", "validation", "test", "structured", *sampling.TESTED].index(name)
    if settings.training.uses_shifts and name in ("structured", "validation"):
        return sampling.mixed(window, count, _STRUCTURED if name == "structured" else sampling.CALIBRATED, seed)
    if name == "structured":
        return sampling.structured(window, count, seed)
    return sampling.of_kind(window, count, name if name in sampling.TESTED else "latin", seed)


def contrasts(settings: Settings, name: str) -> Array:
    """(n,): of the cells of one set, if the model is for a range. They ascend.

    An engine works for one material, so there are only a few levels. They lie closest around 1, where the response
    changes most. But for the ends of the range, those of the training, the validation and the tests all differ.
    """
    assert settings.dataset.contrast
    (low, high), count, (most, offset) = (
        settings.dataset.contrast,
        set_sizes(settings)[name],
        _LEVELS.get(name, _OF_TESTS),
    )
    steps, fine = np.linspace(0, 1, min(most, max(3, count // 10))), np.geomspace(low, high, 1001)
    steps[1:-1] += offset
    measure = np.log(fine) + 4 * (fine - 1) / (fine + 1)
    levels = np.interp(steps, (measure - measure[0]) / np.ptp(measure), fine)
    return levels[np.linspace(0, len(levels) - 1e-9, count).astype(int)]


class Engines:
    """One for each contrast that some sets have, or the one for the material of the settings."""

    def __init__(self, job: Job, choice: Choice, names: list[str], table: Array | None = None) -> None:
        """On all ranks."""
        self._settings, problem = job.settings, job.settings.problem
        self._engines: dict[float | None, Mixture] = {}
        if job.settings.dataset.contrast is None:
            self._engines[None] = choice.start(problem, job.resources(table))
            return
        for level in np.unique(np.concatenate([contrasts(job.settings, name) for name in names])).tolist():
            own: CellProblem = replace(problem, material=problem.material.with_contrast(level))
            self._engines[level] = choice.start(own, job.resources())

    def _runs(self, name: str, rows: slice) -> Iterator[tuple[Mixture, slice]]:
        if None in self._engines:
            yield self._engines[None], rows
            return
        levels, starts = np.unique(contrasts(self._settings, name)[rows], return_index=True)
        for level, start, stop in zip(levels.tolist(), rows.start + starts, [*(rows.start + starts[1:]), rows.stop]):
            yield self._engines[level], slice(int(start), int(stop))

    def each(self, solve: Callable[[Mixture, Array, str, slice], dict[str, Array]]) -> Any:
        """What a sweep calls, from what is done with one engine."""

        def with_their_engines(cells: Array, name: str, rows: slice) -> dict[str, Array]:
            parts = [
                solve(engine, cells[own.start - rows.start : own.stop - rows.start], name, own)
                for engine, own in self._runs(name, rows)
            ]
            return {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}

        return with_their_engines
