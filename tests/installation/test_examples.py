import sys

import numpy as np
import pytest
from deepbnd_hpc import Model, fe2
from deepbnd_hpc.elements.compiler import compiler_at_hand
from deepbnd_hpc.macro.shapes import bar
from deepbnd_hpc.parallel.stack import load
from support import MPIEXEC, ROOT, distance, execute, summary_of


def printed_numbers(name):
    if tuple(map(int, load("dolfinx").__version__.split(".")[:2])) < (0, 10):
        pytest.skip("the example is written for DOLFINx 0.10 and 0.11")
    with compiler_at_hand():
        return [float(word) for word in execute(sys.executable, ROOT / "examples" / name).stdout.split()[2:]]


def test_tangents_in_a_plain_script_give_the_result_of_fe2(tmp_path):
    mesh = bar(10, [4, 1]).mesh().mesh
    np.save(tmp_path / "cells.npy", (0.4 - 0.075 * mesh.points[mesh.cells, 0].mean(axis=1))[:, None] * np.ones(36))
    macro = {"shape": "bar", "divisions": 10, "body_force": [0, -0.001], "zoom": [], "hotspots": 0}
    summary = fe2({"macro": macro, "micro": {"cells": tmp_path / "cells.npy"}}, tmp_path / "out")
    assert printed_numbers("tangents_in_dolfinx.py") == pytest.approx(summary["mean_displacement"][1:], rel=1e-5)


def test_the_boundary_in_a_plain_script_gives_the_models_stress():
    radii = np.random.RandomState(0).uniform(0.1, 0.4, (6, 6))
    assert distance(printed_numbers("boundary_in_dolfinx.py"), Model.load().tangent(radii) @ [1, 0, 0.5]) < 1e-4


@pytest.mark.long
def test_a_family_of_ones_own_goes_through_the_pipeline(tmp_path):
    execute(MPIEXEC, "-n", 2, sys.executable, ROOT / "examples/own_family.py", tmp_path)
    errors = summary_of(tmp_path)["tangent_error"]
    assert errors["deepbnd"]["mean"] < errors["periodic"]["mean"] / 3
