"""What is read from a solution: its means over boxes, its fields, and a window's trace on its core."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.polynomial import legendre

from ...aliases import Array
from ...geometry.lattice.rim import DEGREE
from ..abilities import VoxelField
from ..problem import CellProblem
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


def _core_mean(volume: Volume, nodal: Array, load: Array, edges: Array) -> Array:
    """(r,): of the fluxes in a square of a plane grid. Its `edges` (2,) may cut voxels."""
    starts, total = np.arange(volume.grid.shape[0]), np.zeros(len(load))
    shares = np.maximum(np.minimum(edges[1], starts + 1) - np.maximum(edges[0], starts), 0) / np.ptp(edges)
    for planes, _, fluxes in volume.fields(nodal, load):
        total += fluxes[:, :, 0] @ shares @ shares[volume.planes.start :][planes]
    return volume.team.add(total)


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


def seen_from_core(problem: CellProblem, volume: Volume, nodal: Array, load: Array) -> tuple[Array, Array]:
    """Of a lattice's window: the trace, less the fluctuation's mean over the core, and the core's mean fluxes."""
    window, traces, count = problem.window, problem.traces, volume.grid.shape[0]
    edges = count / 2 * (1 + np.array([-1, 1]) * window.core / window.size)
    fluxes = _core_mean(volume, nodal, load, edges)
    pieces = -(-count // window.size)
    along, weights = legendre.leggauss(DEGREE // 2 + 1)
    arc = (np.arange(4 * window.core * pieces)[:, None] + (along + 1) / 2).ravel() / pieces
    centres = (np.arange(window.core * pieces) + 0.5) / pieces - window.core / 2
    mean = volume.interpolate(nodal, np.stack(np.meshgrid(centres, centres), axis=-1).reshape(-1, 2)).mean(axis=0)
    values = volume.interpolate(nodal, window.rim.point_at(arc)) - mean
    moments = window.rim.shape_functions(arc).T @ (np.resize(weights, len(arc))[:, None] * values) / (2 * pieces)
    return np.linalg.solve(traces.mass, moments.ravel()), fluxes
