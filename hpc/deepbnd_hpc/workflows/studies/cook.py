"""Cook's membrane on several meshes, with cells drawn without repetition from the validation and test sets."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...elements.piece import Piece
from ...errors import InputError
from ...macro import shapes
from ...macro.probes import locate_probe
from ...macro.problem import MacroProblem
from ...runtime.job import Job
from ...settings.macro import MacroSection
from ..cells import lattice_solver
from ..learn import train
from ..learn.comparison import COMPARED, probe_errors
from ..learn.sets import set_sizes
from ..learn.snapshots import read_sets
from ..model_choice import with_model
from ..part.dns import check_paper_physics
from ..part.load_cases import load_cases
from ..part.outcome import fields_of, write_piece

_REPORTED = {"A": "displacement_y", "B": "von_mises", "C": "von_mises", "D": "von_mises"}

_POOL = ["validation", "test"]


@dataclass
class Level:
    """By boundary condition, with one value for each realisation."""

    divisions: int
    tip: dict[str, list[float]]
    errors: dict[str, dict[str, list[float]]]


@dataclass
class CookStudy:
    realisations: int
    levels: list[Level]
    core_seconds_per_cell: dict[str, float]


def check(job: Job) -> None:
    check_paper_physics(job.settings, "the study")
    divisions, sizes = max(job.settings.study.cook_divisions), set_sizes(job.settings)
    if 2 * divisions**2 > sum(sizes[name] for name in _POOL):
        raise InputError(
            f"study.cook_divisions = {divisions} needs {2 * divisions**2} cells, "
            f"and the validation and test sets have {sum(sizes[name] for name in _POOL)}"
        )


def perform(job: Job, folder: Path, own: Path) -> CookStudy:
    study, world = job.settings.study, job.world
    pool = world.together(lambda: read_sets(folder, _POOL, ["parameters"]))[0].reshape(-1, *job.settings.window.shape)
    responses, costs, (modelled, model) = {}, {}, train.with_own_model(job, folder)
    for bc in COMPARED:
        solver = lattice_solver(
            *with_model(modelled.changed("micro", bc=bc, tolerance=None), model), pool, estimate=False
        )
        solver.solve(pool[: world.size])
        solved = solver.solve(pool)
        world.together(solved.raise_failures)
        responses[bc], costs[bc] = solved.response, (solved.counts.seconds or 0) * world.size / len(pool)

    levels = []
    progress = job.progress("Cook's membrane", study.cook_realisations * sum(n * n for n in study.cook_divisions))
    done = 0
    for divisions in sorted(study.cook_divisions):
        shape = shapes.cook(divisions)
        piece = Piece.spread(world, shape.mesh().with_degree(2) if world.rank == 0 else None, None)
        problem = MacroProblem(piece, model.problem.physics, load_cases(MacroSection(shape="cook")))
        probes = {name: locate_probe(piece, name, point) for name, point in shape.probes.items()}
        tips: dict[str, list[float]] = {bc: [] for bc in COMPARED}
        errors: dict[str, dict[str, list[float]]] = {bc: {name: [] for name in _REPORTED} for bc in COMPARED[1:]}
        for realisation in range(study.cook_realisations):
            world.stop_if_signalled()
            drawn = np.random.RandomState([job.settings.micro.seed, divisions, realisation]).permutation(len(pool))[
                : 2 * divisions**2
            ]
            solutions = {
                bc: problem.solve(responses[bc][drawn[piece.cells.numbers], None], {})["main"] for bc in COMPARED
            }
            for bc, solution in solutions.items():
                tips[bc].append(solution.at(probes["A"]).values["displacement"][1])
                for name, found in probe_errors(solution, solutions["hf"], probes).items() if bc in errors else ():
                    errors[bc][name].append(found[_REPORTED[name]])
            progress.update(done := done + divisions**2)
        levels.append(Level(divisions, tips, errors))
    progress.finish()
    for bc, solution in solutions.items():
        write_piece(piece, own / f"{bc}.vtu", job.header("fields"), *fields_of(solution))
    return CookStudy(study.cook_realisations, levels, costs)
