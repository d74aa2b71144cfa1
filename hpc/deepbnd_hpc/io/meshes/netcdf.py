"""The variables of a netCDF file, in any of its four layouts.

The netCDF library reads zeros past the end of a classic file that was cut off, and brings a second HDF5 into the
process, so it serves only the layout that neither SciPy nor h5py reads.
"""

import io
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...aliases import Array
from ...parallel.library import import_apart
from .foreign_hdf5 import copy_of

_RESULTS = ("vals_nod", "vals_glo")


class Variable(NamedTuple):
    values: Array
    element_type: str


def _variable(values: Any, element_type: Any) -> Variable:
    return Variable(np.array(values), element_type.decode() if isinstance(element_type, bytes) else str(element_type))


def _with_64_bit_data(content: bytes, filling: bytes) -> dict[str, Variable]:
    netCDF4 = import_apart("netCDF4")

    # The library reads ahead of the header, which fails at the end of a small file in memory.
    with netCDF4.Dataset("memory", memory=content + filling * 2**16) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        wanted = {name: item for name, item in file.variables.items() if not name.startswith(_RESULTS)}
        return {name: _variable(item[...], getattr(item, "elem_type", "")) for name, item in wanted.items()}


def read_variables(content: bytes, path: Path) -> dict[str, Variable]:
    """Perhaps without the nodal results that an Exodus file may hold."""
    if content.startswith(b"\x89HDF"):
        with copy_of(path) as file:
            wanted = {name: item for name, item in file.items() if hasattr(item, "shape")}
            return {name: _variable(item[()], item.attrs.get("elem_type", "")) for name, item in wanted.items()}
    if content.startswith(b"CDF\x05"):
        variables, again = _with_64_bit_data(content, b"\x00"), _with_64_bit_data(content, b"\x01")
        if any(item.values.tobytes() != again[name].values.tobytes() for name, item in variables.items()):
            raise ValueError("an array ends early")
        return variables
    if not content.startswith(b"CDF"):
        raise ValueError("it is not a netCDF file, as Exodus files are")
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(content), mmap=False) as file:
        return {name: _variable(item.data, getattr(item, "elem_type", "")) for name, item in file.variables.items()}
