"""Figures of the fields in a part and inside its material."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..aliases import Array
from ..io.fields import Fields, read_fields
from .cells import paint_cell
from .drawing import mark, paint, panels
from .solids import paint_surface, projected

MOST_ZOOMS = 12
_WORDS = {"von_mises": "von Mises stress", "flux_magnitude": "heat flux"}


def _grid_for(points: Array, count: int) -> tuple[Figure, Any]:
    """Wide parts are stacked, and tall ones stand side by side."""
    width, height = np.ptp(points if points.shape[1] == 2 else projected(points), axis=0)
    if width > 2 * height:
        return panels(count, 1, 10, 0.7 + 8 * height / width)
    return panels(1, count, 1.2 + 3.6 * max(0.5, width / height), 4.2)


def _intensity_in(names: Any) -> str:
    return next(name for name in _WORDS if name in names)


def _paint(axes: Any, fields: Fields, values: Array, title: str, at_nodes: bool, **options: Any) -> Any:
    if fields.points.shape[1] == 3:
        return paint_surface(axes, fields.points, fields.cells, values, title, **options)
    return paint(axes, fields.points, fields.cells, values, title, at_nodes, **options)


def _intensity(fields: Fields) -> tuple[str, Array, bool]:
    """A plane part shows its elements' means, and a solid the nodes of its surface."""
    name = _intensity_in(fields.in_cells or fields.at_points)
    return _WORDS[name], (fields.in_cells or fields.at_points)[name], not fields.in_cells


def compared_fields(folder: Path) -> Figure:
    """The von Mises stress or the flux with deepbnd, and the relative errors of deepbnd and periodic against hf."""
    suffix = "-surface" * (folder / "hf-surface.vtu").exists()
    fields = {bc: read_fields(folder / f"{bc}{suffix}.vtu") for bc in ("hf", "deepbnd", "periodic")}
    stress, (words, _, at_nodes) = {bc: _intensity(own)[1] for bc, own in fields.items()}, _intensity(fields["hf"])
    figure, grid = _grid_for(fields["hf"].points, 3)
    top = np.percentile(stress["deepbnd"], 99.5)
    image = _paint(grid.flat[0], fields["hf"], stress["deepbnd"], words, at_nodes, vmin=0, vmax=top)
    figure.colorbar(image, ax=grid.flat[0], shrink=0.8, extend="max")
    for axes, bc in zip(grid.flat[1:], ("deepbnd", "periodic")):
        error = np.maximum(np.abs(stress[bc] - stress["hf"]) / np.maximum(stress["hf"], 1e-300), 1e-12)
        title = f"relative error, {bc}\n(median {np.median(error):.1e})"
        image = _paint(axes, fields["hf"], error, title, at_nodes, norm=LogNorm(1e-6, 1e-1), cmap="magma_r")
    figure.colorbar(image, ax=list(grid.flat[1:]), shrink=0.8, extend="both")
    return figure


def part_fields(folder: Path, case: dict[str, Any]) -> Figure:
    """The von Mises stress, and the displacement on the deformed part (scaled to be seen); or the flux of heat. Where
    heat flows, the temperature."""
    fields = read_fields(folder / case.get("surface", case["fields"]))
    points, at_points, (words, values, at_nodes) = fields.points, fields.at_points, _intensity(fields)
    drawn = [(fields, values, words, at_nodes, dict[str, Any](vmin=0))]
    if "displacement" in at_points:
        displacement = at_points["displacement"][:, : points.shape[1]]
        size = np.linalg.norm(displacement, axis=1)
        scale = 0.06 * np.ptp(points, axis=0).max() / (size.max() or 1)
        moved = fields._replace(points=points + scale * displacement)
        drawn.append((moved, size, f"displacement, drawn ×{scale:.2g}", True, {"cmap": "cividis"}))
    if "temperature" in at_points:
        low, high = np.min(at_points["temperature"]), np.max(at_points["temperature"])
        # A uniform temperature must not show its round-off.
        margin = (high - low <= 1e-9 * abs(high)) * max(1e-3 * abs(high), 1e-9)
        colours = {"cmap": "coolwarm", "vmin": low - margin, "vmax": high + margin}
        drawn.append((fields, at_points["temperature"], "temperature", True, colours))
    figure, grid = _grid_for(points, len(drawn))
    for axes, (own, shown, title, at_nodes, options) in zip(grid.flat, drawn):
        figure.colorbar(_paint(axes, own, shown, title, at_nodes, **options), ax=axes, shrink=0.8)
    hottest = {zoom["name"]: zoom["point"] for zoom in case.get("zoom", ()) if zoom["name"] == "hotspot 1"}
    marks = {name: probe["point"] for name, probe in case["probes"].items()} | hottest
    mark(grid.flat[0], {name: point if len(point) == 2 else projected(point) for name, point in marks.items()})
    return figure


def zooms(folder: Path, case: dict[str, Any]) -> Figure:
    """The von Mises stress or the flux inside the cell, in its own axes, at the probes and at the most stressed points.
    A solid cell is cut open."""
    shown = case["zoom"][:MOST_ZOOMS]
    columns = min(3, len(shown))
    figure, grid = panels(-(-len(shown) // columns), columns, 4, 3.5)
    for axes in grid.flat:
        axes.set_axis_off()
    for axes, zoom in zip(grid.flat, shown):
        name = _intensity_in(zoom)
        peaks = ", ".join(f"{phase[:12]} {peak:.3g}" for phase, peak in list(zoom[f"peak_{name}"].items())[:3])
        image = paint_cell(axes, folder / zoom["file"], name, f"{zoom['name']}\npeaks: {peaks}", cmap="inferno", vmin=0)
        figure.colorbar(image, ax=axes, shrink=0.8)
        axes.title.set_fontsize(10)
    return figure
