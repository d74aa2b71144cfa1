"""Lattice cells on a grid, for any family. Each unit cell is a tile of its own, whatever lies around it."""

import numpy as np

from ...aliases import Array
from ..particles.coverage import ball_coverage, octant_volumes
from ..particles.voxelising import SLIVER, directions
from ..voxels import CutVoxels, Grid, Voxels
from .discs import Discs
from .family import Family

VOXELS_PER_UNIT_CELL = 32
_VERTICES = 2048
"""A polygon with as many misses 2e-6 of an ellipse."""


def _disc_tile(radius: float, pixels: int) -> tuple[Array, Array]:
    planes = np.arange(pixels + 1) / pixels - 0.5
    middles = (planes[1:] + planes[:-1]) / 2
    return ball_coverage([planes, planes], radius, pixels**-2), np.stack(np.meshgrid(middles, middles), axis=-1)


def _polygon_in_pixels(family: Family, inclusion: Array, pixels: int) -> Array:
    """(k, 2): the closed outline, in pixels from the tile's corner, with a vertex wherever it meets a grid line."""
    vertices = max(_VERTICES, 32 * pixels)
    points = (family.outline(inclusion, np.arange(vertices + 1) % vertices / vertices) + 0.5) * pixels
    before, after = np.floor(points[:-1]), np.floor(points[1:])
    edge, axis = np.nonzero(before != after)
    start, end, line = points[edge, axis], points[edge + 1, axis], np.maximum(before, after)[edge, axis]
    places = np.sort(np.append(np.arange(vertices + 1), edge + (line - start) / (end - start)))
    return np.column_stack([np.interp(places, np.arange(vertices + 1), along) for along in points.T])


def _outline_tile(family: Family, inclusion: Array, pixels: int) -> tuple[Array, Array]:
    """The area is ∮ x dy: an edge adds a strip to its own pixel, and its rise to each pixel on its left."""
    points = _polygon_in_pixels(family, inclusion, pixels)
    middles, steps = (points[1:] + points[:-1]) / 2, np.diff(points, axis=0)
    run, rise = steps.T * np.sign(middles[:, 0] @ steps[:, 1])
    column, row = np.clip(middles.astype(int), 0, pixels - 1).T
    runs, rises, strips = (
        np.bincount(row * pixels + column, values, pixels**2).reshape(pixels, pixels)
        for values in (run, rise, rise * (middles[:, 0] - column))
    )
    return strips + rises.sum(axis=1, keepdims=True) - rises.cumsum(axis=1), np.stack([rises, -runs], axis=-1)


def _tile(family: Family, inclusion: Array, pixels: int) -> tuple[Array, Array]:
    """The inclusion's share of each pixel (n, n), and vectors (n, n, 2) along its outward normal."""
    if type(family).outline is Discs.outline:
        return _disc_tile(float(inclusion[0]), pixels)
    return _outline_tile(family, inclusion, pixels)


def lattice_voxels(family: Family, cells: Array, grid: Grid, slab: slice) -> Voxels:
    """Of cells (rows, columns, p)."""
    (start, stop, _), pixels = slab.indices(grid.shape[0]), grid.shape[0] // len(cells)
    covered = np.zeros((max(0, stop - start), grid.shape[1]))
    normals = np.zeros((*covered.shape, 2))
    for row in range(start // pixels, -(-stop // pixels)):
        lines = np.arange(max(start, row * pixels), min(stop, (row + 1) * pixels))
        for column, inclusion in enumerate(cells[row]):
            place = lines - start, slice(column * pixels, (column + 1) * pixels)
            covered[place], normals[place] = (values[lines % pixels] for values in _tile(family, inclusion, pixels))
    whole = covered > 1 - SLIVER
    cut = (covered > SLIVER) ^ whole
    return Voxels(whole.astype(np.uint16), cut=CutVoxels(np.flatnonzero(cut), covered[cut], directions(normals[cut])))


def sphere_voxels(cells: Array, grid: Grid, slab: slice) -> Voxels:
    """Of cells (layers, rows, columns, 1). The eight corners of a unit cell are alike, so one is computed."""
    (start, stop, _), count = slab.indices(grid.shape[0]), grid.shape[0] // len(cells)
    layers, planes = cells[start // count : -(-stop // count), ..., 0], np.arange(count + 1) / count - 0.5
    radii, which = np.unique(layers, return_inverse=True)
    half, mirror = np.maximum(planes[count // 2 :], 0), np.abs(2 * np.arange(count) - count + 1) // 2
    # Where a voxel lies across the centre, its half counts twice.
    widths = np.diff(half)
    corners = octant_volumes(half, radii) / (widths[:, None, None] * widths[:, None] * widths)
    tiles = corners[:, mirror][:, :, mirror][..., mirror][which.reshape(layers.shape)]
    covered = tiles.transpose(0, 3, 1, 4, 2, 5).reshape(-1, *grid.shape[1:])[start % count :][: stop - start]
    whole = covered > 1 - SLIVER
    cut = np.flatnonzero((covered > SLIVER) ^ whole)
    steps = np.column_stack(np.unravel_index(cut, covered.shape)) + [start, 0, 0]
    normals = directions(steps[:, ::-1] % count - (count - 1) / 2)
    return Voxels(whole.astype(np.uint16), cut=CutVoxels(cut, covered.ravel()[cut], normals))
