"""Training any network, with checkpoints."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...io.hdf5 import read_tree, write_tree
from ...parallel import signals
from ...parallel.stack import load
from ...parallel.team import Team
from ...runtime.job import Job
from ...training.ddp import backend_for
from ...training.devices import choose_device

if TYPE_CHECKING:
    from ...training.looping import Loop

CHECKPOINTS = "checkpoints"
CHECKPOINT_EVERY = 5.0


def device_for(job: Job, team: Team) -> tuple[Any, str]:
    """On all ranks: this one's device, and the backend between those of its team."""
    job.world.together(lambda: bool(load("torch")))
    device = choose_device(job.world, job.settings.training.device)
    backend = backend_for(team, device)
    job.say(f"training on {device.description}" + f", with {backend} between the ranks" * (team.size > 1))
    return device.torch, backend


def run_epochs(job: Job, team: Team, trainer: "Loop", name: str, checkpoint: Path) -> None:
    epochs = job.settings.training.resolved().epochs
    if state := team.on_root(lambda: checkpoint.exists() and read_tree(checkpoint, "checkpoint")):
        trainer.restore(state)
        job.say(f"training {name}: going on from epoch {len(trainer.history)}")
    progress, saved = job.progress(f"training {name}", epochs, len(trainer.history)), time.monotonic()
    for done in trainer.epochs():
        progress.update(done, f"validation loss {trainer.history[-1, 1]:.2e}")
        due, stopping = np.any(
            team.gather((time.monotonic() - saved > CHECKPOINT_EVERY, bool(signals.received()))), axis=0
        )
        if due or stopping or done == epochs:
            state = trainer.state()
            team.on_root(lambda: write_tree(checkpoint, job.header("checkpoint"), state))  # noqa: B023
            saved = time.monotonic()
        if stopping:
            team.stop_if_signalled()
    progress.finish()
