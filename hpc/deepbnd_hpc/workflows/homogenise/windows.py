"""Windows of a lattice, from a table or an array."""

from math import isqrt
from pathlib import Path
from typing import Any

import numpy as np

from ...aliases import Array
from ...errors import InputError
from ...geometry.lattice.discs import Discs
from ...geometry.lattice.families import family_class, family_with_columns
from ...geometry.lattice.spheres import Spheres
from ...io.meshes.kinds import list_of_formats
from ...io.tables import CellTable, array_of_cells, header_numbers, read_cells
from ...runtime.job import Job
from ...settings.reading import check_lattice_phases
from .. import materials
from ..model_choice import with_model
from .long_tables import HEAD
from .request import Request


def as_in_header(job: Job, path: Path) -> Job:
    """The family and the window that the table's header names, where the settings leave them open."""
    given = job.settings.microstructure
    if {"family", "window"} <= given.model_fields_set:
        return job
    numbers = job.world.on_root(lambda: header_numbers(path))
    if (family := family_with_columns(set(numbers))) is None:
        return job
    count = max(numbers[name] for name in family.columns)
    if "family" in given.model_fields_set:
        family = family_class(given.family)
    elif (
        family is Discs
        and round(count ** (1 / 3)) ** 3 == count
        and (job.settings.micro.model == "spheres" or isqrt(count) ** 2 != count)
    ):
        family = Spheres
    size = int(np.ceil(count ** (1 / family.dimension) - 1e-9))
    found: dict[str, Any] = {"family": family.name} | ({"window": size} if size % 2 == given.core % 2 else {})
    if size == 1 and "core" not in given.model_fields_set:
        found |= {"window": 1, "core": 1}
    if given.model_extra:
        found.pop("family")
    return job.changed("microstructure", **found | given.model_dump(exclude_unset=True))


def read_windows(job: Job, source: Path | Array) -> Request:
    try:
        check_lattice_phases(job.settings)
    except InputError as error:
        if not isinstance(source, Path) or not source.is_file():
            raise
        raise InputError(f"{error} {source} is taken for a table, as it is in none of {list_of_formats()}") from error
    job, model = with_model(as_in_header(job, source) if isinstance(source, Path) else job)
    window, phases = job.settings.window, materials.of_lattice(job.settings)
    whole: list[CellTable] = []

    def read() -> CellTable:
        if isinstance(source, Path):
            table = read_cells(source, window)
        else:
            table = array_of_cells(Path("cells"), source, window)
            table.refuse(window, window.first_fault(table.cells))
        window.warn_of_slips(table.cells)
        whole.append(table)
        return CellTable(table.path, table.cells[:HEAD], {name: own[:HEAD] for name, own in table.labels.items()})

    head = job.world.on_root(read)
    return Request(job, job.settings.problem, whole[0] if whole else head, phases, model, whole=False)
