"""The second stage: the reduced basis of each submodel."""

from itertools import count
from math import gcd
from pathlib import Path

import numpy as np

from ...aliases import Array
from ...engines.traces import traces_on
from ...geometry.lattice.shifts import shifts_of
from ...io.hdf5 import read_tree, write_tree
from ...runtime.job import Job
from ...runtime.stages import Inputs, Stage
from ...surrogate.basis import Basis
from ...surrogate.model_file import stored_problem
from ...surrogate.scattering.readout import boundaries_of
from ...surrogate.scattering.symmetries import symmetries_of
from ...surrogate.views import learned_loads
from ...training.bases import compute_basis
from ...training.readout import unit_cell_basis
from .sets import training_sets
from .snapshots import read_sets, solved_blocks

FILE = "basis.h5"
UNIT_CELL = "unit_cell"
_SAMPLES = 8192
_MOST_STORED = 1024


def stage(job: Job, snapshots: Stage) -> Stage:
    keyed = {"basis": job.settings.basis.model_dump(exclude_none=True), "recipe": job.settings.training.recipe}
    return Stage("basis", (FILE,), Inputs(keyed), snapshots)


def compute_bases(job: Job, folder: Path) -> dict[str, Basis]:
    """With all their modes."""
    (traces,) = job.world.together(lambda: read_sets(folder, training_sets(job.settings), ["trace"], job.world))
    problem, symmetric = job.settings.problem, job.settings.training.resolved().symmetries
    names = learned_loads(problem)
    return job.world.together(lambda: {n: compute_basis(job.world, problem, traces, n, symmetric) for n in names})


def _of_unit_cell(job: Job, folder: Path) -> Basis:
    """From some unit cells of many windows."""
    problem, (loads, cells) = (
        job.settings.problem,
        (len(job.settings.problem.physics.loads), shifts_of(job.settings.window).count),
    )
    # A stride that is prime to the window's size meets every row and column.
    stride = next(step for step in count(max(1, cells // 8)) if gcd(step, problem.window.size) == 1)
    most, size = 1 + _SAMPLES * stride // (loads * cells), traces_on(problem.window.unit_cell.rim, problem.physics).size

    def read() -> Array:
        some = solved_blocks(folder, training_sets(job.settings), job.world, most)
        rows = (boundaries_of(problem, found)[:, :, ::stride].reshape(-1, size) for *_, found in some)
        return np.vstack([np.zeros((0, size)), *rows])

    samples = job.world.together(read)
    return job.world.together(lambda: unit_cell_basis(job.world, problem, symmetries_of(problem, 0), samples))


def make_basis(job: Job, folder: Path) -> None:
    """The core's own bases serve the dense networks, which the studies train beside any model of a plane lattice."""
    rule, tree, bases = job.settings.basis, {}, compute_bases(job, folder) if job.settings.window.dimension == 2 else {}
    if job.settings.training.uses_shifts:
        bases[UNIT_CELL] = _of_unit_cell(job, folder)
    for name, basis in bases.items():
        size = len(basis.truncated(rule.modes, rule.tolerance).modes)
        job.say(f"basis: {size} {name.replace('_', ' ')} modes, relative error {basis.relative_errors()[size]:.1e}")
        tree[name] = {"size": size, "eigenvalues": basis.eigenvalues, "modes": basis.modes[: max(size, _MOST_STORED)]}
    job.world.on_root(lambda: write_tree(folder / FILE, job.header("basis"), tree))


def read_bases(folder: Path, whole: bool = False, names: list[str] | None = None) -> dict[str, Basis]:
    tree = read_tree(folder / FILE, "basis")
    names = names or list(learned_loads(stored_problem(tree["settings"])))
    return {n: Basis(tree[n]["eigenvalues"], tree[n]["modes"][: None if whole else tree[n]["size"]]) for n in names}
