"""The second stage: the reduced basis of each submodel."""

from pathlib import Path

from ...io.hdf5 import read_tree, write_tree
from ...runtime.job import Job
from ...runtime.stages import Inputs, Stage
from ...surrogate.basis import Basis
from ...surrogate.model_file import stored_problem
from ...surrogate.views import learned_loads
from ...training.bases import compute_basis
from .sets import training_sets
from .snapshots import read_sets

FILE = "basis.h5"


def stage(job: Job, snapshots: Stage) -> Stage:
    keyed = {"basis": job.settings.basis.model_dump(exclude_none=True), "recipe": job.settings.training.recipe}
    return Stage("basis", (FILE,), Inputs(keyed), snapshots)


def compute_bases(job: Job, folder: Path) -> dict[str, Basis]:
    """With all their modes."""
    (traces,) = job.world.together(lambda: read_sets(folder, training_sets(job.settings), ["trace"], job.world))
    problem, symmetric = job.settings.problem, job.settings.training.resolved().symmetries
    names = learned_loads(problem)
    return job.world.together(lambda: {n: compute_basis(job.world, problem, traces, n, symmetric) for n in names})


def make_basis(job: Job, folder: Path) -> None:
    rule, tree = job.settings.basis, {}
    for name, basis in compute_bases(job, folder).items():
        size = len(basis.truncated(rule.modes, rule.tolerance).modes)
        job.say(f"basis: {size} {name} modes, relative error {basis.relative_errors()[size]:.1e}")
        tree[name] = {"size": size, **vars(basis)}
    job.world.on_root(lambda: write_tree(folder / FILE, job.header("basis"), tree))


def read_bases(folder: Path, whole: bool = False) -> dict[str, Basis]:
    tree = read_tree(folder / FILE, "basis")
    names = learned_loads(stored_problem(tree["settings"]))
    return {n: Basis(tree[n]["eigenvalues"], tree[n]["modes"][: None if whole else tree[n]["size"]]) for n in names}
