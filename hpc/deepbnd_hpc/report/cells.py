"""Figures of homogenised cells."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..elements.solids import Solid
from ..io.fields import read_fields
from ..io.voxel_fields import read_voxels
from ..physics.material import make_physics
from .cell_tables import MOST_CELLS, cell_name
from .drawing import literal, paint, panels
from .solids import cut_open, paint_surface, paint_voxels
from .table import Summary

_SERIES = {"reuss": ("Reuss", "C1:"), "voigt": ("Voigt", "C2:"), "mori_tanaka": ("Mori-Tanaka", "C3--")}
_MOST_PIXELS = 1500


def paint_cell(axes: Any, path: Path, name: str, title: str, **options: Any) -> Any:
    """An array of a cell's file: the phases, or a field at the nodes or in the voxels."""
    if path.suffix == ".vti":
        (values, phases), sides = read_voxels(path, (name, "phase"))
        if sides[2]:
            # The middle of a lattice's core runs between its inclusions.
            depth = 0.5 if np.ptp(phases[len(phases) // 2]) else 0.75
            return paint_voxels(axes, values, sides, depth, title, **options)
        shown = values[0, :: -(-values.shape[1] // _MOST_PIXELS), :: -(-values.shape[2] // _MOST_PIXELS)]
        axes.set(title=literal(title), xlabel="x", ylabel="y")
        interpolation = "nearest" if name == "phase" else None
        return axes.imshow(
            shown, origin="lower", extent=(0, sides[0], 0, sides[1]), interpolation=interpolation, **options
        )
    points, cells, at_points, in_cells = read_fields(path)
    if points.shape[1] == 2:
        return paint(axes, points, cells, (at_points | in_cells)[name], title, name in at_points, **options)
    mesh = Solid(points, cells)
    values = (
        at_points[name]
        if name in at_points
        else mesh.average_at_nodes(np.repeat(in_cells[name][:, None], mesh.nodes, 1))
    )
    return paint_surface(axes, points, cut_open(mesh), values, title, **options)


def cell_fields(folder: Path, summary: Summary) -> Figure:
    """The phases of each cell, and its field under the chosen load. A solid cell is cut open."""
    intensity, names = make_physics(summary["settings"]["material"]).intensity_name, list(summary["fractions"][0])
    figure, grid = panels(len(summary["fields"]), 2, 4.8, 3.6)
    colours = colormaps["tab20"]
    for index, (axes, entry) in enumerate(zip(grid, summary["fields"])):
        title = (
            cell_name(summary, index).replace("'", "")[:50] if "bounds" in summary else f"the core in {entry['file']}"
        )
        cycle = ListedColormap([colours(index % colours.N) for index in range(len(names))])
        paint_cell(axes[0], folder / entry["file"], "phase", title, cmap=cycle, vmin=-0.5, vmax=len(names) - 0.5)
        image = paint_cell(
            axes[1],
            folder / entry["file"],
            intensity,
            intensity.replace("_", " ").replace("mises", "Mises stress"),
            cmap="inferno",
            vmin=0,
        )
        keys = [Patch(color=colours(index), label=literal(f" {name}")) for index, name in enumerate(names[: colours.N])]
        axes[0].legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        figure.colorbar(image, ax=axes[1], shrink=0.8)
    return figure


def modulus_by_direction(summary: Summary) -> Figure:
    """Young's modulus, or the conductivity, in each direction. Angles are from x."""
    physics, angles = make_physics(summary["settings"]["material"]), np.linspace(0, 2 * np.pi, 721)
    planes = {"x-y": 1} | ({"x-z": 2} if physics.options()["plane"] == "generalised" else {})
    figure, grid = panels(1, len(planes), 4.6, 4.2, subplot_kw={"projection": "polar"})
    matrices = np.array(summary[physics.matrix_name][:MOST_CELLS], dtype=float)
    for axes, (name, second) in zip(grid.flat, planes.items()):
        directions = np.outer(np.cos(angles), np.eye(3)[0]) + np.outer(np.sin(angles), np.eye(3)[second])
        for number, matrix in enumerate(matrices, 1):
            axes.plot(angles, physics.along(matrix, directions), label=f"cell {number}")
        axes.set(
            title=f"{physics.matrix_name.replace('tangent', 'modulus')} in the {name} plane",
            ylim=(0, 1.08 * axes.get_ylim()[1]),
        )
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.set_rlabel_position(60)
    if len(matrices) > 1:
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right center")
    return figure


def constants_by_fraction(summary: Summary) -> Figure:
    """The constants against the fibres' volume fraction, with the bounds and the estimate that apply."""
    order = np.argsort([cell["inclusion"] for cell in summary["fractions"]])
    fractions, bounds = [summary["fractions"][k]["inclusion"] for k in order], [summary["bounds"][k] for k in order]
    names = [name for name in summary["constants"][0] if name not in ("nu21", "nu31", "nu32")]
    figure, grid = panels(-(-len(names) // 4), min(4, len(names)), 3.2, 2.5)
    for axes, name in zip(grid.flat, names):
        axes.plot(fractions, [summary["constants"][k][name] for k in order], "o-", label="the array", zorder=3)
        for key, (label, style) in _SERIES.items():
            if name in bounds[0]["constants"][key]:
                axes.plot(fractions, [own["constants"][key][name] for own in bounds], style, label=label)
        if all(name in own["hashin_shtrikman"] for own in bounds):
            limits = np.array([own["hashin_shtrikman"][name] for own in bounds]).T
            axes.fill_between(fractions, *limits, color="#dddddd", label="Hashin-Shtrikman")
        axes.set(title=name, xlabel="volume fraction")
    for axes in grid.flat[len(names) :]:
        axes.set_axis_off()
    keys = {label: line for axes in grid.flat for line, label in zip(*axes.get_legend_handles_labels())}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys))
    return figure
