"""Figures of the data, the bases and the training."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..geometry.lattice.positions import unit_cell_centres
from ..geometry.lattice.rim import rim_of
from ..geometry.lattice.window import Window
from ..io.hdf5 import get_settings, read_tree, reading
from ..surrogate.basis import Basis
from ..workflows.learn.basis import UNIT_CELL
from ..workflows.learn.evaluate import CONDITIONS
from .drawing import COLOURS, panels

_MOST_CELLS = 20_000


def _submodels(tree: dict[str, Any]) -> list[str]:
    return [name for name, item in tree.items() if isinstance(item, dict) and "modes" in item]


def sample_cells(path: Path) -> Figure:
    """Windows from the data set, with their cores framed. Of spheres, a middle layer is shown."""
    with reading(path, "snapshots") as file:
        window = Window.from_dict(get_settings(file)["microstructure"])
        counts = {"train": 2, "structured": 4} if "structured" in file else {"train": 4}
        shown = [(name, row) for name, count in counts.items() for row in file[name]["parameters"][:count]]
    figure, grid = panels(1, len(shown), 2.1, 2.4)
    for axes, (name, row) in zip(grid.flat, shown):
        layer = row.reshape(window.shape)[(window.size // 2,) * (window.dimension - 2)]
        outlines = window.family.outline(layer, np.linspace(0, 1, 48)) + unit_cell_centres(window.size)[:, :, None]
        axes.add_collection(PolyCollection(outlines.reshape(-1, 48, 2), color="#44546a"))
        axes.add_patch(
            Rectangle((-window.core / 2,) * 2, window.core, window.core, fill=False, color="#d55e00", linewidth=1.5)
        )
        limits = (-window.size / 2, window.size / 2)
        axes.set(xlim=limits, ylim=limits, aspect="equal", xticks=[], yticks=[], title=name)
    return figure


def volume_fractions(path: Path) -> Figure:
    """The inclusions' share of the window and of the core."""
    figure, grid = panels(1, 2)
    with reading(path, "snapshots") as file:
        window = Window.from_dict(get_settings(file)["microstructure"])
        for name in (name for name in ("train", "validation", "test", "structured") if name in file):
            cells = file[name]["parameters"][:_MOST_CELLS].reshape(-1, *window.shape)
            for axes, part, label in zip(grid.flat, (cells, window.cores(cells)), ("window", "core")):
                axes.hist(window.fractions(part)[:, 1], 40, density=True, histtype="step", label=name)
                axes.set(xlabel=f"volume fraction of the {label}", ylabel="density")
    grid[0, 0].legend()
    return figure


def pod_error(path: Path) -> Figure:
    """The relative POD error on the training set, by the number of modes. Dots mark the sizes in use."""
    tree, (figure, grid) = read_tree(path, "basis"), panels(1, 1, 6, 3.8)
    for name in _submodels(tree):
        errors = Basis(tree[name]["eigenvalues"], tree[name]["modes"]).relative_errors()[:-1]
        grid[0, 0].semilogy(errors, "o-", markevery=[min(tree[name]["size"], len(errors) - 1)], label=name)
    grid[0, 0].set(xlabel="modes", ylabel="relative L² error")
    grid[0, 0].legend()
    return figure


def first_modes(path: Path) -> Figure:
    """The first modes, as deformations of a boundary. Of a cube, a section is shown."""
    tree = read_tree(path, "basis")
    names, window = (
        [UNIT_CELL] if UNIT_CELL in tree else _submodels(tree),
        Window.from_dict(tree["settings"]["microstructure"]),
    )
    (figure, grid), boundary = panels(len(names), 6, 2, 2.1), (window.unit_cell if UNIT_CELL in tree else window).rim
    points = rim_of(boundary.core).point_at(np.linspace(0, 4 * boundary.core, 400))
    values = boundary.evaluation(np.pad(points, ((0, 0), (0, window.dimension - 2)), constant_values=0.2))
    for row, name in zip(grid, names):
        for number, (axes, mode) in enumerate(zip(row, tree[name]["modes"]), 1):
            moved = values @ mode.reshape(len(boundary.points), -1)
            # What does not lie in the plane is drawn outwards.
            is_in_plane = moved.shape[1] > 1 and np.abs(moved[:, :2]).max() > 1e-6 * np.abs(moved).max()
            moved = (moved[:, :2] if is_in_plane else moved[:, -1:] * points) + 1e-300
            axes.plot(*points.T, color="#bbbbbb")
            axes.plot(*(points + 0.15 * boundary.core * moved / np.abs(moved).max()).T, color=COLOURS["deepbnd"])
            axes.set(
                aspect="equal",
                title=f"{name.replace('_', ' ')} {number}",
                xlim=np.array([-0.7, 0.7]) * boundary.core,
                ylim=np.array([-0.7, 0.7]) * boundary.core,
            )
        for axes in row:
            axes.set_axis_off()
    return figure


def loss_histories(path: Path) -> Figure:
    """The loss by epoch. The training loss is the mean over the epoch, and covers the structured cells too."""
    tree = read_tree(path, "model")
    figure, grid = panels(1, len(_submodels(tree)), sharey=True)
    for axes, name in zip(grid.flat, _submodels(tree)):
        history = tree[name]["history"]
        axes.semilogy(1 + np.arange(len(history)), history[:, :2], label=["training", "validation"])
        axes.set(xlabel="epoch", ylabel="loss", title=name)
    grid[0, 0].legend()
    return figure


def tangent_errors(path: Path) -> Figure:
    """The relative tangent errors of the test cells, and the estimate of deepbnd's against the truth."""
    test, (figure, grid) = read_tree(path, "evaluation")["test"], panels(1, 2, 5, 3.8)
    errors = np.maximum(test["tangent_error"], 1e-16)
    bins = np.geomspace(np.nanmin(errors) / 2, 2 * np.nanmax(errors), 90)
    for bc, column in zip(CONDITIONS, errors.T):
        grid[0, 0].hist(column[np.isfinite(column)], bins, histtype="step", color=COLOURS[bc], label=bc)
    grid[0, 0].set(xscale="log", xlabel="error against hf", ylabel="cells")
    grid[0, 0].legend()
    grid[0, 1].loglog(test["estimate"], errors[:, 0], ".", markersize=2, color=COLOURS["deepbnd"])
    ends = [np.nanmin(test["estimate"]), np.nanmax(test["estimate"])]
    grid[0, 1].plot(ends, ends, color="black", label="error = estimate")
    grid[0, 1].set(xlabel="estimate", ylabel="error")
    grid[0, 1].legend()
    return figure
