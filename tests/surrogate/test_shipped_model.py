import json
import shutil
import sys

import deepbnd_hpc
import h5py
import numpy as np
import pytest
from deepbnd_hpc import InputError, Model
from deepbnd_hpc.engines.condensed.unit_cell import build_table
from deepbnd_hpc.engines.conditions import relative_error, respond
from deepbnd_hpc.geometry.lattice.sampling import PATTERNS, latin_hypercube, patterned
from deepbnd_hpc.geometry.lattice.window import Window
from deepbnd_hpc.parallel.team import Team
from deepbnd_hpc.surrogate.model_file import SHIPPED
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import REFERENCES, distance, engine, execute, lattice, random_radii


@pytest.fixture(scope="module")
def model():
    return Model.load()


def errors_of(model, cells):
    return relative_error(model.tangent(cells[..., 0]), respond(engine("condensed"), cells, "hf"))


def test_it_is_accurate_on_new_cells_and_its_estimate_bounds_the_error(model):
    cells = latin_hypercube(Window(), 1000, seed=2024)
    errors, estimates = errors_of(model, cells), model.error_estimate(cells[..., 0])
    assert errors.mean() < 3e-5 and errors.max() < 3e-4
    assert (errors <= estimates).mean() >= 0.95 and np.median(estimates / errors) < 4
    assert SHIPPED["discs"].stat().st_size < 5e6


@pytest.mark.parametrize("pattern", PATTERNS)
def test_it_is_accurate_on_patterns(model, pattern):
    cells = patterned(Window(), 200, pattern, seed=2025)
    errors = errors_of(model, cells)
    assert errors.max() < 1e-3 and (errors <= model.error_estimate(cells[..., 0])).mean() > 0.9


def test_it_is_less_accurate_on_a_random_mix_of_the_extreme_radii(model):
    errors = errors_of(model, np.random.RandomState(5).choice([0.1, 0.4], (300, 6, 6, 1)))
    assert errors.mean() < 2e-4 and errors.max() < 1e-3


def test_it_matches_ngsolve(model):
    case = REFERENCES[0]
    radii, trace = np.reshape(case["radii"], (6, 6)), np.array(case["trace"]["w"])
    assert distance(model.tangent(radii), case["tangent"]["hf"]) < 1e-4
    assert distance(model.tangent(radii, "local"), case["tangent"]["hf_local"]) < 1e-4
    assert np.abs(model.boundary(radii, np.eye(3), case["trace"]["points"]) - trace).max() < 0.01 * np.abs(trace).max()


@pytest.mark.stack
@pytest.mark.long
def test_its_table_is_the_one_that_this_release_builds(model):
    radii = np.array([0.01, 0.2, 0.45])
    shipped = engine("condensed").parts[0].table
    assert (shipped.coefficients == model._trained.table).all()
    assert distance(build_table(Team(), shipped.layout, lattice().laws).matrices(radii), shipped.matrices(radii)) < 1e-5


@given(arrays(float, (6, 6), elements=st.floats(0.1, 0.4), fill=st.nothing()))
def test_turning_or_mirroring_a_cell_does_the_same_to_its_tangent(model, radii):
    tangent, mirror, swap = model.tangent(radii), np.diag([1, 1, -1]), np.eye(3)[[1, 0, 2]]
    for moved, turn in ((radii[::-1], mirror), (radii.T, swap), (np.rot90(radii), swap @ mirror)):
        assert distance(model.tangent(moved), turn @ tangent @ turn.T) < 1e-7


def test_leading_axes_are_kept(model):
    radii = random_radii(2, 3, 6, 6)
    assert np.allclose(model.tangent(radii)[1, 2], model.tangent(radii[1, 2].tolist()), atol=1e-6)
    assert model.tangent(radii[:0]).shape == (0, 3, 3, 3)
    assert model.boundary(radii, [1, 0, 0]).shape == (2, 3, *model.boundary_points.shape)


