"""What every output file says about itself."""

import json
import sys
from functools import cache
from importlib import metadata
from numbers import Integral
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from ..physics.material import make_physics

FORMAT_VERSION = 2
"""The highest that is read. A file states the lowest that describes it, and only scattering models need 2."""
_PACKAGES = ("numpy", "scipy", "numba", "h5py", "torch", "gmsh", "mpi4py", "petsc4py", "slepc4py", "dolfinx")


@cache
def _installed(name: str) -> str:
    for distribution in (name, f"fenics-{name}", f"{name}-solver-real"):
        try:
            return metadata.version(distribution)
        except metadata.PackageNotFoundError:
            continue
    return ""


def package_versions() -> dict[str, str]:
    found = {name: str(getattr(sys.modules.get(name), "__version__", "") or _installed(name)) for name in _PACKAGES}
    return {"deepbnd-hpc": __version__, "python": sys.version.split()[0], **{k: v for k, v in found.items() if v}}


def make_header(kind: str, settings: dict[str, Any], version: int = 1) -> dict[str, Any]:
    physics = make_physics(settings["material"])
    return {
        "format": f"deepbnd-hpc {kind}",
        "format_version": version,
        "convention": physics.convention,
        **physics.options(),
        "settings": settings,
        "versions": package_versions(),
    }


def check_header(path: Path, header: Any, kind: str) -> None:
    if header.get("format") != f"deepbnd-hpc {kind}":
        raise InputError(f"{path} is not a deepbnd-hpc {kind} file (its format is {header.get('format')!r})")
    if not isinstance(header.get("format_version"), Integral) or "settings" not in header:
        raise damaged(path, KeyError("its header is incomplete"))
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {header['format_version']}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade deepbnd-hpc"
        )


def damaged(path: Path, error: Exception) -> InputError:
    is_a_result = any((folder / "run.json").is_file() for folder in list(path.absolute().parents)[:3])
    remedy = "; restore it, or delete it to redo it" * is_a_result
    return InputError(f"{path} is truncated, damaged or of another kind ({error}){remedy}")


def read_json(path: Path, kind: str) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise damaged(path, error) from error
    check_header(path, content if isinstance(content, dict) else {}, kind)
    return content
