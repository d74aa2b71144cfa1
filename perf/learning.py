"""Where learning pays: `learning.py RUNS [KIND ...]`, after `deepbnd run KIND --out RUNS/KIND` on one rank."""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from deepbnd_hpc import fe2
from deepbnd_hpc.engines.conditions import relative_error
from deepbnd_hpc.geometry.lattice.sampling import latin_hypercube
from deepbnd_hpc.parallel import launch
from deepbnd_hpc.parallel.team import Team
from deepbnd_hpc.runtime.job import Job
from deepbnd_hpc.settings.reading import load_settings
from deepbnd_hpc.workflows.cells import lattice_solver
from deepbnd_hpc.workflows.learn.stored import SHIFTS
from deepbnd_hpc.workflows.model_choice import with_model
from timing import DEEPBND, seconds, watched

ROUNDS = 3
KINDS = {"full": "discs", "conduction": "discs, conduction", "carbon": "discs, carbon ply"}
KINDS |= {"ellipses": "ellipses", "spheres": "spheres"}


def solver_of(name, model, bc, resolution=None):
    """As `homogenise` has it, with the estimate. A resolution is the voxels of spheres, or else a mesh size."""
    changes = (
        {"microstructure": {"voxels": resolution}, "micro": {"accuracy": 1e-4}} if isinstance(resolution, int) else {}
    )
    changes |= {"micro": {"engine": "fem", "mesh_size": resolution}} if isinstance(resolution, float) else {}
    job = Job(Team(), Team(), load_settings(name, changes, bc=bc, model=None if bc == "hf" else str(model)))
    solver = lattice_solver(*with_model(job), job.settings.window.typical_cells(), count=10_000)
    return lambda cells: solver.solve(cells).response


def kind(name, folder):
    summary, window = json.loads((folder / "summary.json").read_text()), load_settings(name).window
    solver, is_discs = partial(solver_of, name, folder / "model.h5"), window.family.name == "discs"
    coarse, fine = (6, 16) if window.dimension == 3 else (0.3, 0.05)
    counts = (512, 256, 2, 2048, 2048) if is_discs else (4, 1, 2, 4, 512)
    ways = dict(zip(("periodic", "hf", "coarse hf", "deepbnd", "surrogate"), counts))
    solvers = {way: solver("hf", coarse) if way == "coarse hf" else solver(way) for way in ways}
    few = latin_hypercube(window, 2, 100)
    first = {way: solve(few) for way, solve in solvers.items()}
    times = {way: [] for way in ways}
    for seed in range(ROUNDS):
        for way, count in ways.items():
            times[way].append(seconds(solvers[way], latin_hypercube(window, count, seed)) / count)
    errors = {way: summary["tangent_error"][way]["mean"] for way in ways if "hf" not in way}
    errors["coarse hf"] = float(relative_error(first["coarse hf"], first["hf"]).mean())
    errors["hf"] = float(relative_error(first["hf"][:1], solver("hf", fine)(few[:1])).mean())
    windows = sum(summary["settings"]["dataset"][key] for key in ("train", "structured", "validation"))
    with h5py.File(folder / "model.h5") as file:
        epochs = np.diff(file["scattering/history"][:, 2])
    # The run may have shared its machine, so its stages count at their unhindered pace.
    training = np.quantile(epochs, 0.05) * (len(epochs) + 1)
    calibration = SHIFTS * summary["settings"]["dataset"]["validation"] * np.median(times["deepbnd"])
    sets, estimates = {"test": summary, **summary["patterns"]}, ("error_estimate", "surrogate_error_estimate")
    return {
        "ways": {way: {"seconds": float(np.median(times[way])), "error": errors[way]} for way in ways},
        "cost": float(np.median(times["hf"]) * windows + training + calibration),
        "windows": {key: summary["settings"]["dataset"][key] for key in ("train", "structured", "test", "patterns")},
        "sets": {
            name: {
                bc: {
                    "error": own["tangent_error"][bc]["mean"],
                    **{k: own[key][k] for k in ("coverage", "median_ratio")},
                }
                for bc, key in zip(("deepbnd", "surrogate"), estimates)
            }
            for name, own in sets.items()
        },
        "by_contrast": {
            level: {bc: own[bc]["mean"] for bc in ("periodic", "deepbnd", "surrogate")}
            for level, own in summary.get("by_contrast", {}).items()
        },
    }


