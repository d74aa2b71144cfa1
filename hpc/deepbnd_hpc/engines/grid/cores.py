"""What is read from a solution: its means over boxes, its fields, and a window's trace on its core."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.polynomial import legendre

from ...aliases import Array
from ...geometry.lattice.positions import unit_cell_centres
from ...geometry.lattice.rim import DEGREE
from ...geometry.lattice.shifts import shifts_of
from ...geometry.lattice.window import Window
from ..abilities import VoxelField
from ..base import UnitCells
from ..problem import CellProblem
from ..traces import Traces, traces_on
from .volume import Loading, Volume


def box_means(volume: Volume, nodal: Array, load: Array, boxes: Array) -> Array:
    """(k, 2, r): the mean loads and fluxes in boxes (k, 2, d), from their running sums along all axes."""
    if boxes.shape[2] == 2:
        boxes = np.insert(boxes, 1, [0, 1], axis=2)
    (first, *across), sums = boxes.transpose(2, 0, 1), np.zeros((len(boxes), 2, len(load)))
    own = np.clip(first - volume.planes.start, 0, volume.operator.inner[0])
    below = np.zeros((2, len(load), *volume.operator.inner[1:]))
    table = np.pad(below, ((0, 0), (0, 0), (1, 0), (1, 0)))
    for planes, *fields in volume.fields(nodal, load):
        for plane, values in zip(range(planes.start, planes.stop), np.moveaxis(np.array(fields), 2, 0)):
            below += values
            rows, end = np.nonzero(own == plane + 1)
            if len(rows):
                table[..., 1:, 1:] = below.cumsum(axis=2).cumsum(axis=3)
                corners = table[..., across[0][rows, :, None], across[1][rows, None]]
                np.add.at(sums, rows, np.moveaxis(corners @ [-1, 1] @ [-1, 1] * (2 * end - 1), 2, 0))
    return volume.team.add(sums) / np.ptp(boxes, axis=1).prod(axis=1)[:, None, None]


def voxel_fields(volume: Volume, nodal: Array, loading: Loading, loads: int) -> Iterator[VoxelField]:
    slope = np.linalg.pinv(volume.gradient.reshape(len(loading.load), -1)) @ loading.load
    slope, (_, height, width) = slope.reshape(volume.gradient.shape[1:]), volume.operator.inner
    for planes, strains, fluxes in volume.fields(nodal, loading.load):
        corners = nodal[planes.start : planes.stop + 1].swapaxes(0, 1)
        corners = corners[:, 1:] + corners[:, :-1]
        solution = sum(np.roll(corners, shift, (2, 3)) for shift in product((0, -1), repeat=2))[..., :height, :width]  # type: ignore[index]
        solution = solution * (volume.length / 8)
        own = slice(planes.start + volume.planes.start, planes.stop + volume.planes.start)
        steps = np.ix_(np.arange(own.start, own.stop), np.arange(height), np.arange(width))
        for rates, axis, count, spacing in zip(slope.T, volume.axes, volume.grid.shape[::-1], volume.grid.spacing):
            solution += rates[:, None, None, None] * ((steps[axis] + 0.5 - count / 2) * spacing)
        yield VoxelField(own, volume.operator.phases[planes, :height, :width], solution, strains[:loads], fluxes)


def _cell_means(volume: Volume, nodal: Array, load: Array, window: Window) -> tuple[Array, Array]:
    """Of the fluxes (N, r) and of the fluctuation (N, c), over each unit cell."""
    count, split = volume.grid.shape[0] // window.size, (window.size, -1) * (window.dimension - 1)
    fluxes, means = (np.zeros((window.size, width, *split[::2])) for width in (len(load), nodal.shape[1]))

    def add(total: Array, planes: Array, values: Array) -> None:
        tiles = values.reshape(*values.shape[:2], *[size for _ in split[::2] for size in (window.size, count)])
        for axis in range(3, tiles.ndim, 2)[::-1]:
            tiles = tiles.sum(axis=axis, dtype=float)
        np.add.at(total, planes // count % window.size, tiles / count**window.dimension)

    for planes, _, own in volume.fields(nodal, load):
        numbers, corners = (
            volume.planes.start + np.arange(planes.start, planes.stop),
            nodal[planes.start : planes.stop + 1],
        )
        add(fluxes, numbers, own.swapaxes(0, 1))
        corners = corners[1:] + corners[:-1]
        for axis in (2, 3):
            corners = corners + np.roll(corners, -1, axis)
        add(means, numbers, corners * (volume.length / 8))
    both = volume.team.add(
        np.moveaxis(np.concatenate([fluxes, means], axis=1), 1, -1).reshape(-1, fluxes.shape[1] + means.shape[1])
    )
    return both[:, : len(load)], both[:, len(load) :]


def _on_rim(volume: Volume, nodal: Array, traces: Traces, window: Window, centres: Array) -> Array:
    """(k, trace size): on the boundaries of the cores of `window` that have these centres (k, d)."""
    if window.dimension == 3:
        return volume.interpolate(nodal, (centres[:, None] + traces.points).reshape(-1, 3)).reshape(len(centres), -1)
    pieces, (along, weights) = round(1 / volume.length), legendre.leggauss(DEGREE // 2 + 1)
    arc = (np.arange(4 * window.core * pieces)[:, None] + (along + 1) / 2).ravel() / pieces
    values = volume.interpolate(nodal, (centres[:, None] + window.rim.point_at(arc)).reshape(-1, 2))
    shapes = window.rim.shape_functions(arc).T * np.resize(weights, len(arc)) / (2 * pieces)
    return np.linalg.solve(
        traces.mass, (shapes @ values.reshape(len(centres), len(arc), -1)).reshape(len(centres), -1).T
    ).T


def seen_from_core(problem: CellProblem, volume: Volume, nodal: Array, load: Array) -> tuple[Array, Array]:
    """Of a lattice's window: the trace, less the fluctuation's mean over the core, and the core's mean fluxes."""
    window, traces = problem.window, problem.traces
    fluxes, mean = (own[shifts_of(window).cores[0]].mean(axis=0) for own in _cell_means(volume, nodal, load, window))
    trace = _on_rim(volume, nodal, traces, window, np.zeros((1, window.dimension)))[0]
    return trace - np.tile(mean, len(traces.points)), fluxes


def seen_from_unit_cells(problem: CellProblem, volume: Volume, nodal: Array, load: Array) -> UnitCells:
    """For one window and one load."""
    window, shifts = problem.window, shifts_of(problem.window)
    fluxes, means = _cell_means(volume, nodal, load, window)
    centres = unit_cell_centres(window.size, window.dimension).reshape(shifts.count, -1)
    if window.dimension == 3:
        steps = np.round((shifts.stored_points + window.size / 2) / volume.length).astype(int)
        plane, is_own = steps[..., 2] - volume.planes.start, np.isin(steps[..., 2], volume.nodes_along(0))
        skeleton = nodal[plane * is_own, :, steps[..., 1], steps[..., 0]] * is_own[..., None]
        return UnitCells(fluxes, volume.team.add(skeleton * volume.length), means)
    boundaries = _on_rim(volume, nodal, traces_on(window.unit_cell.rim, problem.physics), window.unit_cell, centres)
    return UnitCells(fluxes, boundaries.reshape(shifts.count, -1, nodal.shape[1])[:, shifts.stored], means)
