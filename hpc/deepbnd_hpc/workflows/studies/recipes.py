"""The paper's recipe and the default one, each with as many epochs as fit in the same time."""

from dataclasses import dataclass, field
from pathlib import Path

from ...io.records import INLINE
from ...runtime.job import Job
from ...settings.training import TrainingSection
from ...surrogate.predictor import Predictor
from ...training.recipes import RECIPES
from ..learn.basis import compute_bases
from ..learn.train_dense import train_predictor
from .scoring import Score, dense, score

TRIAL_EPOCHS = 2


@dataclass
class Trial:
    epochs: int
    seconds: float
    score: Score = field(metadata=INLINE)


@dataclass
class RecipesStudy:
    recipes: dict[str, Trial]


def _seconds(predictor: Predictor) -> float:
    return max(float(submodel.history[-1, 2]) for submodel in predictor.submodels.values())


def perform(job: Job, folder: Path, own: Path) -> RecipesStudy:
    job, results = dense(job), {}
    settings = job.settings
    for name in RECIPES:
        training = TrainingSection.model_validate(
            {
                "recipe": name,
                "architecture": RECIPES[name].architecture,
                "epochs": TRIAL_EPOCHS,
                **settings.training.model_dump(include={"ranks", "device"}),
            }
        )
        trial = job.with_sections(training=training)
        bases = {
            k: b.truncated(settings.basis.modes, settings.basis.tolerance)
            for k, b in compute_bases(trial, folder).items()
        }
        per_epoch = _seconds(train_predictor(trial, folder, bases, own / f"{name}-trial")) / TRIAL_EPOCHS
        epochs = max(1, round(settings.study.recipe_seconds / per_epoch))
        job.say(f"study: {epochs} epochs of the {name} recipe")
        predictor = train_predictor(trial.changed("training", epochs=epochs), folder, bases, own / name)
        results[name] = Trial(epochs, _seconds(predictor), score(job, folder, predictor))
    return RecipesStudy(results)
