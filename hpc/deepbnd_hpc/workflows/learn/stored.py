"""The solved windows of a run, as cores to compare a model with."""

from pathlib import Path

import numpy as np

from ...aliases import Array
from ...engines.base import Snapshot, UnitCells
from ...errors import CellError
from ...geometry.lattice.shifts import shifts_of
from ...runtime.chunks import ChunkFile
from ...runtime.job import Job
from .snapshots import FILE

SHIFTS = 4
"""The cores that are taken from each window, as each may need a solve."""


class Stored:
    def __init__(self, job: Job, folder: Path) -> None:
        """On all ranks."""
        self._window, self._file = (
            job.settings.window,
            job.world.on_root(lambda: ChunkFile.open(folder / FILE, "snapshots")),
        )
        self.each = SHIFTS if job.settings.training.uses_shifts else 1

    def cells(self, name: str, rows: slice) -> Array:
        return self._file.read(f"{name}/parameters", rows).reshape(-1, *self._window.shape)

    def shifts(self, rows: slice) -> Array:
        """(n × each,). The first of each window leaves it as it is."""
        count = shifts_of(self._window).count
        drawn = (np.random.RandomState(row).permutation(count - 1) + 1 for row in range(rows.start, rows.stop))
        return np.concatenate([np.resize(np.append(0, own), self.each) for own in drawn])

    def unit_cells(self, name: str, rows: slice) -> UnitCells:
        """Each window as often as it has cores."""
        return UnitCells(*(self._file.read(f"{name}/{own}", rows).repeat(self.each, 0) for own in UnitCells._fields))

    def cores(self, name: str, rows: slice) -> tuple[Array, Snapshot]:
        """The shifted windows, and what hf gives for them."""
        tangents, cells = self._file.read(f"{name}/tangent", rows), self.cells(name, rows)
        if np.isnan(tangents).any():
            raise CellError("its window has failed")
        if self.each == 1:
            return cells, Snapshot(self._file.read(f"{name}/trace", rows), tangents)
        shifts = self.shifts(rows)
        moved = shifts_of(self._window).shifted(cells.repeat(self.each, 0), shifts)
        return moved, self.unit_cells(name, rows).shifted(self._window, shifts)
