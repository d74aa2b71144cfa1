"""Solids, drawn from their outer faces. It needs no display and no 3D library: faces are painted from the back."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from ..aliases import Array
from ..elements.mesh import Mesh
from .drawing import literal, split_into_triangles

_TOWARDS_THE_EYE = np.array([0.5, -0.72, 0.48]) / np.linalg.norm([0.5, -0.72, 0.48])
_RIGHT = np.cross([0, 0, 1], _TOWARDS_THE_EYE) / np.linalg.norm(_TOWARDS_THE_EYE[:2])
VIEW = np.array([_RIGHT, np.cross(_TOWARDS_THE_EYE, _RIGHT), _TOWARDS_THE_EYE])
"""Rows: right, up, and towards the eye."""
_LIGHT = np.array([0.2, 0.7, 0.69])
_MOST_VOXELS = 96


def projected(points: Any) -> Array:
    return np.asarray(points, float) @ VIEW[:2].T


def _paint_polygons(axes: Any, corners: Array, values: Array, title: str, **options: Any) -> ScalarMappable:
    """`corners` (k, 3 or 4, 3) run anticlockwise as seen from outside."""
    seen = corners @ VIEW.T
    normals = np.cross(seen[:, 2] - seen[:, 0], seen[:, -1] - seen[:, 1])
    shown = np.flatnonzero(normals[:, 2] > 0)
    shown = shown[np.argsort(seen[shown, :, 2].mean(axis=1))]
    colours = options.get("cmap", "viridis")
    levels = options.get("norm") or Normalize(options.get("vmin", values.min()), options.get("vmax", values.max()))
    scale = ScalarMappable(levels, colormaps[colours] if isinstance(colours, str) else colours)
    light = 0.8 + 0.2 * normals[shown] @ _LIGHT / np.linalg.norm(normals[shown], axis=1)
    shaded = scale.to_rgba(values[shown])[:, :3] * light[:, None].clip(0, 1)
    axes.add_collection(PolyCollection(seen[shown, :, :2], facecolors=shaded, linewidths=0, antialiaseds=False))
    low, size = seen[..., :2].min(axis=(0, 1)), np.ptp(seen[..., :2], axis=(0, 1)).max()
    start = low - 0.08 * size
    for name, step in zip("xyz", 0.08 * size * VIEW[:2].T):
        axes.plot(*np.transpose([start, start + step]), color="#555555", linewidth=0.8)
        axes.text(*(start + 1.35 * step), name, fontsize=7, color="#555555", ha="center", va="center")
    axes.autoscale_view()
    axes.set(aspect="equal", title=literal(title))
    axes.set_axis_off()
    return scale


def paint_surface(axes: Any, points: Array, faces: Array, values: Array, title: str, **options: Any) -> ScalarMappable:
    """With `values` at the nodes."""
    triangles = split_into_triangles(faces)[0]
    return _paint_polygons(axes, points[triangles], values[triangles].mean(axis=1), title, **options)


def cut_open(mesh: Mesh) -> Array:
    """The outer faces of a cell whose nearest eighth is taken away."""
    centres, middle = mesh.points[mesh.corners].mean(axis=1), (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
    rest = mesh.subset(((centres - middle) * _TOWARDS_THE_EYE < 0).any(axis=1))
    return rest.side_nodes(np.flatnonzero(rest.twins < 0))


def paint_voxels(axes: Any, values: Array, sides: Array, depth: float, title: str, **options: Any) -> ScalarMappable:
    """Of (nz, ny, nx), with the nearest corner taken away, to this share of each side."""
    values = np.array(values[tuple(slice(None, None, -(-count // _MOST_VOXELS)) for count in values.shape)]).T
    is_kept, steps = np.ones(values.shape, bool), sides / values.shape
    halves = (
        slice(count - int(depth * count), None) if eye > 0 else slice(int(depth * count))
        for count, eye in zip(values.shape, _TOWARDS_THE_EYE)
    )
    is_kept[tuple(halves)] = False
    corners, shown = [], []
    for axis, sign in enumerate(np.sign(_TOWARDS_THE_EYE).astype(int)):
        is_open = is_kept & ~np.roll(np.pad(is_kept, 1), -sign, axis)[1:-1, 1:-1, 1:-1]
        square = np.roll([[0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]], axis, 1)[::sign] + (sign > 0) * np.eye(3)[axis]
        corners.append((np.argwhere(is_open)[:, None] + square) * steps)
        shown.append(values[is_open])
    return _paint_polygons(axes, np.concatenate(corners), np.concatenate(shown), title, **options)
