"""The axes of the cell in each element, and the arrays of the mesh that may give them."""

from typing import Any

import numpy as np

from ..aliases import Array
from ..elements.groups import name_key
from ..elements.mesh import place
from ..elements.piece import Piece
from ..errors import InputError

_LEAST_SINE = 1e-3


def refuse_at(piece: Piece, cells: Array, complaint: str, reason: str = "") -> None:
    """If any rank has such cells. The `complaint` goes on with the first one's place."""
    if (centre := piece.somewhere(cells)) is not None:
        raise InputError(f"{complaint} in the element at {place(centre)}" + f": {reason}" * bool(reason))


def element_array(piece: Piece, cells: Array, name: str, widths: tuple[int, ...], setting: str) -> Array:
    """(k, one of the `widths`): the mesh's array in these cells."""
    arrays = piece.grouped.arrays
    found = [name] if name in arrays else [own for own in arrays if name_key(own) == name_key(name)]
    if len(found) != 1:
        there = f"its arrays are: {', '.join(map(repr, list(arrays)[:40]))}" if arrays else "it has none"
        raise InputError(
            f"{setting}: the mesh has no array {name!r} with a value for each element; {there}. "
            "Values at the nodes are not read"
        )
    values = arrays[found[0]][cells]
    if values.shape[1] not in widths:
        raise InputError(f"{setting}: the array {name!r} has {values.shape[1]} components, and should have {widths[0]}")
    refuse_at(piece, cells[~np.isfinite(values).all(axis=1)], f"{setting}: the array {name!r} has no finite value")
    return values


def _directions(piece: Piece, cells: Array, given: Any, setting: str) -> Array:
    values = (
        element_array(piece, cells, given, (3, 2), setting)
        if isinstance(given, str)
        else np.tile(given, (len(cells), 1))
    )
    values = np.pad(values.astype(float), ((0, 0), (0, 3 - values.shape[1])))
    refuse_at(piece, cells[~values.any(axis=1)], f"{setting} is a vector of length zero")
    values /= np.abs(values).max(axis=1, keepdims=True)
    return values / np.linalg.norm(values, axis=1, keepdims=True)


def axes_in(piece: Piece, cells: Array, given: dict[str, Any], setting: str) -> Array:
    """(k, 3, 3), with the cell's axes as columns. Of those `given`, the first of z, x and y is kept as it is.

    With z alone, any x across it is taken. In a plane part, z is by default its normal.
    """
    axes = {
        "xyz".index(name): _directions(piece, cells, given[name], f"{setting}.{name}")
        for name in "zxy"
        if name in given
    }
    if len(axes) == 1 and 2 in axes:
        axes[0] = np.eye(3)[np.abs(axes[2]).round(6).argmin(axis=1)]
    elif len(axes) == 1 and piece.mesh.dimension == 2:
        axes[2] = np.tile([0.0, 0.0, 1.0], (len(cells), 1))
    elif len(axes) == 1:
        raise InputError(f"{setting}: one axis does not fix the cell's turn; give two, or z for a cell of long fibres")
    first, second = list(axes)[:2]
    third, normal = 3 - first - second, np.cross(axes[first], axes[second])
    sines = np.linalg.norm(normal, axis=1, keepdims=True)
    refuse_at(
        piece, cells[sines[:, 0] < _LEAST_SINE], f"{setting}: the axes {'xyz'[first]} and {'xyz'[second]} are parallel"
    )
    found = np.empty((len(cells), 3, 3))
    found[..., first], found[..., second] = axes[first], np.cross(normal / sines, axes[first])
    found[..., third] = normal / sines * (1 if (second - first) % 3 == 1 else -1)
    if third in axes:
        differs = (found[..., third] * axes[third]).sum(axis=1) < 0.999
        refuse_at(piece, cells[differs], f"{setting}: x, y and z are not right-handed and at right angles")
    return found


def is_tilted(piece: Piece, axes: Array | None) -> bool:
    """Whether some cell's z is not normal to the x-y plane."""
    return axes is not None and piece.team.any(np.abs(axes[:, :2, 2]) > 1e-9)
