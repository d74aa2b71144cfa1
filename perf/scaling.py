"""The stages on all ranks of this job: `scaling.py FOLDER FACTOR` prints seconds for fixed and for growing sizes."""

import json
import shutil
import sys
import time
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np
from deepbnd_hpc.geometry.lattice.sampling import latin_hypercube
from deepbnd_hpc.io.records import plain
from deepbnd_hpc.parallel import launch
from deepbnd_hpc.parallel.team import Team
from deepbnd_hpc.report.parts import part_fields
from deepbnd_hpc.runtime.job import Job
from deepbnd_hpc.settings.reading import load_settings
from deepbnd_hpc.training import ddp, devices
from deepbnd_hpc.training.bases import compute_basis
from deepbnd_hpc.training.objective import Samples
from deepbnd_hpc.training.scattering import Moments, ScatteringTrainer, Windows
from deepbnd_hpc.training.trainer import Trainer
from deepbnd_hpc.workflows.cells import lattice_solver
from deepbnd_hpc.workflows.learn import snapshots
from deepbnd_hpc.workflows.model_choice import with_model
from deepbnd_hpc.workflows.part.case import build_case
from deepbnd_hpc.workflows.part.outcome import fields_of, write_piece
from deepbnd_hpc.workflows.part.reading import read_part
from timing import seconds

FEW_RANKS = 16
EPOCHS, STEPS = 10, 4
WORLD, FOLDER, FACTOR = launch.world(), Path(sys.argv[1]), float(sys.argv[2])
PROBLEM = load_settings(None).problem


def job_for(**config):
    return Job(WORLD, WORLD.groups_of(1), load_settings(config))


def timed(action):
    WORLD.on_root(lambda: (shutil.rmtree(FOLDER, ignore_errors=True), FOLDER.mkdir(parents=True)))
    start = time.perf_counter()
    action()
    return max(WORLD.gather(time.perf_counter() - start))


def make_snapshots(engine):
    def measure(count):
        job = job_for(dataset={"train": max(2, count - 2), "validation": 1, "test": 1}, micro={"engine": engine})
        return timed(lambda: snapshots.make_snapshots(job, FOLDER))

    return measure


def fe2_cells(bc):
    def measure(count):
        solver = lattice_solver(*with_model(job_for(micro={"bc": bc})), PROBLEM.window.typical_cells(), count=10_000)
        cells = latin_hypercube(solver.job.settings.window, count if WORLD.rank == 0 else 1, 0)
        return timed(lambda: solver.solve_into(FOLDER / "cells.h5", cells))

    return measure


def synthetic_traces(count):
    """With a spectrum of ten decades, like real ones."""
    return np.random.RandomState(WORLD.rank).normal(size=(count, 3, 160)) * np.geomspace(1, 1e-5, 160)


def pod(count):
    traces = synthetic_traces(len(range(count)[WORLD.share(count)]))
    return timed(lambda: compute_basis(WORLD, PROBLEM, traces, "axial", True))


def dense(team, batch, device):
    settings = job_for(training={"architecture": "gated", "batch": batch, "epochs": EPOCHS}).settings
    traces = np.random.RandomState(0).normal(size=(STEPS * batch, 3, 160))
    data = Samples(latin_hypercube(settings.window, len(traces), 0), traces, traces / 100)
    basis = compute_basis(WORLD, PROBLEM, synthetic_traces(200), "axial", True).truncated(140)
    few = Samples(*(values[:8] for values in data))
    return Trainer(team, PROBLEM, (data, few), basis, "axial", settings.training.resolved(), device)


def scattering(team, batch, device):
    settings, random = job_for(training={"batch": batch, "epochs": EPOCHS}).settings, np.random.RandomState(0)
    recipe, count = settings.training.resolved(), STEPS * batch // 36
    sizes = (7, Moments(PROBLEM, recipe.channels).action.size)
    outputs = [1 + random.normal(size=(count, 3, 36, size)) for size in sizes]
    data = Windows(latin_hypercube(settings.window, count, 0), None, *outputs)
    few = Windows(data.cells[:2], None, *(own[:2] for own in outputs))
    return ScatteringTrainer(team, PROBLEM, (data, few), recipe, device)


