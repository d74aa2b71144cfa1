"""Round inclusions in a matrix, from [cell]: regular arrays, random ones, and tables of centres."""

from pathlib import Path

import numpy as np

from ...aliases import Array
from ...engines.problem import CellProblem
from ...errors import InputError
from ...folders import find_in
from ...geometry.arrays.array import FibreArray
from ...geometry.base import Geometry
from ...geometry.lattice.window import Window
from ...geometry.particles.particles import Particles, first_overlap
from ...io.tables import CellTable
from ...runtime.job import Job
from ...settings.cell import CellSection
from ...settings.reading import check_phase_names
from .. import materials
from .grids import in_dimension, with_dimension
from .request import Request, for_whole_cells

RANDOM = {"count": 30, "dimension": 2, "gap": 0.05, "seed": 1, "samples": 1}
"""The defaults of a random array."""
_MOST_PARTICLES = 10**7
_LEAST_RADIUS = 1e-4


def _random(job: Job, section: CellSection) -> tuple[Job, Particles, Array]:
    from ...geometry.particles.packing import random_particles

    job = job.changed("cell", **(own := RANDOM | section.model_dump(include=set(RANDOM), exclude_none=True)))
    (count, dimension, first, samples), gap = (
        (int(own[k]) for k in ("count", "dimension", "seed", "samples")),
        own["gap"],
    )
    wanted = [(fraction, first + sample) for fraction in section.volume_fraction or () for sample in range(samples)]
    if count * len(wanted) > _MOST_PARTICLES:
        raise InputError(
            f"cell: {len(wanted):,} cells of {count:,} particles are past the limit of {_MOST_PARTICLES:,}"
        )
    mine = job.world.together(
        lambda: [random_particles(dimension, count, f, gap, seed) for f, seed in wanted[job.world.share(len(wanted))]]
    )
    job.say(f"random cells with count = {count}, dimension = {dimension}, gap = {gap:g} and seed = {first}")
    cells = np.array([cell for part in job.world.gather(mine) for cell in part])
    return job, Particles((1.0,) * dimension, count), cells


def _centres(path: Path, box: tuple[float, ...]) -> Array:
    from ...io.centres import read_centres

    cell = read_centres(path, len(box))
    if overlap := first_overlap(box, cell):
        raise InputError(f"{path}: {overlap}")
    if cell[:, -1].max() < _LEAST_RADIUS * min(box):
        raise InputError(
            f"{path}: the largest radius is {cell[:, -1].max():g}, in a box of {list(box)}; use one unit for both"
        )
    return cell


def _cells(job: Job, section: CellSection) -> tuple[Job, Geometry, Array]:
    if section.array == "random":
        return _random(job, section)
    if section.array == "cubic":
        return job, Particles((1.0, 1.0, 1.0), 1), np.array([[[0.5, 0.5, 0.5, radius]] for radius in section.radii()])
    if section.array is not None:
        return job, FibreArray(section.array), section.radii()[:, None]
    box = tuple(section.box or ())
    cell = job.world.on_root(lambda: _centres(Path(str(section.centres)), box))
    return job, Particles(box, len(cell)), cell[np.newaxis]


def read_array(job: Job, section: CellSection) -> Request:
    if section.fraction_array is not None:
        raise InputError(
            "cell.volume_fraction: it should be a number such as 0.6, or a list of them, "
            f"not {section.fraction_array!r}; only a part can take it from an array"
        )
    check_phase_names(job.settings)
    job, geometry, cells = _cells(for_whole_cells(job), section)
    job, asked = in_dimension(job, geometry.dimension), job.settings.micro.engine
    phases = materials.of_lattice(job.settings, "array" if section.array else "centres")
    problem = CellProblem(geometry, with_dimension(job.settings.lattice_material, geometry.dimension))
    labels = {"volume_fraction": [f"{fraction:.9g}" for fraction in geometry.fractions(cells)[:, 1]]}
    if section.array == "random":
        samples = section.samples or 1
        first = int(RANDOM["seed"]) if section.seed is None else section.seed
        labels["seed"] = [str(first + index % samples) for index in range(len(cells))]
    # A square array is also a lattice whose window is one unit cell, which more engines take.
    if asked and section.array == "square" and not find_in("engines", asked).accepts(problem, cells).all():
        problem, cells = CellProblem(Window(size=1, core=1), problem.material), cells[:, np.newaxis, np.newaxis]
    return Request(job, problem, CellTable(Path("[cell]"), cells, labels), phases)
