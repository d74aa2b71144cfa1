"""What many tests share."""

import json
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
from deepbnd_hpc.engines.base import Resources
from deepbnd_hpc.engines.problem import CellProblem
from deepbnd_hpc.folders import find_in
from deepbnd_hpc.geometry.lattice.discs import Discs
from deepbnd_hpc.geometry.lattice.ellipses import Ellipses
from deepbnd_hpc.geometry.lattice.window import Window
from deepbnd_hpc.parallel.team import Team
from deepbnd_hpc.physics.material import Material
from deepbnd_hpc.runtime.chunks import ChunkFile
from deepbnd_hpc.runtime.table_store import CachedTables

ROOT = Path(__file__).parents[1]
DEEPBND = str(Path(sys.executable).with_name("deepbnd"))
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))
REFERENCES = json.loads((ROOT / "tests/data/reference_cells.json").read_text())
TINY = {
    "microstructure": {"window": 4, "core": 2},
    "dataset": {"train": 400, "validation": 64, "test": 64},
    "basis": {"modes": 30},
    "training": {"architecture": "gated", "epochs": 30, "batch": 100, "width": 32, "depth": 2},
    "macro": {"shape": "cook", "divisions": 3},
}
SHIFTED = TINY | {
    "dataset": {"train": 48, "structured": 48, "validation": 28, "test": 16, "patterns": 4},
    "basis": {},
    "training": {"epochs": 12, "batch": 96, "width": 16, "depth": 3, "channels": 16},
}
"""The same for the default network."""
MANY = {"dataset": {"train": 2500, "validation": 10, "test": 10}, "training": {"architecture": "gated"}}


def merged(config, **sections):
    return config | {name: config.get(name, {}) | values for name, values in sections.items()}


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, np.ndarray):
        return _toml(value.tolist())
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)


def write_toml(path, config):
    path.write_text("".join(f"{name} = {_toml(values)}\n" for name, values in config.items()), encoding="utf-8")
    return path


def execute(*command, code=0, env=None, cwd=None, timeout=300):
    # An explicit environment, or a child inherits what MPI_Init put into this process's.
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | (env or {}), cwd=cwd, timeout=timeout
    )
    assert code is None or done.returncode == code, done.stdout + done.stderr
    return done


def cli(*arguments, **options):
    return execute(DEEPBND, *arguments, **options)


def error_line(*arguments, code=2, **options):
    """The one line with which the command refuses."""
    stderr = cli(*arguments, code=code, **options).stderr
    lines = [line for line in stderr.splitlines() if line.startswith("deepbnd: error")]
    assert len(lines) == 1 and "Traceback" not in stderr, stderr
    return lines[0]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def wait_for_chunks(path, kind, count=3):
    partial = path.with_suffix(".h5.partial")
    wait_for(partial.exists)
    file = ChunkFile.open(partial, kind)
    wait_for(lambda: file.marked().sum() >= count)
    return file


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def distance(values, exact):
    return np.linalg.norm(np.subtract(values, exact)) / np.linalg.norm(exact)


def agrees(ours, published, within):
    """`pytest -m validation -s` shows both."""
    print(f"\nours {ours}, published {published}")
    return np.allclose(ours, published, rtol=within, atol=0)


def hooke(young, poisson, plane):
    """(4, 3), from the compliance in three dimensions: the stresses (11, 22, 12, 33) per unit strain (11, 22, 12)."""
    compliance = np.diag([1, 1, 2, 1]) * (1 + poisson) / young - np.outer(*[[1, 1, 0, 1]] * 2) * poisson / young
    if plane == "strain":
        return np.linalg.inv(compliance)[:, :3]
    return np.vstack([np.linalg.inv(compliance[:3, :3]), np.zeros(3)])


def von_mises(stress):
    deviator = stress - (stress @ [1, 1, 0, 1])[..., None] * np.array([1, 1, 0, 1]) / 3
    return np.sqrt(1.5 * deviator**2 @ [1, 1, 2, 1])


def two_phases(matrix=(1.0, 0.3), inclusion=(10.0, 0.3), plane="strain"):
    """Each as Young's modulus and Poisson's ratio."""
    phases = {"matrix": matrix, "inclusion": inclusion}
    return Material.of_lattice(
        {"plane": plane, "phases": {name: {"young": e, "poisson": nu} for name, (e, nu) in phases.items()}}
    )


def lattice(window=None, material=None):
    return CellProblem(window or Window(), material or two_phases())


@cache
def engine(name, window=None, material=None, **resources):
    return find_in("engines", name)(lattice(window, material), Resources(tables=CachedTables(Team()), **resources))


def reference_problem(case):
    window = Window(Discs() if "radii" in case else Ellipses(), case["window"], case["core"])
    cells = np.reshape(case.get("radii") or case["ellipses"], (1, *window.shape))
    return window, Material.of_lattice({"plane": case["plane"], "phases": case}), cells


def random_radii(*shape, seed=0):
    return np.random.RandomState(seed).uniform(0.1, 0.4, shape)
