"""One window on one core: the engines and the model against the plain scripts, in alternating rounds."""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from deepbnd_hpc import Model
from deepbnd_hpc.engines.conditions import respond
from deepbnd_hpc.geometry.lattice.sampling import latin_hypercube
from deepbnd_hpc.parallel.stack import load
from timing import HERE, seconds

ROUNDS = 9
COARSE = 0.2


def engine_of(model, name):
    return next(engine for engine in model._engine.engines if engine.name == name)


def contenders(model):
    """Name → a function from radii (n, 6, 6) to tangents, and its n."""
    load("dolfinx.fem.petsc")

    def plain(module, size):
        return lambda radii: [import_module(module).hf_tangent(radii[0], size)]

    def stored_snapshot(engine):
        def solve(radii):
            engine.dirichlet(engine.problem.window.cores(radii[..., None]))
            return engine.snapshot(radii[..., None]).response[:, :3]

        return solve

    usual = engine_of(model, "condensed")
    tuned = type(usual)(usual.problem, replace(usual.resources, many=True))
    scripts = {"DOLFINx": "plain_dolfinx"} | ({"NGSolve": "plain_ngsolve"} if find_spec("ngsolve") else {})
    return {
        **{f"plain {name}": (plain(module, 0.1), 1) for name, module in scripts.items()},
        **{f"coarse {name}": (plain(module, COARSE), 1) for name, module in scripts.items()},
        "fem snapshot": (stored_snapshot(engine_of(model, "fem")), 1),
        "condensed snapshot": (stored_snapshot(engine_of(model, "condensed")), 256),
        "hf tangent": (lambda radii: respond(model._engine, radii[..., None], "hf")[:, :3], 256),
        "hf tangent, in a long table": (lambda radii: respond(tuned, radii[..., None], "hf")[:, :3], 512),
        "deepbnd tangent": (model.tangent, 2048),
        "surrogate tangent": (partial(model.tangent, bc="surrogate"), 2048),
    }


def start_up():
    deepbnd = Path(sys.executable).with_name("deepbnd")
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(table := Path(folder) / "cell.csv", np.full((1, 36), 0.25), delimiter=",")
        commands = {"help": [deepbnd, "--help"], "one_cell": [deepbnd, "homogenise", table]}
        commands["one_window"] = [*commands["one_cell"], "--bc", "hf"]
        return {
            name: np.median(
                [seconds(partial(subprocess.run, command, check=True, capture_output=True)) for _ in range(ROUNDS)]
            )
            for name, command in commands.items()
        }


def main():
    start = start_up()
    model, reference = Model.load(), json.loads((HERE.parent / "tests/data/reference_cells.json").read_text())[0]
    exact, entries = np.array(reference["tangent"]["hf"]), contenders(model)
    cell = np.reshape(reference["radii"], (1, 6, 6))
    errors = {
        name: np.linalg.norm(solve(cell)[0] - exact) / np.linalg.norm(exact) for name, (solve, _) in entries.items()
    }
    times, square, dgemm = {name: [] for name in entries}, np.ones((1500, 1500)), []
    for seed in range(ROUNDS):
        radii = latin_hypercube(model._problem.window, 4096, seed)[..., 0]
        for name, (solve, count) in entries.items():
            times[name].append(seconds(solve, radii[:count]) / count)
        dgemm.append(2 * 1500**3 / seconds(np.matmul, square, square + 1))
    fronts = engine_of(model, "condensed").parts[0].way.problem[0].fronts
    flops = sum(
        (width - pivots + true - k) ** 2 for _, true, pivots, _, width, *_ in fronts.tolist() for k in range(true)
    )
    cells = {name: {"seconds": np.median(times[name]), "error": errors[name]} for name in entries}
    print(json.dumps({"cells": cells, "window_flops": flops, "dgemm_flops": np.median(dgemm), **start}))


if __name__ == "__main__":
    main()
