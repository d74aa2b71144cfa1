"""The one place that loads MPI, PETSc, SLEPc, DOLFINx, gmsh and PyTorch, in the order that they need."""

import os
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..errors import MissingStackError
from . import signals
from .library import import_apart

REMEDY = "run `make setup` in a clone and use its .venv/bin, or see docs/install.md for the other ways"


def _spans_hosts() -> bool:
    size = os.environ.get("PMI_SIZE")
    return os.environ.get("MPI_LOCALNRANKS", size) != size or os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1"


def _mpich_is_prebuilt() -> bool:
    """The wheels' and conda-forge's have both UCX and OFI. A site's own is left as it was built."""
    records = Path(sys.base_prefix, "conda-meta")
    conda = any("external" not in record.name for record in records.glob("mpich-[0-9]*.json"))
    return find_spec("dolfinx_solver") is not None or (conda and any(records.glob("libfabric*.json")))


@cache
def load(name: str) -> Any:
    """Import a module of the stack, or say how to get it."""
    try:
        if name.startswith("torch"):
            import_apart("torch")
        elif name not in ("gmsh", "basix"):
            # Open MPI does not start unless it finds ssh, even for one process.
            os.environ["PATH"] = os.environ.get("PATH") or os.defpath
            # Between hosts, MPICH's default transport (UCX) hangs on PETSc's receives from any source.
            if _spans_hosts() and _mpich_is_prebuilt():
                os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")
            if find_spec("dolfinx_solver"):
                import_module("dolfinx_solver")
            import_apart("h5py")
            if not name.startswith("mpi4py") and find_spec("netCDF4"):
                import_apart("netCDF4")
        module = import_module(name)
    except ImportError as error:
        raise MissingStackError(f"this needs {name.split('.')[0]}, which does not load ({error}); {REMEDY}") from error
    except (OSError, RuntimeError) as error:
        libraries = "libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"
        remedy = f"install {libraries}" if name == "gmsh" else REMEDY
        raise MissingStackError(f"{name} misses a system library ({str(error).splitlines()[0]}); {remedy}") from error
    if name == "gmsh" and not getattr(module, "isInitialized", bool)():
        module.initialize([], readConfigFiles=False)
        module.option.setNumber("General.Terminal", 0)
    # PETSc and gmsh put in signal handlers of their own.
    signals.restore()
    return module


def is_installed(name: str) -> bool:
    """Cheap, as nothing is imported."""
    try:
        return find_spec(name) is not None
    except ImportError:
        return False


def require(*names: str) -> None:
    """Stop before any work if a package is not installed."""
    for name in names:
        if not is_installed(name):
            raise MissingStackError(f"this needs {name}, which is not installed; {REMEDY}")
