import tracemalloc

import h5py
import numpy as np
import pytest
from deepbnd_hpc import Model
from deepbnd_hpc.errors import CellError
from deepbnd_hpc.parallel.team import Team
from deepbnd_hpc.runtime.job import Job
from deepbnd_hpc.runtime.repeats import distinct, fill_in, first_equal
from deepbnd_hpc.settings.reading import load_settings
from deepbnd_hpc.workflows.cells import Solved, lattice_solver
from deepbnd_hpc.workflows.model_choice import with_model
from support import random_radii


def solver_for(**micro):
    return lattice_solver(*with_model(Job(Team(), Team(), load_settings(None, **micro))), random_radii(1, 6, 6, 1))


def through_file(solver, path, cells):
    counts = solver.solve_into(path, cells)
    found = solver.read(path, np.arange(len(cells)), ["response", "estimate", "by_hf"])
    return Solved(found["response"], counts, found["estimate"], found["by_hf"] == 1)


@pytest.mark.parametrize(("count", "kinds"), [(1, 1), (9000, 1), (9000, 5000), (20000, 40)])
def test_equal_cells_are_found_across_blocks(count, kinds):
    kind = np.random.RandomState(0).randint(kinds, size=count)
    first = first_equal(random_radii(kinds, 2, 2, 1)[kind])
    _, earliest, which = np.unique(kind, return_index=True, return_inverse=True)
    assert (first == earliest[which]).all()
    assert (fill_in(np.empty(count), kind[distinct(first)], first) == kind).all()


def test_cells_with_one_hash_are_still_told_apart():
    """Odd multipliers turn the top bit of any column into the top bit of the hash."""
    cells = np.full((2, 1, 1, 2), 0.25)
    cells.view(np.uint64)[1] ^= np.uint64(2**63 + 2**34 + 2**5)
    assert first_equal(cells).tolist() == [0, 1]


def test_a_file_holds_each_distinct_cell_once_and_gives_every_cell_its_tangent(tmp_path):
    kinds = random_radii(300, 6, 6, 1)
    kinds[7, 0, 0] = 0.44
    kind = np.random.RandomState(1).randint(300, size=5000)
    solved = through_file(solver_for(tolerance=1.0), tmp_path / "cells.h5", kinds[kind])
    assert np.allclose(solved.response[:, :3], Model.load().tangent(kinds, tolerance=1.0)[kind], rtol=0, atol=1e-6)
    assert (solved.by_hf == (kind == 7)).all() and solved.counts.solved_by_hf == (kind == 7).sum()
    assert solved.counts.max_error_estimate == solved.estimate[kind != 7].max()
    with h5py.File(tmp_path / "cells.h5") as file:
        assert len(file["cells/parameters"]) == solved.counts.solved == 300


def test_a_failed_cell_does_not_count_as_solved_by_hf(monkeypatch):
    def fail(*_):
        raise CellError("for this test")

    monkeypatch.setattr("deepbnd_hpc.surrogate.trained.Trained.predict", fail)
    solved = solver_for().solve(random_radii(1, 6, 6, 1).repeat(2, axis=0))
    assert solved.counts.solved_by_hf == 0 and np.isnan(solved.response).all() and len(solved.failures) == 1


@pytest.mark.parametrize("repeats", [1, 2])
def test_no_rank_holds_all_the_responses(tmp_path, repeats):
    solver, extra = solver_for(bc="taylor"), []
    for count in (1000, 40_000, 400_000):
        cells = random_radii(count // repeats, 6, 6, 1).repeat(repeats, axis=0)
        tracemalloc.start()
        solver.solve_into(tmp_path / f"{count}.h5", cells)
        solver.read(tmp_path / f"{count}.h5", np.arange(0, count, count // 1000), ["response"])
        extra.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # A few indices for each cell, whose response alone has 96 bytes.
    assert (extra[2] - extra[1]) / 360_000 < 32
