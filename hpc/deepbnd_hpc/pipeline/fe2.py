"""FE² on a part: the cells, the macro problem, the fields and the summary."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from ..aliases import Array
from ..errors import InputError
from ..fe.groups import REGION, GroupedMesh
from ..files.atomic import write_json
from ..files.fields import write_fields
from ..files.header import read_json
from ..macro.solution import Solution
from ..micro.material import von_mises
from ..parallel.stack import require
from . import zoom
from .case import Case, build_case, macro_of, read_part
from .cells import CellSolver, Solved, with_model
from .folder import Stage, working_in
from .job import Job, fingerprint
from .sweep import FAILURES

SUMMARY = "summary.json"
CELLS = "cells.h5"


def fields_name(number: int) -> str:
    """Of the load case with this number, from 0. A user's name for it may not be fit for a file."""
    return "fields.vtu" if number == 0 else f"fields-{number + 1}.vtu"


def write_solution(job: Job, path: Path, solution: Solution, more: dict[str, Array]) -> None:
    stress, nodal = solution.element_mean(solution.stress), solution.nodal_stress()
    at_points = {"displacement": solution.displacement, "stress": nodal[:, :3], "von_mises": von_mises(nodal)}
    in_cells = {
        "strain": solution.element_mean(solution.strain),
        "stress": stress[:, :3],
        "stress_33": stress[:, 3],
        "von_mises": von_mises(stress),
        "tangent": solution.element_mean(solution.responses[:, :, :3]),
    }
    write_fields(path, job.header("fields"), solution.mesh.points, solution.mesh.cells, at_points, in_cells | more)


def checked_solver(job: Job, case: Case) -> CellSolver:
    job, model = with_model(job)
    solver = CellSolver(job, model, case.cells)
    if found := solver.out_of_range():
        cell, column, reason = found
        x, y = case.mesh.points[case.mesh.cells[(case.cell_of == cell).any(axis=1).argmax(), :3]].mean(axis=0)
        value = f"{job.settings.window.column_names[column]} = {case.cells[cell].ravel()[column]:g}"
        raise InputError(f"cell {cell + 1}, at ({x:g}, {y:g}) in the part, has {value}: {reason}")
    return solver


def solve_case(solver: CellSolver, case: Case, store: Path | None) -> tuple[Solved, dict[str, Solution]]:
    job = solver.job
    solved = solver.solve(store) if len(case.cells) else Solved(np.zeros((0, 4, 3)), None, None, [], {"count": 0})
    job.world.together(solved.raise_failures)
    return solved, job.world.together(
        lambda: case.problem.solve(job.world, case.responses(solved.response), macro_of(job.settings).petsc)
    )


def case_depends_on(job: Job, case: Case) -> dict[str, Any]:
    mesh = macro_of(job.settings).mesh
    files = job.world.on_root(lambda: fingerprint(case.mesh.points, case.mesh.cells, case.cell_of, mesh and Path(mesh)))
    return {
        "part": files,
        "macro": macro_of(job.settings).model_dump(exclude={"mesh"}),
        "material": job.settings.record()["material"],
    }


def with_first_case(cases: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return next(iter(cases.values())) | {"cases": cases}


def run_fe2(job: Job, folder: Path, overwrite: bool) -> dict[str, Any]:
    job.world.together(lambda: require("dolfinx"))
    part = read_part(job)
    is_plain = job.world.together(lambda: _is_plain(job, part))
    job = job.changed("micro", bc="taylor", model=None) if is_plain else with_model(job)[0]
    case = build_case(job, part)
    solver = checked_solver(job, case)
    cells = job.world.on_root(solver.depends_on)
    stages = [
        Stage("cells", cells, (CELLS, f"{CELLS}.partial", FAILURES)),
        Stage("part", cells | case_depends_on(job, case), ("fields*.vtu", zoom.FOLDER, SUMMARY)),
    ]
    with working_in(job, folder, "fe2", stages, len(stages), overwrite):
        if not job.world.on_root((folder / SUMMARY).exists):
            _solve_and_write(solver, case, folder)
        return job.world.on_root(lambda: read_json(folder / SUMMARY, "fe2"))


def _is_plain(job: Job, part: GroupedMesh) -> bool:
    """A part without a microstructure needs no model."""
    named = [group.members for name in job.settings.other_phases for group in part.matching(name, (REGION,))]
    return len(np.unique(np.concatenate([[], *named]))) == len(part.element)


def _solve_and_write(solver: CellSolver, case: Case, folder: Path) -> None:
    job, start = solver.job, time.perf_counter()
    solved, solutions = solve_case(solver, case, folder / CELLS)
    job.world.stop_if_signalled()
    sites = [site for name, solution in solutions.items() for site in zoom.choose_sites(solver, case, name, solution)]
    zooms = zoom.zoom(solver, solved, sites, folder)

    def write() -> None:
        more, cases = {}, {}
        if solved.estimate is not None and solved.by_hf is not None:
            estimates = np.where(solved.by_hf, 0, solved.estimate)
            more = {
                "error_estimate": case.spread(estimates).max(axis=1),
                "by_hf": case.spread(solved.by_hf).max(axis=1),
            }
        for number, (name, solution) in enumerate(solutions.items()):
            write_solution(job, folder / fields_name(number), solution, more)
            own = [entry for entry in zooms if entry["case"] == name]
            cases[name] = solution.summary(case.probes) | {"fields": fields_name(number), "zoom": own}
        totals = {"cells": solved.summary, "triangles": len(case.cell_of), "seconds": time.perf_counter() - start}
        write_json(folder / SUMMARY, job.header("fe2") | with_first_case(cases) | totals)

    job.world.on_root(write)
