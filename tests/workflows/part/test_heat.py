"""Conduction in parts, and its temperatures as a load."""

import numpy as np
import pytest
from deepbnd_hpc import InputError, fe2, homogenise
from materials import CARBON_IN_EPOXY, array, error
from meshing import geometry, name_group, name_sides
from scipy.optimize import brentq
from solids import CORNERS, QUIET, box, fields_in
from support import agrees, cli, distance, merged, random_radii, write_toml

pytestmark = pytest.mark.stack


def t4_series(x, y, terms=40):
    """By separation of variables, for h / k = 750 / 52."""
    ratio, total = 750 / 52, 0.0
    for n in range(terms):
        root = brentq(lambda m: m * np.sin(0.6 * m) - ratio * np.cos(0.6 * m), n * np.pi / 0.6, (n + 0.5) * np.pi / 0.6)
        weight = 100 * np.sin(0.6 * root) / root / (0.3 + np.sin(1.2 * root) / (4 * root))
        echo = (root - ratio) / (root + ratio)
        total += (
            weight
            * np.cos(root * x)
            * (np.exp(-root * y) + echo * np.exp(root * (y - 2)))
            / (1 + echo * np.exp(-2 * root))
        )
    return total


@pytest.mark.validation
def test_nafems_t4(tmp_path):
    with geometry(tmp_path / "a.msh", 0.02) as model:
        model.occ.addRectangle(0, 0, 0, 0.6, 1)
        model.occ.synchronize()
        name_group(model, 2, [1], "plate")
        name_sides(model, 0, 0, 0.6, 1)
    macro = {"mesh": tmp_path / "a.msh", "temperature": [{"on": "bottom", "value": 100}], "probes": {"E": [0.6, 0.2]}}
    macro |= {
        "convection": [{"on": side, "coefficient": 750, "ambient": 0} for side in ("right", "top")],
        "thickness": 0.1,
    }
    found = fe2(
        {"material": {"physics": "conduction", "phases": {"plate": {"conductivity": 52}}}, "macro": macro},
        tmp_path / "out",
    )
    assert agrees(found["probes"]["E"]["temperature"], 18.3, 0.01)
    assert found["probes"]["E"]["temperature"] == pytest.approx(t4_series(0.6, 0.2), abs=0.01)
    assert found["probes"]["E"]["flux"][0] == pytest.approx(750 * 18.254, rel=0.01)
    assert found["heat_flows"]["bottom"] == pytest.approx(-sum(found["convection"].values()), rel=1e-10)
    assert (tmp_path / "out/figures/temperature.png").read_bytes().startswith(b"\x89PNG")


def test_a_wall_of_two_layers_with_a_source_a_flux_and_convection(tmp_path):
    cases = {
        name: {"convection": [{"on": "x1", "coefficient": h, "ambient": 20}]} for name, h in (("calm", 2), ("windy", 8))
    }
    macro = {"mesh": box(tmp_path / "a.msh", "hex8", (2, 2, 1)), "flux": [{"on": "x0", "value": 3}], "cases": cases}
    macro |= {"source": [{"on": "near", "value": 5}], "probes": {"hot": [0, 1, 0.5], "cold": [2, 0, 0]}}
    material = {"physics": "conduction", "phases": {"near": {"conductivity": 4}, "far": {"conductivity": 0.5}}}
    printed = cli(
        "fe2", write_toml(tmp_path / "a.toml", {"material": material, "macro": macro}), "--out", tmp_path / "out"
    )
    found = fe2(tmp_path / "a.toml", tmp_path / "out")["cases"]
    for name, coefficient in (("calm", 2), ("windy", 8)):
        hot, cold = found[name]["probes"].values()
        assert cold["temperature"] == pytest.approx(20 + 8 / coefficient) and np.allclose(cold["flux"], [8, 0, 0])
        assert hot["temperature"] == pytest.approx(cold["temperature"] + 8 / 0.5 + 5.5 / 4)
        assert found[name]["applied_heat"] == pytest.approx(16) and found[name]["convection"]["x1"] == pytest.approx(
            -16
        )
    assert "Heat that flows in, load case 'windy'" in printed.stdout and "MUMPS" in printed.stdout
    with pytest.raises(InputError, match="nothing sets the level of the temperature in the part"):
        fe2({"material": material, "macro": macro | {"cases": {}}}, tmp_path / "no")


def test_a_linear_temperature_bends_a_free_composite_without_stress(tmp_path):
    ply = array("square", 0.5, CARBON_IN_EPOXY)
    own = homogenise(ply)
    macro = {
        "mesh": box(tmp_path / "a.msh", "hex8", size=1),
        "fixed": CORNERS,
        "probes": {"P": [1.5, 0.5, 0.75]},
        **QUIET,
    }
    macro |= {"temperature": [{"on": "z0", "value": 20}, {"on": "z1", "value": 120}], "reference_temperature": 50}
    macro |= {"regions": {name: {"orientation": {"z": [1, 0, 0], "x": [0, 1, 0]}} for name in ("near", "far")}}
    found = fe2(merged(ply, macro=macro), tmp_path / "out")
    probe, expansion = found["probes"]["P"], own["expansion"][0][[2, 0, 1, 5, 4, 3]]
    assert probe["temperature"] == pytest.approx(95) and error(probe["strain"], 45 * expansion) < 1e-5
    assert found["max_von_mises"] < 1e-5 * 100 * np.abs(own["tangent"][0] @ own["expansion"][0]).max()
    assert (
        found["heat"]["heat_flows"]["z1"] == pytest.approx(200 * own["conductivity"][0, 1, 1])
        and found["warnings"] == []
    )


def test_the_shipped_model_gives_thermal_stresses_as_hf_does(tmp_path):
    np.save(tmp_path / "cell.npy", random_radii(6, 6))
    phases = {"matrix": {"young": 3, "poisson": 0.3, "expansion": 6e-5, "conductivity": 1}}
    phases["inclusion"] = {"young": 30, "poisson": 0.3, "expansion": 5e-6, "conductivity": 10}
    macro = {"shape": "bar", "divisions": 1, "temperature": [{"on": "left", "value": 80}], "reference_temperature": 20}
    config = {
        "material": {"phases": phases},
        "macro": macro | {"zoom": ["A"], "hotspots": 0},
        "micro": {"cells": tmp_path / "cell.npy"},
    }
    ours, exact = (fe2(config, tmp_path / bc, bc=bc) for bc in ("deepbnd", "hf"))
    assert distance(ours["probes"]["A"]["displacement"], exact["probes"]["A"]["displacement"]) < 1e-4
    assert ours["zoom"][0]["peak_von_mises"] == pytest.approx(exact["zoom"][0]["peak_von_mises"], rel=1e-2)
    assert np.allclose(fields_in(tmp_path / "hf/fields.vtu")[2]["temperature"], 80)
