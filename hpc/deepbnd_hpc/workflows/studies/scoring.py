"""The test errors of a predictor that is not the run's model, from the stored snapshots alone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...runtime.job import Job
from ...surrogate.predictor import Predictor
from ...surrogate.trained import BATCH
from ..learn.evaluate import Statistics, TraceError, projected, relative_trace_errors, squared_trace_errors
from ..learn.train_dense import read_samples


@dataclass
class Score:
    trace_error: dict[str, TraceError]
    tangent_error: Statistics


def check_plane(job: Job) -> None:
    if job.settings.window.dimension == 3 or job.settings.dataset.contrast:
        raise InputError("the studies are the paper's, so they need a plane lattice and one material")


def dense(job: Job) -> Job:
    """These studies are about the paper's kind of network, whichever the run's model is."""
    if not job.settings.training.uses_shifts:
        return job
    return job.with_sections(dataset=job.settings.sets).changed(
        "training", architecture="gated", channels=None, terms=None
    )


def score(job: Job, folder: Path, predictor: Predictor) -> Score:
    cells, traces, reactions = job.world.together(lambda: read_samples(job, folder, ["test"], job.world))
    predicted = np.empty(traces.shape)
    for start in range(0, len(cells), BATCH):
        predicted[start : start + BATCH] = predictor.trace(cells[start : start + BATCH])
    squares = np.concatenate(
        job.world.gather(squared_trace_errors(predictor.problem, predicted, projected(predictor, traces), traces))
    )
    errors = np.concatenate(
        job.world.gather(np.linalg.norm(reactions @ (predicted - traces).swapaxes(1, 2), axis=(1, 2)))
    )
    return Score(relative_trace_errors(job, squares), Statistics.of(errors))
