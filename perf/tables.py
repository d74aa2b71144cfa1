"""A long table of disc windows as a whole command, beside release a157b95; and the cost of larger windows."""

import json
import tempfile
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from deepbnd_hpc.engines.base import Resources
from deepbnd_hpc.engines.conditions import relative_error
from deepbnd_hpc.engines.problem import CellProblem
from deepbnd_hpc.folders import find_in
from deepbnd_hpc.geometry.lattice.sampling import latin_hypercube
from deepbnd_hpc.geometry.lattice.window import Window
from deepbnd_hpc.parallel.team import Team
from deepbnd_hpc.physics.material import Material
from deepbnd_hpc.runtime.table_store import CachedTables
from timing import DEEPBND, released, seconds, watched

COUNT, ROUNDS = 10_000, 3


def engine_for(window, many):
    problem = CellProblem(window, Material.of_lattice({}))
    return find_in("engines", "condensed")(problem, Resources(tables=CachedTables(Team()), many=many))


def commands(folder):
    """The error is against degree 10 on all sides, in double precision."""
    cells = latin_hypercube(Window(), COUNT, 0)
    np.savetxt(folder / "cells.csv", cells.reshape(COUNT, -1), delimiter=",", fmt="%.17g")
    np.savetxt(folder / "first.csv", cells.reshape(COUNT, -1)[:1000], delimiter=",")
    starts = {"release": released(folder), "now": DEEPBND}

    def run(name, table="cells.csv"):
        return watched([*starts[name], "homogenise", folder / table, "--bc", "hf", "-o", folder / f"{name}.h5"])[1]

    for name in starts:
        run(name, "first.csv")
    times = np.median([[run(name) for name in starts] for _ in range(ROUNDS)], axis=0)
    exact, found = engine_for(Window(), False).unit_cells(cells[:500]).shifted(Window(), np.zeros(500, int)), {}
    for name, spent in zip(starts, times):
        with h5py.File(folder / f"{name}.h5") as file:
            errors = relative_error(file["tangent"][:500], exact.response)
        found[name] = {"seconds": spent, "mean": errors.mean(), "worst": errors.max()}
    return {"count": COUNT, **found}


def windows():
    found = {}
    for size, count in ((6, 512), (12, 64), (24, 8)):
        engine, cells = engine_for(window := Window(size=size), True), latin_hypercube(window, count, 0)
        engine.snapshot(cells[:1])
        found[size] = np.median([seconds(partial(engine.snapshot, cells)) for _ in range(ROUNDS)]) / count
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps({"commands": commands(Path(scratch)), "windows": windows()}))
