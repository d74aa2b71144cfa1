"""The POD, network and total errors by the number of modes, with networks trained anew for each number."""

from dataclasses import dataclass, field
from pathlib import Path

from ...io.records import INLINE
from ...runtime.job import Job
from ..learn.basis import read_bases
from ..learn.train_dense import train_predictor
from .scoring import Score, dense, score


@dataclass
class Size:
    modes: int
    kept: dict[str, int]
    score: Score = field(metadata=INLINE)


@dataclass
class ModesStudy:
    epochs: int
    sizes: list[Size]


def perform(job: Job, folder: Path, own: Path) -> ModesStudy:
    job = dense(job)
    epochs = job.settings.study.modes_epochs or job.settings.training.resolved().epochs
    bases, sizes = job.world.on_root(lambda: read_bases(folder, whole=True)), []
    for count in job.settings.study.modes:
        job.say(f"study: {count} modes")
        cut = {name: basis.truncated(count) for name, basis in bases.items()}
        predictor = train_predictor(job.changed("training", epochs=epochs), folder, cut, own / str(count))
        kept = {name: len(basis.modes) for name, basis in cut.items()}
        sizes.append(Size(count, kept, score(job, folder, predictor)))
    return ModesStudy(epochs, sizes)
