"""The stages on all ranks of this job: `scaling.py FOLDER` prints seconds for fixed and for growing sizes."""

import json
import shutil
import sys
import time
from pathlib import Path

import numpy as np
from deepbnd_hpc.learning.basis import compute_basis
from deepbnd_hpc.learning.objective import Samples
from deepbnd_hpc.learning.training import Trainer
from deepbnd_hpc.micro.boundary import boundary_of
from deepbnd_hpc.microstructure.sampling import latin_hypercube
from deepbnd_hpc.parallel import ddp, launch
from deepbnd_hpc.pipeline import snapshots
from deepbnd_hpc.pipeline.case import build_case, read_part
from deepbnd_hpc.pipeline.cells import CellSolver, with_model
from deepbnd_hpc.pipeline.config import load_settings
from deepbnd_hpc.pipeline.job import Job

WORLD, FOLDER = launch.world(), Path(sys.argv[1])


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
        job, model = with_model(job_for(micro={"bc": bc}))
        cells = latin_hypercube(job.settings.window, count, 0)
        return timed(lambda: CellSolver(job, model, cells).solve(FOLDER / "cells.h5"))

    return measure


def synthetic_traces(count):
    """With a spectrum of ten decades, like real ones."""
    return np.random.RandomState(WORLD.rank).normal(size=(count, 3, 160)) * np.geomspace(1, 1e-5, 160)


def pod(count):
    traces = synthetic_traces(len(range(count)[WORLD.share(count)]))
    return timed(lambda: compute_basis(WORLD, boundary_of(2), traces, "axial", True))


def training(batch, steps=40):
    settings = job_for(training={"batch": batch, "epochs": steps // 4}).settings
    traces = np.random.RandomState(0).normal(size=(4 * batch, 3, 160))
    data = Samples(latin_hypercube(settings.window, 4 * batch, 0), traces, traces / 100)
    basis = compute_basis(WORLD, boundary_of(2), synthetic_traces(200), "axial", True).truncated(140)
    device = ddp.choose_device(WORLD)
    few = Samples(*(values[:8] for values in data))
    with ddp.process_group(WORLD, device):
        trainer = Trainer(WORLD, settings.window, (data, few), basis, "axial", settings.training.resolved(), device)
        return timed(lambda: list(trainer.epochs()))


def macro_solve(triangles):
    job = job_for(macro={"divisions": round((triangles / 2) ** 0.5)})
    case = build_case(job, read_part(job))
    responses = np.broadcast_to(job.settings.lattice_material.laws[0], (len(case.cell_of), 1, 4, 3))
    return timed(lambda: case.problem.solve(WORLD, responses, {}))


TASKS = {
    "snapshots, condensed": (make_snapshots("condensed"), 4096, "cells"),
    "snapshots, fem": (make_snapshots("fem"), 12, "cells"),
    "POD": (pod, 25600, "snapshots"),
    "training, DDP": (training, 2048, "cells a batch, 40 steps"),
    "FE² cells, hf": (fe2_cells("hf"), 4096, "cells"),
    "FE² cells, deepbnd": (fe2_cells("deepbnd"), 24576, "cells"),
    "FE² macro solve": (macro_solve, 20000, "triangles"),
}


def serial_parts():
    """What no number of ranks shortens, for the cost model."""
    settings = job_for().settings

    def prepare():
        counts = snapshots.set_sizes(settings)
        cells = {f"{name}/parameters": snapshots.sample(settings, name) for name in counts}
        snapshots.Sweep(job_for(), "", counts, snapshots._columns(settings), 64, None, None).prepare(
            FOLDER / "s.h5", "snapshots", lambda: cells
        )

    def part():
        job = job_for(macro={"divisions": 200})
        build_case(job, read_part(job))

    return {
        "prepare_snapshots": timed(prepare),
        "training_step": training(8) / 40,
        "part_per_triangle": timed(part) / 80000,
    }


def main():
    results = {"tasks": {}, "serial": serial_parts() if WORLD.size == 1 else {}}
    for name, (measure, size, unit) in TASKS.items():
        measure(max(4, size // 64))
        strong = measure(size)
        weak = measure(size * WORLD.size) if WORLD.size > 1 else strong
        results["tasks"][name] = {"size": size, "unit": unit, "strong": strong, "weak": weak}
    results["allreduce"] = timed(lambda: [WORLD.add(np.zeros(40)) for _ in range(1000)]) / 1000
    WORLD.on_root(lambda: (shutil.rmtree(FOLDER), print(json.dumps(results))))


if __name__ == "__main__":
    main()
