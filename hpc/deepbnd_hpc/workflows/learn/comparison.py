"""The last stage of a run: FE² with the learned, the periodic and the exact boundary condition, side by side."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...elements.assembly import start_petsc
from ...io.atomic import write_json
from ...io.records import INLINE, plain
from ...macro.probes import Probe
from ...macro.solution import CaseResult, Solution
from ...runtime.job import Job
from ...runtime.stages import Inputs, Stage, fingerprint
from ..cells import CellCounts
from ..model_choice import with_model
from ..part.case import Case
from ..part.outcome import solve_case, write_solution
from ..part.summary import composites_of, total_of
from . import train

FOLDER = "fe2"
FILE = f"{FOLDER}/comparison.json"
COMPARED = ("hf", "deepbnd", "periodic")


@dataclass
class Compared:
    result: CaseResult = field(metadata=INLINE)
    cells: CellCounts
    errors: dict[str, dict[str, float]]
    """By probe and quantity, relative to hf."""


def _inputs_of(job: Job, case: Case) -> Inputs:
    assert case.lattice is not None
    own, windows = case.inputs(), case.lattice.windows
    choice, cells = job.world.on_root(
        lambda: (job.choose(job.settings.problem, windows, cores=True), fingerprint(windows))
    )
    return Inputs({"part": own.keyed | {"cells": cells}}, own.details) | job.inputs_of(choice.kinds)


def stage(job: Job, trained: Stage, case: Case | None) -> Stage:
    definition = Inputs(job.settings.micro.model_dump(include={"tangent", "tolerance"}))
    return Stage("fe2", (FOLDER,), definition | (_inputs_of(job, case) if case else Inputs({"part": None})), trained)


def relative(value: Any, exact: Any) -> float:
    return float(np.linalg.norm(np.subtract(value, exact)) / (np.linalg.norm(exact) or 1))


def probe_errors(solution: Solution, exact: Solution, probes: dict[str, Probe]) -> dict[str, dict[str, float]]:
    errors, physics = {}, solution.physics
    for name, probe in probes.items():
        ours, theirs, main = solution.at(probe).values, exact.at(probe).values, physics.solution_name
        errors[name] = {key: relative(ours[key], theirs[key]) for key in (main, physics.intensity_name)}
        if "y" in physics.unknowns:
            errors[name][f"{main}_y"] = relative(ours[main][1], theirs[main][1])
    return errors


def make_comparison(job: Job, folder: Path, case: Case) -> None:
    """For the first load case."""
    results, exact, (modelled, model), name = (
        {},
        None,
        train.with_own_model(job, folder),
        next(iter(case.problem.cases)),
    )
    start_petsc(job.world)
    for bc in COMPARED:
        outcome = solve_case(
            case.under(*with_model(modelled.changed("micro", bc=bc), model), f"cells-{bc}.h5"), folder / FOLDER
        )
        solution, is_solid = outcome.solutions[name], case.piece.mesh.dimension == 3
        exact = exact or solution
        write_solution(
            outcome, name, folder / FOLDER / f"{bc}.vtu", folder / FOLDER / f"{bc}-surface.vtu" if is_solid else None
        )
        errors = probe_errors(solution, exact, case.probes)
        results[bc] = Compared(solution.summary(case.probes), total_of(composites_of(outcome)), errors)
    job.world.on_root(lambda: write_json(folder / FILE, job.header("comparison") | {"fe2": plain(results)}))
