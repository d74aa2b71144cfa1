"""Time and memory of one stage at one size: `growth.py pod|cells COUNT FOLDER`."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from deepbnd_hpc.geometry.lattice.sampling import latin_hypercube
from deepbnd_hpc.parallel import launch
from deepbnd_hpc.runtime.job import Job
from deepbnd_hpc.settings.reading import load_settings
from deepbnd_hpc.training.bases import compute_basis
from deepbnd_hpc.workflows.cells import lattice_solver
from deepbnd_hpc.workflows.model_choice import with_model
from timing import seconds

PROBLEM = load_settings(None).problem


def resident(field):
    return 1024 * next(int(line.split()[1]) for line in Path("/proc/self/status").open() if line.startswith(field))


def restart_peak():
    Path("/proc/self/clear_refs").write_text("5")
    return resident("VmRSS")


def pod(world, count, _):
    """The traces are random, with a spectrum of ten decades like real ones; they count towards the memory."""
    random = np.random.default_rng(world.rank)
    shape = np.geomspace(1, 1e-5, 140)[:, None] * np.random.default_rng(0).normal(size=(140, 160))
    compute_basis(world, PROBLEM, random.normal(size=(100, 3, len(shape))) @ shape, "axial", True)
    before, traces = restart_peak(), np.empty((len(range(count)[world.share(count)]), 3, 160))
    for block in np.array_split(traces, len(traces) // 1000):
        block[:] = (random.normal(size=(3 * len(block), len(shape))) @ shape).reshape(block.shape)
    spent = seconds(compute_basis, world, PROBLEM, traces, "axial", True)
    return {"seconds": spent, "bytes": resident("VmHWM") - before}


def cells(world, count, folder):
    """Rank 0 has the parameters, and the others only solve cells."""
    solver = lattice_solver(
        *with_model(Job(world, world.groups_of(1), load_settings(None))), PROBLEM.window.typical_cells()
    )
    radii = latin_hypercube(solver.job.settings.window, count if world.rank == 0 else 1, 0)
    solver.solve_into(folder / f"warm-{count}.h5", radii[:2048])
    before, start = restart_peak(), time.perf_counter()
    solver.solve_into(folder / f"cells-{count}.h5", radii)
    spent, (peak, *others) = time.perf_counter() - start, world.gather(resident("VmHWM") - before)
    return {"seconds": spent, "bytes": peak, "other_ranks": max(others, default=None)}


if __name__ == "__main__":
    team = launch.world()
    result = {"pod": pod, "cells": cells}[sys.argv[1]](team, int(sys.argv[2]), Path(sys.argv[3]))
    team.on_root(lambda: print(json.dumps(result | {"count": int(sys.argv[2]), "ranks": team.size})))
