"""One window on one core: the engines and the model against the plain scripts, in alternating rounds."""

import json
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from deepbnd_hpc import Model
from deepbnd_hpc.micro.conditions import respond
from deepbnd_hpc.microstructure.sampling import latin_hypercube
from deepbnd_hpc.parallel.stack import load
from timing import HERE, seconds

ROUNDS = 5


def contenders(model):
    """Name → a function from radii (n, 6, 6) to tangents, and its n."""
    load("dolfinx.fem.petsc")

    def plain(module):
        return lambda radii: [import_module(module).hf_tangent(radii[0])]

    def stored_snapshot(engine):
        def solve(radii):
            engine.dirichlet(engine.window.cores(radii[..., None]))
            return engine.snapshot(radii[..., None]).response[:, :3]

        return solve

    return {
        "plain DOLFINx": (plain("plain_dolfinx"), 1),
        **({"plain NGSolve": (plain("plain_ngsolve"), 1)} if find_spec("ngsolve") else {}),
        "fem snapshot": (stored_snapshot(model._fem), 1),
        "condensed snapshot": (stored_snapshot(model._condensed), 256),
        "hf tangent": (lambda radii: respond(model._condensed, radii[..., None], "hf")[:, :3], 256),
        "deepbnd tangent": (model.tangent, 4096),
    }


def start_up():
    deepbnd = Path(sys.executable).with_name("deepbnd")
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(table := Path(folder) / "cell.csv", np.full((1, 36), 0.25), delimiter=",")
        commands = {"help": [deepbnd, "--help"], "one_cell": [deepbnd, "homogenise", table]}
        return {
            name: min(seconds(lambda c=command: subprocess.run(c, check=True, capture_output=True)) for _ in range(3))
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
        radii = latin_hypercube(model._window, 4096, seed)[..., 0]
        for name, (solve, count) in entries.items():
            times[name].append(seconds(solve, radii[:count]) / count)
        dgemm.append(2 * 1500**3 / seconds(np.matmul, square, square + 1))
    fronts = model._condensed._window_problem[0].fronts
    flops = sum(
        (width - pivots + true - k) ** 2 for _, true, pivots, _, width, *_ in fronts.tolist() for k in range(true)
    )
    cells = {name: {"seconds": np.median(times[name]), "error": errors[name]} for name in entries}
    print(json.dumps({"cells": cells, "window_flops": flops, "dgemm_flops": max(dgemm), **start}))


if __name__ == "__main__":
    main()
