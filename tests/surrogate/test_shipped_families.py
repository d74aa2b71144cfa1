"""The three shipped models, under both conditions."""

import json
import sys

import deepbnd_hpc
import numpy as np
import pytest
from deepbnd_hpc import InputError, Model
from deepbnd_hpc.engines.conditions import relative_error, respond
from deepbnd_hpc.geometry.lattice.sampling import TESTED, latin_hypercube, of_kind
from deepbnd_hpc.geometry.lattice.shifts import shifts_of
from deepbnd_hpc.surrogate.model_file import SHIPPED
from support import cli, distance, engine, execute

LEARNED = ("deepbnd", "surrogate")


def problem_of(name):
    return Model.load(name)._trained.problem


@pytest.mark.parametrize(("name", "solver", "limit"), [("spheres", "grid", 2e-4), ("ellipses", "fem", 3e-4)])
def test_they_are_accurate_at_the_shifts_of_a_new_window(name, solver, limit):
    model, problem = Model.load(name), problem_of(name)
    shifts = np.arange(0, problem.window.size**problem.window.dimension, 7)
    cells = latin_hypercube(problem.window, 1, seed=2026)
    found = engine(solver, problem.window, problem.material).unit_cells(cells)
    exact = type(found)(*(values.repeat(len(shifts), 0) for values in found)).shifted(problem.window, shifts).response
    moved = shifts_of(problem.window).shifted(cells.repeat(len(shifts), 0), shifts)
    for bc in LEARNED:
        errors = relative_error(model.tangent(moved, bc=bc), exact)
        assert errors.mean() < limit and (errors <= model.error_estimate(moved, bc)).mean() >= 0.95
    assert SHIPPED[name].stat().st_size < 1e7


@pytest.mark.parametrize("kind", TESTED)
def test_the_estimate_holds_on_every_kind_of_disc_window(kind):
    model, cells = Model.load("discs"), of_kind(problem_of("discs").window, 300, kind, seed=2026)
    exact = respond(engine("condensed"), cells, "hf")
    for bc in LEARNED:
        assert (relative_error(model.tangent(cells, bc=bc), exact) <= model.error_estimate(cells, bc)).mean() >= 0.95


@pytest.mark.parametrize("name", SHIPPED)
def test_the_surrogate_has_every_symmetry_and_its_estimate_does_not_turn(name):
    model, problem = Model.load(name), problem_of(name)
    cell = latin_hypercube(problem.window, 1, 3)
    images = np.concatenate([problem.window.transform(cell, turn) for turn in problem.symmetries])
    tangents, turns = model.tangent(images, bc="surrogate"), problem.physics.on_loads(np.array(problem.symmetries))
    assert len(turns) == (48 if name == "spheres" else 8)
    assert relative_error(tangents, turns @ tangents[0] @ turns.swapaxes(1, 2)).max() < (
        1e-6 if name == "spheres" else 1e-12
    )
    assert np.ptp(estimates := model.error_estimate(images, "surrogate")) < 0.01 * estimates[0]


@pytest.mark.parametrize("name", SHIPPED)
def test_the_compiled_loops_for_many_windows_give_what_numpy_gives_for_few(name):
    model, cells = Model.load(name), latin_hypercube(problem_of(name).window, 17, 5)
    assert (
        0
        < relative_error(model.tangent(cells, bc="surrogate")[:2], model.tangent(cells[:2], bc="surrogate")).max()
        < 1e-6
    )
    load = np.ones(len(problem_of(name).physics.loads))
    assert distance(model.boundary(cells, load)[:2], model.boundary(cells[:2], load)) < 1e-4


def test_they_predict_without_fenicsx_or_pytorch():
    script = "import sys; sys.modules.update(dict.fromkeys(['torch', 'dolfinx', 'mpi4py', 'petsc4py', 'gmsh']))\n"
    script += "import json, numpy; from deepbnd_hpc import Model\n"
    script += (
        "cells = {'spheres': numpy.full((6, 6, 6), 0.3), 'ellipses': numpy.full((6, 6, 5), [0, 0, 0.3, 0.2, 1])}\n"
    )
    script += (
        f"print(json.dumps([[Model.load(n).tangent(c, bc=bc).tolist() for bc in {LEARNED}] for n, c in cells.items()]))"
    )
    for by_core, direct in json.loads(execute(sys.executable, "-c", script).stdout):
        assert 0 < distance(by_core, direct) < 2e-3


def test_a_table_of_216_radii_finds_the_model_of_spheres_and_has_its_local_field(tmp_path):
    radii = latin_hypercube(problem_of("spheres").window, 1, 4).reshape(1, -1)
    np.savetxt(tmp_path / "cells.csv", radii, delimiter=",", header=",".join(f"r{k + 1}" for k in range(216)))
    results = {}
    for bc in ("surrogate", "hf"):
        cli("homogenise", "cells.csv", "--bc", bc, "--out", bc, cwd=tmp_path)
        results[bc] = json.loads((tmp_path / bc / "summary.json").read_text())
    assert (
        distance(results["surrogate"]["tangent"], results["hf"]["tangent"]) < results["surrogate"]["error_estimate"][0]
    )
    ours, exact = (found["fields"][0]["peak_von_mises"] for found in results.values())
    assert ours == pytest.approx(exact, rel=0.02) and ours != exact
    window = engine("grid", problem_of("spheres").window, problem_of("spheres").material)
    cell, load = radii.reshape(6, 6, 6, 1), np.eye(6)[0]
    parts = list(window.voxel_fields(cell, "periodic", load, np.array(results["hf"]["tangent"][0])))
    stress = np.concatenate([part.fluxes for part in parts], axis=1)[:, 20:40, 20:40, 20:40]
    assert max(exact.values()) == pytest.approx(
        window.problem.physics.intensity(np.moveaxis(stress, 0, -1)).max(), rel=2e-3
    )


def test_a_solid_part_takes_windows_of_spheres_and_zooms_into_their_cores(tmp_path):
    macro = {"shape": "bar", "size": [2, 1, 1], "divisions": 1, "zoom": [], "hotspots": 1}
    config = {"microstructure": {"family": "spheres"}, "macro": macro}
    found = [deepbnd_hpc.fe2(config, tmp_path / bc, bc=bc) for bc in LEARNED]
    assert 0 < distance(*(own["mean_displacement"] for own in found)) < 3e-4
    assert found[0]["zoom"][0]["peak_von_mises"] == pytest.approx(found[1]["zoom"][0]["peak_von_mises"], rel=1e-3)
    assert (tmp_path / "surrogate" / found[1]["zoom"][0]["file"]).suffix == ".vti"


def test_a_name_is_a_shipped_model_unless_it_is_given_as_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert deepbnd_hpc.homogenise(np.full(216, 0.3), model="spheres", bc="surrogate")["tangent"].shape == (1, 6, 6)
    with pytest.raises(InputError, match="no file"):
        Model.load("./spheres")
    with pytest.raises(InputError, match="trained for family = 'spheres'"):
        deepbnd_hpc.homogenise(np.full(36, 0.3), {"microstructure": {"family": "discs"}}, model="spheres")
