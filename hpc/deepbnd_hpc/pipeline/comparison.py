"""The last stage of a run: FE² with the learned, the periodic and the exact boundary condition, side by side."""

from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import write_json
from ..macro.solution import Probe, Solution
from . import train
from .case import Case
from .fe2 import checked_solver, solve_case, write_solution
from .job import Job

FOLDER = "fe2"
FILE = f"{FOLDER}/comparison.json"
COMPARED = ("hf", "deepbnd", "periodic")


def relative(value: Any, exact: Any) -> float:
    return float(np.linalg.norm(np.subtract(value, exact)) / (np.linalg.norm(exact) or 1))


def probe_errors(solution: Solution, exact: Solution, probes: dict[str, Probe]) -> dict[str, dict[str, float]]:
    errors = {}
    for name, probe in probes.items():
        ours, theirs = solution.at(probe), exact.at(probe)
        errors[name] = {key: relative(ours[key], theirs[key]) for key in ("displacement", "von_mises")}
        errors[name]["displacement_y"] = relative(ours["displacement"][1], theirs["displacement"][1])
    return errors


def make_comparison(job: Job, folder: Path, case: Case) -> None:
    """For the first load case."""
    results: dict[str, Any] = {}
    solutions: dict[str, Solution] = {}
    for bc in COMPARED:
        solver = checked_solver(job.changed("micro", bc=bc, model=str(folder / train.FILE)), case)
        solved, cases = solve_case(solver, case, folder / FOLDER / f"cells-{bc}.h5")
        solutions[bc] = next(iter(cases.values()))
        errors = probe_errors(solutions[bc], solutions["hf"], case.probes)
        results[bc] = solutions[bc].summary(case.probes) | {"cells": solved.summary, "errors": errors}

    def write() -> None:
        for bc, solution in solutions.items():
            write_solution(job, folder / FOLDER / f"{bc}.vtu", solution, {})
        write_json(folder / FILE, job.header("comparison") | {"fe2": results})

    job.world.on_root(write)
