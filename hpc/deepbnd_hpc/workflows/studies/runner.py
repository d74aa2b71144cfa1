"""A study works in the folder of a run, after bringing the stages that it needs up to date."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...io.atomic import write_json
from ...io.header import read_json
from ...io.records import plain
from ...runtime.job import Job
from ...runtime.stages import Inputs, Stage
from ..learn.run import as_begun, run_until
from . import bar, cook, modes, recipes
from .scoring import check_plane


class Study(NamedTuple):
    after: str
    check: Callable[[Job], None]
    perform: Callable[[Job, Path, Path], object]
    """Takes the run's folder and a folder of its own."""
    keys: set[str]
    """Its keys in [study]."""


STUDIES = {
    "modes": Study("basis", lambda job: None, modes.perform, {"modes", "modes_epochs"}),
    "cook": Study("train", cook.check, cook.perform, {"cook_divisions", "cook_realisations"}),
    "bar": Study("train", bar.check, bar.perform, {"bar_rows", "bar_divisions", "bar_samples"}),
    "recipes": Study("snapshots", lambda job: None, recipes.perform, {"recipe_seconds"}),
}


def run_study(job: Job, name: str, folder: Path, overwrite: bool) -> dict[str, Any]:
    if name not in STUDIES:
        raise InputError(f"there is no study {name!r}; the studies are {', '.join(STUDIES)}")
    study, record, own = STUDIES[name], job.settings.record(), folder / "studies" / name
    job = as_begun(job, folder, overwrite)
    check_plane(job)
    study.check(job)
    inputs = {key: record[key] for key in ("basis", "training")} | {
        "study": job.settings.study.model_dump(include=study.keys)
    }
    inputs |= job.settings.micro.model_dump(include={"seed", "tangent"})
    with run_until(
        job, folder, study.after, overwrite, extra=Stage(f"study {name}", (f"studies/{name}",), Inputs(inputs))
    ):
        if not job.world.on_root((own / "study.json").exists):
            result = study.perform(job, folder, own)
            job.world.on_root(lambda: write_json(own / "study.json", job.header(name) | plain(result)))
        return job.world.on_root(lambda: read_json(own / "study.json", name))
