"""Figures of the studies."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .drawing import COLOURS, panels

Study = dict[str, Any]


def _log_ticks(axes: Any, values: list[int], label: str) -> None:
    axes.set(xscale="log", xlabel=label)
    axes.set_xticks(values, list(map(str, values)))
    axes.set_xticks([], minor=True)


def errors_by_modes(study: Study) -> Figure:
    """The POD, network and total trace errors on the test set, by the number of modes."""
    figure, grid = panels(1, 2, sharey=True)
    counts = [entry["modes"] for entry in study["sizes"]]
    for axes, load in zip(grid.flat, ("axial", "shear")):
        for part, label, style in (("pod", "POD", "s--"), ("network", "network", "^:"), ("total", "total", "o-")):
            axes.semilogy(counts, [entry["trace_error"][load][part] for entry in study["sizes"]], style, label=label)
        axes.set(ylabel="relative L² error", title=load)
        _log_ticks(axes, counts, "modes")
    grid[0, 0].legend()
    return figure


def cook_convergence(study: Study) -> Figure:
    """The tip deflection (mean and standard deviation over the realisations), and the mean errors against hf."""
    figure, grid = panels(1, 3, 4.3, 3.7)
    levels = study["levels"]
    divisions = [level["divisions"] for level in levels]
    for bc, style in (("hf", "s-"), ("deepbnd", ".--"), ("periodic", "^:")):
        tips = np.array([level["tip"][bc] for level in levels])
        grid[0, 0].errorbar(
            divisions, tips.mean(axis=1), tips.std(axis=1), fmt=style, color=COLOURS[bc], capsize=3, label=bc
        )
    for bc, (name, marker) in product(("deepbnd", "periodic"), zip("ABCD", "oo^s")):
        means = [np.mean(level["errors"][bc][name]) for level in levels]
        grid[0, 1 + (name != "A")].semilogy(divisions, means, marker=marker, color=COLOURS[bc], label=f"{bc}, {name}")
    for axes, label in zip(
        grid.flat, ("$u_y$ at A", "relative error of $u_y$", "relative error of the von Mises stress")
    ):
        _log_ticks(axes, divisions, "divisions")
        axes.set(ylabel=label)
        axes.legend(fontsize=8, ncols=1 + (axes is grid[0, 2]))
    return figure


def bar_errors(study: Study) -> Figure:
    """The error of FE² against the resolved bar; each dot is a sample."""
    results = study["results"]
    sizes, variants = (
        sorted({entry["rows"] for entry in results}),
        list(product(("inside", "mirror"), ("macro", "local"))),
    )
    figure, grid = panels(len(sizes), 3, 4.2, 3.1, sharey=True)
    for (rows, (measure, label)), axes in zip(product(sizes, (("l2", "L²"), ("A", "at A"), ("B", "at B"))), grid.flat):
        for offset, bc in zip((-0.2, 0, 0.2), ("hf", "deepbnd", "periodic")):
            chosen = [entry for entry in results if (entry["rows"], entry["bc"]) == (rows, bc)]
            places = [variants.index((entry["edge_windows"], entry["tangent"])) + offset for entry in chosen]
            axes.semilogy(places, [entry[measure] for entry in chosen], "o", color=COLOURS[bc], markersize=5, label=bc)
        axes.set_xticks(range(len(variants)), ["\n".join(variant) for variant in variants])
        axes.set(title=f"{rows} rows, {label}", ylabel="relative error")
        axes.grid(axis="y", which="both", alpha=0.25)
    grid[0, 0].legend()
    return figure


def recipe_errors(study: Study) -> Figure:
    """The test errors of the two recipes after the same training time."""
    figure, grid = panels(1, 1, 7, 3.8)
    for offset, (name, result) in zip((-0.2, 0.2), study["recipes"].items()):
        values = [*(errors["total"] for errors in result["trace_error"].values()), *result["tangent_error"].values()]
        label = f"{name}: {result['epochs']} epochs, {result['seconds']:.0f} s"
        grid[0, 0].bar_label(
            grid[0, 0].bar(np.arange(4) + offset, values, 0.4, log=True, label=label), fmt="%.1e", fontsize=8
        )
    grid[0, 0].set_xticks(range(4), ["axial trace", "shear trace", "mean tangent", "worst tangent"])
    grid[0, 0].set(ylabel="relative error")
    grid[0, 0].legend()
    return figure
