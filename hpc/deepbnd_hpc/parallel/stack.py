"""The one place that loads MPI, PETSc, SLEPc, DOLFINx, gmsh and PyTorch, in the order that they need."""

import os
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ..errors import MissingStackError
from . import signals

REMEDY = 'run `make setup` in a clone, or `pip install ".[fenicsx]"` there (Linux x86-64, Python ≥ 3.12)'


def _spans_hosts() -> bool:
    size = os.environ.get("PMI_SIZE")
    return os.environ.get("MPI_LOCALNRANKS", size) != size or os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1"


@cache
def load(name: str) -> Any:
    """Import a module of the stack, or say how to get it."""
    try:
        if name != "gmsh" and not name.startswith("torch"):
            if find_spec("dolfinx_solver"):
                # Between hosts, the wheel's default transport (UCX) hangs on PETSc's receives from any source.
                if _spans_hosts():
                    os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")
                import_module("dolfinx_solver")
            import_module("..files.library", __package__)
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


def require(*names: str) -> None:
    """Stop before any work if a package is not installed. Cheap, as nothing is imported."""
    for name in names:
        if find_spec(name) is None:
            raise MissingStackError(f"this needs {name}, which is not installed; {REMEDY}")
