import json
import os
import subprocess
import sys

import deepbnd_hpc
import h5py
import numpy as np
import pytest
from deepbnd_hpc.engines.conditions import relative_error, respond
from deepbnd_hpc.geometry.lattice.sampling import latin_hypercube
from deepbnd_hpc.geometry.lattice.window import Window
from support import MPIEXEC, REFERENCES, cli, engine, execute, random_radii, two_phases, wait_for


@pytest.mark.parametrize("material", [two_phases(), two_phases((1.0, 0.45), (1e-3, 0.3))], ids=["default", "soft"])
def test_the_quick_way_for_many_windows_is_as_good_as_promised(material):
    cells = latin_hypercube(Window(), 100, 5)
    usual, quick = (respond(engine("condensed", None, material, many=many), cells, "hf") for many in (False, True))
    assert relative_error(quick, usual).max() < (1e-5 if material == two_phases() else 1e-4)


def test_a_long_table_takes_the_quick_way_and_matches_ngsolve():
    radii = np.vstack([REFERENCES[0]["radii"], random_radii(999, 36)])
    long, short = (deepbnd_hpc.homogenise(own, bc="hf")["tangent"][:1] for own in (radii, radii[:1]))
    assert relative_error(long, np.array([REFERENCES[0]["tangent"]["hf"]])) < 1e-5 and (long != short).any()


def test_a_killed_table_goes_on_with_other_ranks(tmp_path):
    np.save(tmp_path / "cells.npy", radii := random_radii(2000, 36)[np.arange(2500) % 2000])
    script = "import deepbnd_hpc.workflows.homogenise.long_tables as t; t.ROUND_SECONDS = 0.0; "
    arguments = ["homogenise", "cells.npy", "--bc", "hf", "-o", "out.h5"]
    command = [sys.executable, "-c", f"{script}from deepbnd_hpc.cli.main import main; main()", *arguments]
    with subprocess.Popen(command, cwd=tmp_path, env=dict(os.environ)) as process:
        wait_for(lambda: len(list(tmp_path.glob("out.h5.partial/*/*/[0-9]*.h5"))) > 1)
        process.kill()
    assert "going on" in cli(*arguments, "-n", 2, cwd=tmp_path).stderr
    with h5py.File(tmp_path / "out.h5") as file:
        assert relative_error(file["tangent"][()], deepbnd_hpc.homogenise(radii, bc="hf")["tangent"]).max() < 1e-12
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cells.npy", "out.h5"]


def test_only_rank_0_holds_a_long_table_unless_all_want_the_answers(tmp_path):
    np.save(tmp_path / "cells.npy", random_radii(150_000, 36))
    script = """
import json, tracemalloc, deepbnd_hpc, numpy
from mpi4py import MPI
from deepbnd_hpc.workflows.homogenise import long_tables
long_tables._MOST_ROWS = 4096
few = deepbnd_hpc.homogenise(numpy.load("cells.npy")[:20], bc="taylor")
tracemalloc.start()
found = deepbnd_hpc.homogenise("cells.npy", bc="taylor", on_all_ranks=False)
both = MPI.COMM_WORLD.gather([len(few["tangent"]), len(found.get("tangent", ())), tracemalloc.get_traced_memory()[1]])
both and print(json.dumps(both))
"""
    root, other = json.loads(execute(MPIEXEC, "-n", 2, sys.executable, "-c", script, cwd=tmp_path).stdout)
    assert (root[:2], other[:2]) == ([20, 150_000], [20, 0]) and other[2] < 1e7 and root[2] > 4e7