def large_part(folder, tolerance=1e-3):
    """A cantilever with a window of its own in each of 100,000 elements."""
    (case := folder / "large.toml").write_text(
        f'[microstructure]\nfamily = "spheres"\n[micro]\nbc = "surrogate"\ntolerance = {tolerance}\n'
        '[macro]\nshape = "bar"\nsize = [6.4, 1, 1]\ndivisions = 25\ndegree = 1\nhotspots = 1\nzoom = []\n'
    )
    _, spent, peak = watched([*DEEPBND, "fe2", case, "--out", folder / "large", "-n", 2])
    cells = json.loads((folder / "large/summary.json").read_text())["cells"]
    return {"seconds": spent, "bytes": peak, "tolerance": tolerance, "cells": cells}


def resolved_bar(folder, shape=(4, 4, 12)):
    """A bar between rollers is an eighth of a periodic cell of its mirror images, so the grid can resolve it."""
    trend = np.linspace(-0.15, 0.15, shape[2])
    window, sides = load_settings("spheres").window, np.array(shape[::-1])
    radii = window.family.from_unit(np.random.RandomState(0).uniform(0.15, 0.85, (*shape, 1)) + trend[:, None])
    np.save(folder / "radii.npy", radii)
    whole = np.pad(radii, [*((0, side) for side in shape), (0, 0)], "symmetric")
    job = Job(Team(), Team(), load_settings("spheres", bc="hf"))
    (engine,) = lattice_solver(job, None, window.typical_cells()).engine.engines
    parts = engine.voxel_fields(whole, "periodic", np.eye(6)[0], np.eye(6))
    stress = np.concatenate([part.fluxes for part in parts], axis=1)[
        :, : 10 * shape[0], : 10 * shape[1], : 10 * shape[2]
    ]
    exact = (
        stress.reshape(6, *(n for side in shape for n in (side // 2, 20)))
        .mean(axis=(2, 4, 6), dtype=float)
        .reshape(6, -1)
        .T
    )
    centres = [[2 * x + 1, 2 * y + 1, 2 * z + 1] for z, y, x in np.ndindex(*(side // 2 for side in shape))]
    rollers = {"left": "x", "bottom": "y", "top": "y", "back": "z", "front": "z"}
    macro = {"shape": "bar", "size": sides.tolist(), "divisions": shape[1] // 2, "zoom": [], "hotspots": 0}
    macro["fixed"] = [*({"on": on, axis: 0.0} for on, axis in rollers.items()), {"on": "right", "x": float(sides[0])}]
    macro["probes"] = {str(number): centre for number, centre in enumerate(centres)}
    config, errors = (
        {"microstructure": {"family": "spheres"}, "macro": macro, "micro": {"lattice": folder / "radii.npy"}},
        {},
    )
    for bc, tangent in (
        ("periodic", "macro"),
        *((bc, own) for bc in ("deepbnd", "surrogate") for own in ("macro", "local")),
    ):
        found = fe2(config, folder / "bar", overwrite=True, bc=bc, tangent=tangent)
        ours = np.array([probe["stress"] for probe in found["probes"].values()])
        force = found["reactions"]["right"][0] / sides[1:].prod() / exact[:, 0].mean() - 1
        errors[bc + ", local" * (tangent == "local")] = {
            "force": abs(force),
            "stress": np.linalg.norm(ours - exact) / np.linalg.norm(exact),
        }
    return {"spheres": sides.tolist(), "errors": errors}


if __name__ == "__main__":
    launch.use_one_thread()
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[2:] or [*KINDS, "bar", "large"]:
            if name in KINDS:
                print(json.dumps({KINDS[name]: kind(name, Path(sys.argv[1]) / name)}), flush=True)
            else:
                print(json.dumps({name: {"bar": resolved_bar, "large": large_part}[name](Path(scratch))}), flush=True)
