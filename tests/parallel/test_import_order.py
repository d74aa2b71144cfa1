"""Several libraries bring their own HDF5 or BLAS, and the order of loading must not matter."""

import sys

import pytest
from support import execute

ROUND_TRIP = """
with netCDF4.Dataset("a.nc", "w") as file:
    file.createDimension("n", 3)
    file.createVariable("x", "i4", ("n",))[:] = [1, 2, 3]
from deepbnd_hpc.parallel.library import h5py
print(h5py.File("a.nc")["x"][:])
"""
STARTS = {
    "ours": "from deepbnd_hpc.parallel.stack import load; load('dolfinx.fem.petsc'); import netCDF4",
    "a user's": "from mpi4py import MPI; import dolfinx.fem.petsc\n"
    "from deepbnd_hpc.parallel.library import import_apart; netCDF4 = import_apart('netCDF4')",
}


@pytest.mark.stack
@pytest.mark.parametrize("start", STARTS)
def test_h5py_and_netcdf_work_after_dolfinx(start, tmp_path):
    assert execute(sys.executable, "-c", STARTS[start] + ROUND_TRIP, cwd=tmp_path).stdout == "[1 2 3]\n"


@pytest.mark.stack
def test_pytorch_multiplies_batches_after_dolfinx():
    program = (
        "from deepbnd_hpc.parallel.stack import load; load('dolfinx.fem.petsc')\n"
        "ones = load('torch').ones(8, 12, 12); print(int((ones @ ones).sum()))"
    )
    assert execute(sys.executable, "-c", program).stdout == f"{8 * 12**3}\n"
