"""h5py, imported so that it also works in a program that has loaded DOLFINx first.

The DOLFINx wheel makes the symbols of its own HDF5 global, and h5py would bind to those and fail with "Not a datatype".
"""

import os
import sys

_flags = sys.getdlopenflags()
if "dolfinx" in sys.modules:
    sys.setdlopenflags(_flags | getattr(os, "RTLD_DEEPBIND", 0))
try:
    import h5py
finally:
    sys.setdlopenflags(_flags)

__all__ = ["h5py"]
