"""h5py, netCDF4 and PyTorch, imported so that they also work in a program that has loaded DOLFINx first.

The DOLFINx wheel and Debian's PETSc make the symbols of their own HDF5 and BLAS global. The wheels of h5py and netCDF4
would bind to those, and then fail with "Not a datatype" or crash. PyTorch's would crash in a batch of small products.
"""

import os
import sys
import warnings
from importlib import import_module
from typing import Any


def import_apart(name: str) -> Any:
    """Import a module so that it binds to the libraries that came with it."""
    flags = sys.getdlopenflags()
    if "dolfinx" in sys.modules or "petsc4py" in sys.modules:
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        with warnings.catch_warnings():
            # It is harmless, and NumPy's own filter for it is lost where a program resets the filters.
            warnings.filterwarnings("ignore", "numpy.ndarray size changed")
            return import_module(name)
    finally:
        sys.setdlopenflags(flags)


class _OnFirstUse:
    """Many commands never open an HDF5 file, and loading the library is a tenth of their time."""

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.modules.get("h5py") or import_apart("h5py"), name)


h5py: Any = _OnFirstUse()
