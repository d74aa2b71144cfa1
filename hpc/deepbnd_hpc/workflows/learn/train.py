"""The third stage: train the submodels, calibrate the error estimate and write the model."""

import shutil
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...blocks import blocks
from ...errors import DeepBNDError
from ...io.hdf5 import read_tree, write_tree
from ...parallel import signals
from ...parallel.memory import check_memory
from ...parallel.stack import load
from ...parallel.team import Team
from ...runtime.job import Job
from ...runtime.progress import Progress
from ...runtime.stages import Inputs, Stage
from ...surrogate.basis import Basis
from ...surrogate.estimate import Calibration, calibrate
from ...surrogate.model_file import write_model
from ...surrogate.network import Submodel
from ...surrogate.predictor import Predictor
from ...surrogate.trained import BATCH, Trained
from ...training.ddp import backend_for, process_group
from ...training.devices import choose_device
from ..model_choice import load_model
from .basis import read_bases
from .sets import set_sizes, training_sets
from .snapshots import engines_of, read_sets

if TYPE_CHECKING:
    from ...training.objective import Samples

FILE = "model.h5"
CHECKPOINTS = "checkpoints"
CHECKPOINT_EVERY = 5.0


def stage(job: Job, bases: Stage) -> Stage:
    return Stage("train", (FILE, CHECKPOINTS), Inputs({"training": vars(job.settings.training.resolved())}), bases)


def with_own_model(job: Job, folder: Path) -> tuple[Job, Trained]:
    """The model that this run has trained, and the job with it in its settings."""
    modelled = job.changed("micro", model=str(folder / FILE))
    return modelled, load_model(modelled)


def check_size(job: Job) -> None:
    settings = job.settings
    count = sum(set_sizes(settings)[name] for name in (*training_sets(settings), "validation"))
    per_cell = 20 * len(settings.problem.physics.loads) * settings.problem.traces.size + 100 * int(
        np.prod(settings.window.shape)
    )
    check_memory(job.world, f"training on {count:,} cells", 7e8 + float(count) * per_cell)


def check_device(job: Job) -> None:
    """Before the earlier stages have spent their time."""
    if job.settings.training.device == "gpu":
        choose_device(job.world, "gpu")


def read_samples(job: Job, folder: Path, sets: list[str], team: Team | None = None) -> "Samples":
    from ...training.objective import Samples

    cells, traces, reactions = read_sets(folder, sets, ["parameters", "trace", "reactions"], team, "f4")
    (tangents,) = read_sets(folder, sets, ["tangent"], team)
    reactions /= np.linalg.norm(tangents / job.settings.lattice_material.unit, axis=(1, 2))[:, None, None]
    if team is None and not len(cells):
        raise DeepBNDError(f"every cell of the {sets[0]} set failed; see {folder / 'failures.jsonl'}")
    return Samples(cells.reshape(-1, *job.settings.window.shape), traces, reactions)


def _train_one(job: Job, team: Team, folder: Path, checkpoint: Path, name: str, basis: Basis, device: Any) -> Submodel:
    from ...training.trainer import Trainer

    settings, recipe = job.settings, job.settings.training.resolved()
    data = team.together(
        lambda: (read_samples(job, folder, training_sets(settings)), read_samples(job, folder, ["validation"]))
    )
    trainer = Trainer(team, settings.problem, data, basis, name, recipe, device)
    del data
    if state := team.on_root(lambda: checkpoint.exists() and read_tree(checkpoint, "checkpoint")):
        trainer.restore(state)
        job.say(f"training {name}: going on from epoch {len(trainer.history)}")
    progress = Progress(f"training {name}", recipe.epochs, job.world.rank == 0, len(trainer.history))
    saved = time.monotonic()
    for done in trainer.epochs():
        progress.update(done, f"validation loss {trainer.history[-1, 1]:.2e}")
        due, stopping = np.any(
            team.gather((time.monotonic() - saved > CHECKPOINT_EVERY, bool(signals.received()))), axis=0
        )
        if due or stopping or done == recipe.epochs:
            team.on_root(lambda: write_tree(checkpoint, job.header("checkpoint"), trainer.state()))
            saved = time.monotonic()
        if stopping:
            team.stop_if_signalled()
    progress.finish()
    return trainer.submodel()


def train_predictor(job: Job, folder: Path, bases: dict[str, Basis], checkpoints: Path) -> Predictor:
    """On the snapshots in `folder`."""
    world, names = job.world, list(bases)
    world.together(lambda: bool(load("torch")))
    device, team = choose_device(world, job.settings.training.device), world
    if job.settings.training.ranks == "split" and world.size > 1:
        teams = min(len(names), world.size)
        own = teams * world.rank // world.size
        team, names = world.split(own), names[own::teams]
    backend = backend_for(team, device)
    job.say(f"training on {device.description}" + f", with {backend} between the ranks" * (team.size > 1))

    def train() -> dict[str, Submodel]:
        with process_group(team, backend):
            return {n: _train_one(job, team, folder, checkpoints / f"{n}.h5", n, bases[n], device.torch) for n in names}

    trained = world.together(train)
    found = {n: s for part in world.gather(trained if team.rank == 0 else {}) for n, s in part.items()}
    submodels = {name: found[name] for name in bases}
    recipe = job.settings.training.resolved()
    return Predictor(job.settings.problem, submodels, recipe.symmetries, recipe.features)


def _calibrate(job: Job, folder: Path, predictor: Predictor) -> Calibration:
    cells, traces, reactions = job.world.together(lambda: read_samples(job, folder, ["validation"], job.world))
    pairs = np.empty((2, len(cells)))
    for rows in blocks(len(cells), BATCH):
        predicted, (pairs[0, rows], _) = predictor.trace_and_disagreement(cells[rows], reactions[rows])
        pairs[1, rows] = np.linalg.norm(reactions[rows] @ (predicted - traces[rows]).transpose(0, 2, 1), axis=(1, 2))
    return calibrate(*np.hstack(job.world.gather(pairs)))


def make_model(job: Job, folder: Path) -> None:
    predictor = train_predictor(job, folder, job.world.on_root(lambda: read_bases(folder)), folder / CHECKPOINTS)
    # Whichever engine made the snapshots, predictions will go to the cheapest.
    cheapest = engines_of(job.changed("micro", engine=None)).kinds[0](predictor.problem, job.resources())
    model = Trained(predictor, _calibrate(job, folder, predictor), cheapest.stored, job.settings.record())
    job.world.on_root(lambda: write_model(folder / FILE, model))
    job.world.on_root(lambda: shutil.rmtree(folder / CHECKPOINTS))
