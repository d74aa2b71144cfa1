"""What the figures share."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..aliases import Array

COLOURS = {
    "hf": "#222222",
    "deepbnd": "#0072b2",
    "surrogate": "#e6ab02",
    "periodic": "#d55e00",
    "linear": "#009e73",
    "traction": "#cc79a7",
    "taylor": "#999999",
}
_TRIANGLES = {
    3: [[0, 1, 2]],
    4: [[0, 1, 2], [0, 2, 3]],
    6: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    9: [[corner, *nodes] for corner in range(4) for nodes in ((4 + corner, 8), (8, 4 + (corner + 3) % 4))],
}
_TOO_SMALL_TO_CURVE = 10_000
"""With more cells than this, each has a few pixels."""


def split_into_triangles(cells: Array) -> tuple[Array, int]:
    """With how many each cell has become."""
    nodes: int = cells.shape[1]
    pieces = np.array(_TRIANGLES[{6: 3, 9: 4}.get(nodes, nodes) if len(cells) > _TOO_SMALL_TO_CURVE else nodes])
    return cells[:, pieces].reshape(-1, 3), len(pieces)


def panels(rows: int, columns: int, width: float = 4.2, height: float = 3.4, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * columns, height * rows), dpi=110, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def literal(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def paint(
    axes: Any, points: Array, cells: Array, values: Array, title: str, at_nodes: bool = False, **options: Any
) -> Any:
    """A field on triangles or quadrilaterals, given by cell or by node."""
    triangles, count = split_into_triangles(cells)
    if at_nodes:
        image = axes.tripcolor(*points.T, triangles, values, shading="gouraud", **options)
    else:
        image = axes.tripcolor(*points.T, triangles, facecolors=np.repeat(values, count), **options)
    axes.set(aspect="equal", title=literal(title))
    axes.margins(0.02)
    axes.set_axis_off()
    return image


def mark(axes: Any, points: dict[str, Any]) -> None:
    for name, point in points.items():
        axes.plot(*point, "o", color="white", markeredgecolor="black", markersize=5, clip_on=False)
        box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8}
        axes.annotate(
            literal(name), point, (5, -11), textcoords="offset points", fontsize=8, bbox=box, annotation_clip=False
        )
