"""The example's angle bracket as a whole command at two sizes, beside CalculiX; and parts under scans."""

import json
import os
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import h5py
import meshio
import numpy as np
from deepbnd_hpc import fe2
from deepbnd_hpc.io.meshes.reader import read_mesh
from scipy.ndimage import gaussian_filter
from timing import DEEPBND, HERE, watched

EXAMPLE = HERE.parent / "examples/angle"
ROUNDS = 2
SIZES = {"small": 1.72, "large": 0.752}
"""Of the elements, for a hundred thousand unknowns and for a million."""


def as_xdmf(source, path):
    """As DOLFINx lays it out: the mesh, and a grid for the tags of its faces."""
    part = read_mesh(source)
    region, faces = np.zeros(len(part.element), int), [part.find(name, (3,)) for name in ("wall", "eye")]
    for group in (part.find(name, (2,)) for name in ("laminate", "bush")):
        region[group.members] = group.number
    arrays = {"points": part.mesh.points, "cells": part.mesh.cells, "region": region, **part.arrays}
    arrays["faces"] = np.vstack([group.members for group in faces])
    arrays["tags"] = np.concatenate([np.full(len(group.members), group.number) for group in faces])
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        file.update(arrays)

    def item(name):
        sizes = " ".join(map(str, arrays[name].shape))
        return f'<DataItem Format="HDF" Dimensions="{sizes}">{path.stem}.h5:/{name}</DataItem>'

    def grid(kind, cells, *names):
        values = "".join(f'<Attribute Name="{name}" Center="Cell">{item(name)}</Attribute>' for name in names)
        topology = f'<Topology Type="{kind}">{item(cells)}</Topology>'
        return f"<Grid>{topology}<Geometry>{item('points')}</Geometry>{values}</Grid>"

    grids = grid("Tetrahedron_10", "cells", "region", "fibre", "fraction") + grid("Triangle", "faces", "tags")
    path.write_text(f"<Xdmf><Domain>{grids}</Domain></Xdmf>")


def case_for(folder, size, suffix, export=False):
    """With the first load case only."""
    mesh, text = folder / f"{size}.msh", (EXAMPLE / "angle.toml").read_text().partition("[macro.cases.cold]")[0]
    if not mesh.exists():
        watched([sys.executable, EXAMPLE / "make_mesh.py", mesh, size])
    if suffix == ".xdmf":
        as_xdmf(mesh, mesh.with_suffix(suffix))
        for old, new in {"bush =": "2 =", ".laminate]": ".1]", '"wall"': "3", '"eye"': "4"}.items():
            text = text.replace(old, new)
    text = text.replace("angle.msh", mesh.with_suffix(suffix).name).replace("export =", "export =" if export else "# ")
    (path := folder / f"{size}{suffix}.toml").write_text(text)
    return path


def solved(case, ranks):
    shutil.rmtree(out := case.with_name("out"), ignore_errors=True)
    _, seconds, peak = watched([*DEEPBND, "fe2", case, "--out", out, "-n", ranks])
    solver = json.loads((out / "summary.json").read_text())["solver"]
    return {"seconds": seconds, "bytes": peak, "unknowns": solver["unknowns"], "iterations": solver["iterations"][0]}


def bracket(folder):
    runs = [("small", ".msh", 2), *(("large", suffix, ranks) for suffix in (".msh", ".xdmf") for ranks in (1, 2))]
    cases = {(size, suffix): case_for(folder, SIZES[size], suffix) for size, suffix, _ in runs[::2]}
    solved(cases["small", ".msh"], 2)
    rounds = [[solved(cases[size, suffix], ranks) for size, suffix, ranks in runs] for _ in range(ROUNDS)]
    return {
        f"{size}{suffix} {ranks}": min(found, key=lambda own: own["seconds"])
        | {"all": [own["seconds"] for own in found]}
        for (size, suffix, ranks), *found in zip(runs, *rounds)
    }


def calculix(folder, size):
    """Both on two cores. CalculiX runs the deck that we export, and our time includes that."""
    ours = solved(case_for(folder, size, ".msh", export=True), 2)
    with chdir(folder / "out"):
        _, seconds, peak = watched(["env", "OMP_NUM_THREADS=2", "ccx", "angle"])
        theirs = np.loadtxt("angle.dat", skiprows=3)[:, 1:]
        found = meshio.read("fields.vtu").point_data["displacement"]
    difference = float(np.linalg.norm(theirs - found) / np.linalg.norm(found))
    return {"ours": ours, "seconds": seconds, "bytes": peak, "difference": difference}


def under_scan(folder, shape, core, seed):
    """A cantilever of random blobs that get denser towards its tip: the error of its mean displacement."""
    noise = gaussian_filter(np.random.RandomState(seed).normal(size=shape), core / 6, mode="wrap")
    np.save(folder / "scan.npy", (noise / noise.std() + np.linspace(-0.5, 0.5, shape[-1]) > 0.43).astype(np.uint8))

    def mean(divisions, degree, **micro):
        macro = {"shape": "bar", "size": list(shape[::-1]), "divisions": divisions, "degree": degree, "hotspots": 0}
        config = {"macro": macro | {"zoom": []}, "micro": {"image": folder / "scan.npy", **micro}}
        return np.array(fe2(config, folder / "scan", overwrite=True)["mean_displacement"])

    # In 3D the resolved part has the grid's own element. In a plane it has two quadratic triangles to a pixel.
    exact = mean(shape[-2], 4 - len(shape), core=1, window=1, bc="taylor")
    ways = {"hf": {}, "hf, local": {"tangent": "local"}, "periodic": {"bc": "periodic"}, "linear": {"bc": "linear"}}
    found = {name: mean(shape[-2] // core, 2, core=core, window=3 * core, **micro) for name, micro in ways.items()}
    return {name: float(np.linalg.norm(own - exact) / np.linalg.norm(exact)) for name, own in found.items()}


def scans(folder):
    found = {}
    for shape, core in (((96, 288), 12), ((32, 32, 64), 8)):
        errors = [under_scan(folder, shape, core, seed) for seed in range(3)]
        means = {name: float(np.mean([own[name] for own in errors])) for name in errors[0]}
        found["×".join(map(str, shape[::-1]))] = {"core": core, "errors": means}
    return found


if __name__ == "__main__":
    parts = {"bracket": bracket, "scans": scans}
    parts["calculix"] = lambda folder: calculix(folder, float(os.environ.get("CALCULIX_SIZE", 1.1)))
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            print(json.dumps({name: parts[name](Path(scratch))}), flush=True)
