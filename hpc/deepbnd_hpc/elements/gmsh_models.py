"""Scratch gmsh models that leave the caller's gmsh session as it was."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..aliases import Array
from ..errors import CellError
from ..parallel.stack import load
from .triangles import Triangles

_TRIANGLES = {1: 2, 2: 9}


@contextmanager
def scratch_model(options: dict[str, float]) -> Iterator[Any]:
    gmsh = load("gmsh")
    if not getattr(gmsh, "isInitialized", lambda: True)():
        gmsh.initialize([], readConfigFiles=False)
    options = {"General.Terminal": 0, "General.NumThreads": 1, **options}
    earlier = {name: gmsh.option.getNumber(name) for name in options}
    current = gmsh.model.getCurrent()
    gmsh.model.add("deepbnd")
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        yield gmsh
    except Exception as error:
        # gmsh raises plain Exceptions.
        if type(error) is Exception:
            raise CellError(f"gmsh could not mesh the cell: {error}") from error
        raise
    finally:
        gmsh.model.remove()
        gmsh.model.setCurrent(current)
        for name, value in earlier.items():
            gmsh.option.setNumber(name, value)


def extract(gmsh: Any, surfaces: list[int], order: int) -> tuple[Triangles, Array]:
    """All points by tag order, the triangles of `surfaces`, and which of them each triangle is in."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(tags.max()), 2))
    points[tags.astype(int) - 1] = coordinates.reshape(-1, 3)[:, :2]
    blocks = [gmsh.model.mesh.getElementsByType(_TRIANGLES[order], tag)[1].reshape(-1, 3 * order) for tag in surfaces]
    if not all(map(len, blocks)):
        raise CellError("gmsh left a part of the cell unmeshed")
    cells = np.vstack(blocks).astype(np.int64) - 1
    return Triangles(points, cells).oriented(), np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