@pytest.mark.parametrize(
    ("radius", "words"), [(0.44, "trained range"), (0.6, "overlap"), (np.nan, "finite"), (-0.1, "positive")]
)
def test_a_bad_radius_is_named(model, radius, words):
    radii = random_radii(3, 6, 6)
    radii[2, 1, 0] = radius
    with pytest.raises(InputError, match=rf"cell \[2\], r7 = .*{words}"):
        model.tangent(radii)


def test_cells_above_the_tolerance_or_outside_the_range_are_solved_by_hf_and_counted(model):
    radii = random_radii(41, 6, 6)
    radii[0, 0, 0] = 0.44
    estimates = model.error_estimate(radii)
    # In a wide gap, as single precision moves an estimate by a thousandth.
    below = 15 + np.diff(np.sort(estimates)[14:26]).argmax()
    tolerance = float(np.sort(estimates)[below - 1 : below + 1].mean())
    result = deepbnd_hpc.homogenise(radii, tolerance=tolerance)
    exact = relative_error(result["tangent"], respond(engine("condensed"), radii[..., None], "hf")) < 1e-12
    assert np.isinf(estimates[0]) and (exact == (estimates > tolerance)).all()
    assert result["cells"]["solved_by_hf"] == 41 - below
    assert relative_error(model.tangent(radii, tolerance=tolerance), result["tangent"]).max() < 1e-6


def test_other_units_scale_the_tangent_and_another_material_is_refused(model):
    def material(matrix, inclusion):
        return {"material": {"phases": {"matrix": {"young": matrix}, "inclusion": {"young": inclusion}}}}

    radii = random_radii(6, 6)
    assert distance(deepbnd_hpc.homogenise(radii, material(3e9, 3e10))["tangent"][0], 3e9 * model.tangent(radii)) < 1e-7
    for config in (material(1, 20), {"material": {"plane": "stress"}}):
        with pytest.raises(InputError, match="another material"):
            deepbnd_hpc.homogenise(radii, config, bc="deepbnd")


def test_predicting_needs_only_numpy_numba_and_h5py(model):
    blocked = "torch dolfinx dolfinx_solver mpi4py petsc4py gmsh scipy pydantic meshio matplotlib psutil"
    script = f"import sys; sys.modules.update(dict.fromkeys({blocked.split()}))\n"
    script += "from deepbnd_hpc import Model; print(Model.load().tangent([[0.2] * 6] * 6)[0, 0])"
    assert float(execute(sys.executable, "-c", script).stdout) == pytest.approx(
        model.tangent(np.full((6, 6), 0.2))[0, 0]
    )


def test_the_command_gives_the_same_tangent_for_a_few_cells_without_starting_numba(model, tmp_path):
    np.save(tmp_path / "cells.npy", radii := random_radii(3, 6, 6))
    script = "import sys; sys.modules['numba'] = None; from deepbnd_hpc.cli.main import main; main()"
    execute(sys.executable, "-c", script, "homogenise", "cells.npy", "-o", "c.json", cwd=tmp_path)
    assert distance(json.loads((tmp_path / "c.json").read_text())["tangent"], model.tangent(radii)) < 1e-7


def test_a_newer_or_damaged_model_file_is_refused(tmp_path):
    with h5py.File(shutil.copy(SHIPPED["discs"], tmp_path / "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    content = bytearray(SHIPPED["discs"].read_bytes())
    (tmp_path / "cut.h5").write_bytes(content[:-1000])
    content[len(content) // 2] ^= 0xFF
    (tmp_path / "flipped.h5").write_bytes(content)
    for name, words in (
        ("newer", "format version 99"),
        ("cut", "truncated"),
        ("flipped", "damaged"),
        ("absent", "no file"),
    ):
        with pytest.raises(InputError, match=words):
            Model.load(tmp_path / f"{name}.h5")