def trainings(trainer, batch):
    """The seconds of each epoch. One rank alone takes turns with all ranks, and with a copy of itself on each."""
    device, ways = devices.choose_device(WORLD), {"alone": (Team(), batch)}
    if WORLD.size > 1:
        ways |= {"strong": (WORLD, batch), "weak": (WORLD, batch * WORLD.size), "copies": (Team(), batch)}
    with ddp.process_group(WORLD, ddp.backend_for(WORLD, device)):
        epochs, spent = {name: trainer(*way, device.torch).epochs() for name, way in ways.items()}, defaultdict(list)
        for _, (name, own) in product(range(EPOCHS), epochs.items()):
            taken = seconds(next, own) if name != "alone" or WORLD.rank == 0 else 0.0
            arrival = WORLD.comm.Ibarrier()
            while not arrival.Test():
                time.sleep(0.002)
            spent[name].append(max(WORLD.gather(taken)))
    return {name: spent.get(name, spent["alone"]) for name in ("alone", "strong", "weak", "copies")}


def cooks_membrane(triangles):
    job = job_for(macro={"divisions": round((triangles / 2) ** 0.5)})
    case = build_case(job, read_part(job))
    return case, np.broadcast_to(job.settings.lattice_material.laws[0], (len(case.piece.cells), 1, 4, 3))


def macro_solve(triangles):
    case, responses = cooks_membrane(triangles)
    return timed(lambda: case.problem.solve(responses, {}))


TASKS = {
    "snapshots, condensed": (make_snapshots("condensed"), 1024, "cells"),
    "snapshots, fem": (make_snapshots("fem"), 8, "cells"),
    "POD": (pod, 102400, "snapshots"),
    "training, DDP": (dense, 2048, "cells a batch, 40 steps"),
    "scattering, DDP": (scattering, 576, "cores a batch, 40 steps"),
    "FE² cells, hf": (fe2_cells("hf"), 8192, "cells"),
    "FE² cells, deepbnd": (fe2_cells("deepbnd"), 24576, "cells"),
    "FE² macro solve": (macro_solve, 20000, "triangles"),
}
ON_FEW_RANKS = ("training, DDP", "scattering, DDP", "FE² macro solve")
"""Every rank holds all their data, so they are left out above FEW_RANKS."""


def serial_parts():
    """What no number of ranks shortens, for the cost model."""
    settings = job_for(training={"architecture": "gated"}).settings

    def prepare():
        counts = snapshots.set_sizes(settings)
        cells = {f"{name}/parameters": snapshots.sample(settings, name) for name in counts}
        snapshots.Sweep(job_for(), "", counts, snapshots._columns(settings), 64, None, None).prepare(
            FOLDER / "s.h5", "snapshots", lambda: cells
        )

    triangles = 80_000
    case, responses = cooks_membrane(triangles)
    solution = case.problem.solve(responses, {})["main"]
    solver = lattice_solver(*with_model(job_for()), case.lattice.windows)

    def results():
        write_piece(case.piece, FOLDER / "fields.vtu", case.header("fields"), *fields_of(solution))
        part_fields(FOLDER, plain(solution.summary(case.probes)) | {"fields": "fields.vtu"}).savefig(
            FOLDER / "part.png"
        )

    return {
        "prepare_snapshots": timed(prepare),
        "training_step": sum(trainings(dense, 8)["alone"]) / (EPOCHS * STEPS),
        "lay_out_per_cell": timed(lambda: solver._lay_out(FOLDER / "cells.h5", case.lattice.windows)) / triangles,
        "part_per_triangle": timed(lambda: cooks_membrane(triangles)) / triangles,
        "results_per_triangle": timed(results) / triangles,
    }


def main():
    results = {"tasks": {}}
    for name, (measure, base, unit) in TASKS.items():
        if name in ON_FEW_RANKS and WORLD.size > FEW_RANKS:
            continue
        size = base if name in ON_FEW_RANKS else max(4, round(FACTOR * base))
        if name.endswith("DDP"):
            times = trainings(measure, size)
        else:
            measure(max(4, size // 64))
            times = {"strong": (strong := measure(size))}
            times["weak"] = measure(size * WORLD.size) if WORLD.size > 1 else strong
        results["tasks"][name] = {"size": size, "unit": unit, **times}
    results["serial"] = serial_parts() if WORLD.size == 1 else {}
    WORLD.on_root(lambda: (shutil.rmtree(FOLDER), print(json.dumps(results))))


if __name__ == "__main__":
    main()
