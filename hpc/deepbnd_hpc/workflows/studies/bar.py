"""The clamped bar: FE² against the simulation that resolves every inclusion."""

import time
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from ...aliases import Array
from ...geometry.lattice.positions import unit_cell_centres
from ...io.atomic import write_json
from ...io.header import read_json
from ...io.records import plain
from ...macro import shapes
from ...runtime.job import Job
from ...settings.macro import MacroSection
from ...surrogate.trained import Trained
from ..cells import lattice_solver
from ..learn import train
from ..learn.comparison import COMPARED, relative
from ..model_choice import with_model
from ..part.case import build_case
from ..part.dns import resolved_bar
from ..part.load_cases import load_cases, macro_of
from ..part.reading import read_part

_GAUSS = unit_cell_centres(2).reshape(-1, 2) / np.sqrt(3) + 0.5


@dataclass
class BarErrors:
    """Of one FE² solve: in L², and at the two corners of the loaded end."""

    rows: int
    edge_windows: str
    windows: int
    tangent: str
    bc: str
    l2: float
    A: float
    B: float
    seed: int
    resolved_seconds: float


@dataclass
class BarStudy:
    samples: int
    divisions: int
    results: list[BarErrors]


def _bar_job(job: Job, rows: int, sample: int) -> Job:
    macro = MacroSection(shape="bar", divisions=job.settings.study.bar_divisions)
    job = job.with_sections(macro=macro)
    source = {"lattice_rows": rows, "lattice": None, "cells": None, "seed": job.settings.micro.seed + sample}
    return job.changed("micro", per="point", tolerance=None, **source)


def check(job: Job) -> None:
    resolved_bar(_bar_job(job, max(job.settings.study.bar_rows), 0))


def _one_sample(job: Job, model: Trained) -> list[BarErrors]:
    """The L² error compares the mean displacements of the unit cells."""
    macro, start = macro_of(job.settings), time.perf_counter()
    bar, shape, part = resolved_bar(job), shapes.bar(job.settings.study.bar_divisions, macro.size), read_part(job)
    lattice = bar.resolved
    solution = lattice.solve(job.world, list(load_cases(macro).values()), {})[0]
    seconds, (rows, columns) = time.perf_counter() - start, bar.inclusions.shape[:2]
    tips = np.array(list(shape.probes.values()))
    means, at_tips = job.world.on_root(
        lambda: (lattice.cell_means(solution)[1], lattice.on_skeleton(solution, tips / bar.spacing))
    )
    points = bar.spacing * (
        np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 1, 2) + _GAUSS
    )

    mesh = shape.mesh().with_degree(2).mesh

    def errors(own: Array) -> tuple[float, float, float]:
        displacement = np.concatenate(job.world.gather(part.piece.nodes.to_shares(own)))
        ours = shapes.sample_bar(shape, mesh, displacement, points.reshape(-1, 2)).reshape(rows, columns, -1, 2)
        our_tips = shapes.sample_bar(shape, mesh, displacement, tips)
        at_a, at_b = map(relative, our_tips, at_tips)
        return relative(ours.mean(axis=2), means), at_a, at_b

    results = []
    for rule in ("inside", "mirror"):
        case = build_case(job.changed("micro", edge_windows=rule), part)
        assert case.lattice is not None
        cells, cell_of = job.world.broadcast(case.lattice.windows), case.lattice.cell_of
        for bc, definition in product(COMPARED, ("macro", "local")):
            job.world.stop_if_signalled()
            # The periodic core has the macro strain as its mean, so its two tangents are one.
            if (bc, definition) != ("periodic", "local"):
                modelled = with_model(job.changed("micro", bc=bc, tangent=definition), model)
                solved = lattice_solver(*modelled, cells).solve(cells)
                solved.raise_failures()
                found = errors(case.problem.solve(solved.response[cell_of], {})["main"].displacement)
            labels = rows, rule, len(cells), definition, bc
            results.append(BarErrors(*labels, *found, job.settings.micro.seed, seconds))
    return results


def perform(job: Job, folder: Path, own: Path) -> BarStudy:
    study, results, (job, model) = job.settings.study, [], train.with_own_model(job, folder)
    for rows, sample in product(study.bar_rows, range(study.bar_samples)):
        job.say(f"study: the bar of {rows} rows, sample {sample + 1} of {study.bar_samples}")
        results += _stored_sample(_bar_job(job, rows, sample), model, own / f"{rows}-rows-{sample + 1}.json")
    return BarStudy(study.bar_samples, study.bar_divisions, results)


def _stored_sample(job: Job, model: Trained, path: Path) -> list[BarErrors]:
    if not job.world.on_root(path.exists):
        results = _one_sample(job, model)
        job.world.on_root(lambda: write_json(path, job.header("bar-sample") | {"results": plain(results)}))
    return [BarErrors(**entry) for entry in job.world.on_root(lambda: read_json(path, "bar-sample"))["results"]]
