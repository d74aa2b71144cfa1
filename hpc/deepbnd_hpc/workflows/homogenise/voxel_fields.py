"""The fields of a cell on a grid. No rank holds or writes more than its slab."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...aliases import Array
from ...engines.abilities import VoxelEngine, VoxelField
from ...io.atomic import replacing
from ...io.voxel_fields import VoxelFile
from ...physics.base import Physics
from ...runtime.job import Job


def _arrays(physics: Physics, found: VoxelField) -> dict[str, Array]:
    solution, loads, fluxes = (np.moveaxis(values, 0, -1) for values in found[2:])
    # ParaView warps by vectors of three.
    solution = np.pad(solution, [(0, 0)] * 3 + [(0, solution.shape[3] == 2)])
    named = {"phase": found.phases, physics.solution_name: solution, physics.load_name: loads[..., : physics.size]}
    return named | physics.fields(fluxes)


def _within(found: VoxelField, box: Array) -> VoxelField:
    (first, *starts), (last, *stops) = box.tolist()
    low, high = max(first, found.planes.start), max(min(last, found.planes.stop), first, found.planes.start)
    across = (*[slice(None)] * (len(starts) == 1), *map(slice, starts, stops))
    index: Any = (..., slice(low - found.planes.start, high - found.planes.start), *across)
    return VoxelField(slice(low - first, high - first), *(values[index] for values in found[1:]))


def write_voxel_fields(
    job: Job,
    engine: VoxelEngine,
    cell: Array,
    response: Array,
    load: Array,
    path: Path,
    kind: str,
    box: Array | None = None,
    trace: Array | None = None,
) -> dict[str, float]:
    """On all ranks of the group. Gives the highest intensity in each phase. A `box` (2, d) is all that is wanted."""
    group, physics, geometry = job.group, engine.problem.physics, engine.problem.geometry
    components = {"phase": (), physics.solution_name: ("x", "y", "z") * (len(physics.unknowns) > 1)}
    components[physics.load_name] = names = physics.loads[: physics.size]
    components |= {name: names * values.ndim for name, values in physics.fields(response @ load).items()}
    grid, peaks = geometry.grid(cell, engine.resources.resolution), np.full(len(geometry.phases), -np.inf)
    box = np.array([[0] * len(grid.shape), grid.shape]) if box is None else box
    grid = grid._replace(shape=tuple(np.ptp(box, axis=0).tolist()))
    with ExitStack() as root_only:
        temporary = group.on_root(lambda: root_only.enter_context(replacing(path)))
        file = group.on_root(lambda: VoxelFile(temporary, job.header(kind), grid, components))
        group.on_root(file.create)

        def write(found: VoxelField | None) -> None:
            if found is not None and (found := _within(found, box)).phases.size:
                file.write(found.planes.start, arrays := _arrays(physics, found))
                np.maximum.at(peaks, found.phases.ravel(), arrays[physics.intensity_name].ravel())

        parts = engine.voxel_fields(cell, job.settings.micro.bc if trace is None else trace, load, response)
        while any(busy := group.gather((part := group.together(lambda: next(parts, None))) is not None)):
            # In turn, as a network file system may lose writes that nodes make to one page at once.
            for rank in np.flatnonzero(busy):
                group.together(partial(write, part if rank == group.rank else None))
        group.on_root(root_only.close)
    highest = np.max(group.gather(peaks), axis=0)
    return {name: float(value) for name, value in zip(geometry.phases, highest) if value > -np.inf}
