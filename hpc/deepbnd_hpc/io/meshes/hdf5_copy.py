"""A program that writes a plain copy of an HDF5 mesh to standard output, without its nodal results.

It runs in a process of its own, and imports nothing of the package so as to start quickly.
"""

import io
import os
import sys
from typing import Any

import h5py

DAMAGED = 3
_LEFT_OUT = ("vals_nod", "vals_glo", "NOE.")
"""Results at the nodes: those of Exodus, and those of MED at the nodes of each element."""


def _copy(source: Any, target: Any) -> None:
    for name in source.attrs:
        # netCDF links a variable to its dimensions by references.
        if not name.endswith("_LIST") and not name.startswith("_"):
            target.attrs[name] = source.attrs[name]
    for name in source if isinstance(source, h5py.Group) else ():
        if name.startswith(_LEFT_OUT) or (name == "NOE" and source.name.startswith("/CHA/")):
            continue
        item = source[name]
        if isinstance(item, h5py.Group):
            _copy(item, target.create_group(name))
        elif item.attrs.get("CLASS") != b"DIMENSION_SCALE":
            _copy(item, target.create_dataset(name, data=item[()]))


if __name__ == "__main__":
    image = io.BytesIO()
    try:
        with open(sys.argv[1], "rb") as stream, h5py.File(stream, "r") as original, h5py.File(image, "w") as copy:
            _copy(original, copy)
    except Exception as error:
        print(error, file=sys.stderr, flush=True)
        # HDF5 may crash as Python exits.
        os._exit(DAMAGED)
    sys.stdout.buffer.write(image.getvalue())
