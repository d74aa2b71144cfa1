"""The fields inside cells under one chosen load."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...aliases import Array
from ...elements.assembly import start_petsc
from ...engines.abilities import REFINEMENT, CoreField, FieldEngine, VoxelEngine
from ...engines.choice import able_to
from ...engines.conditions import CORE_CONDITIONS, by_definition, mean_loads
from ...errors import InputError
from ...io.fields import Fields, fields_name, write_fields
from ...io.records import INLINE
from ...physics.base import Physics, inverses
from .long_tables import HEAD
from .request import Request
from .responses import Responses
from .voxel_fields import write_voxel_fields


@dataclass(frozen=True)
class Load:
    """At most one of the main load and the mean flux, by its name in some physics, and a change of temperature."""

    given: dict[str, Any] = field(default_factory=dict)
    temperature_change: float | None = None

    def checked(self, physics: Physics) -> tuple[str, Array]:
        """The name and the components. The default is a unit of the first load, or free expansion."""
        if self.temperature_change is not None and len(physics.loads) == physics.size:
            raise InputError("a temperature change needs elasticity, and an expansion for every phase")
        if self.temperature_change is not None and not np.isfinite(self.temperature_change):
            raise InputError("the temperature change must be a finite number")
        if not self.given:
            heated = self.temperature_change is not None
            return (
                (physics.flux_name, np.zeros(physics.size)) if heated else (physics.load_name, np.eye(physics.size)[0])
            )
        (name, values), *more = self.given.items()
        if more or name not in (physics.load_name, physics.flux_name):
            raise InputError(f"{physics.name} takes either a {physics.load_name} or a {physics.flux_name}")
        try:
            components = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            components = np.zeros(0)
        if components.shape != (physics.size,) or not np.isfinite(components).all():
            raise InputError(
                f"the {name} must be {physics.size} finite numbers: ({', '.join(physics.loads[: physics.size])})"
            )
        return name, components

    def on(self, physics: Physics, response: Array) -> Array:
        """(l,): all loads, for a cell with this `response`."""
        (name, components), size = self.checked(physics), physics.size
        further = np.full(len(physics.loads) - size, self.temperature_change or 0.0)
        if name == physics.flux_name:
            wanted = physics.flux_sign * components - response[:size, size:] @ further
            components = inverses(physics.matrices(response)[None])[0] @ wanted
            if np.abs(physics.matrices(response) @ components - wanted).max() > 1e-4 * np.abs(wanted).max():
                raise InputError(f"the cell cannot carry this {name}, as voids cut it through")
        return np.append(components, further)


@dataclass
class LocalField:
    file: str
    values: dict[str, Any] = field(metadata=INLINE)
    """The mean load and fluxes, and the peak intensity in each phase, under the names that the physics gives them."""
    temperature_change: float | None


def _trace_of(request: Request, found: Responses, index: int) -> Array:
    """(1, l, trace size)."""
    cell, by_hf = request.table.cells[[index]], found.solved.by_hf is None or found.solved.by_hf[index]
    trace = (
        request.model.for_count(1).trace(cell)
        if request.model and not by_hf
        else found.solver.engine.snapshot(cell).trace
    )
    return trace if found.neutral is None else np.concatenate([trace, -found.neutral.T @ trace], axis=1)


def _field_of(request: Request, found: Responses, index: int) -> CoreField:
    problem, micro, cell = found.problem, request.job.settings.micro, request.table.cells[[index]]
    resources, core = request.job.resources(), problem.geometry.cores(cell)
    engine = able_to(FieldEngine, problem, core)(
        problem, replace(resources, mesh_size=REFINEMENT * resources.mesh_size)
    )
    if micro.bc in CORE_CONDITIONS:
        return engine.field(core[0], micro.bc)
    trace = _trace_of(request, found, index)
    local = engine.field(core[0], trace[0])
    return CoreField(*local[:2], *(by_definition(problem, values, trace, micro.tangent) for values in local[2:]))


def _write(
    request: Request, found: Responses, loads: Array, local: CoreField, path: Path, kind: str
) -> dict[str, float]:
    physics, mesh, size = found.problem.physics, local.mesh, found.problem.physics.size
    slope = (np.linalg.pinv(physics.gradient.reshape(len(loads), -1)) @ loads).reshape(len(physics.unknowns), -1)
    solution = (mesh.points - mesh.points.mean(axis=0)) @ slope.T + local.fluctuation @ loads
    at_points = {
        physics.solution_name: solution[:, 0] if solution.shape[1] == 1 else solution,
        physics.load_name: (local.loads @ loads)[:, :size],
        **physics.fields(local.fluxes @ loads),
    }
    names = dict.fromkeys((physics.load_name, physics.flux_name), physics.loads[:size])
    fields = Fields(mesh.points, mesh.cells, at_points, {"phase": local.phases})
    write_fields(path, request.job.header(kind), mesh.element, fields, names)
    return local.peaks(found.problem, loads)


def write_cell_fields(
    request: Request, found: Responses, tasks: list[tuple[int, Array, Path]], kind: str
) -> list[tuple[Path, dict[str, float]]]:
    """Each task is a cell of the table, its loads (l,), and a file without its suffix. The groups share the cells.

    Gives each file, with the highest intensity in each phase.
    """
    job, written, engine = request.job, dict[int, tuple[Path, dict[str, float]]](), None
    geometry, micro = found.problem.geometry, job.settings.micro
    if request.whole and issubclass(found.solver.choice.for_all, VoxelEngine):
        (engine,) = found.solver.engine.engines
    elif not request.whole and not geometry.can_mesh:
        (engine,) = found.solver.choice.start(found.problem, job.resources()).engines
    else:
        start_petsc(job.world)

    def work() -> None:
        for index in sorted({task[0] for task in tasks})[
            job.world.rank // job.group.size :: job.world.size // job.group.size
        ]:
            core, response = geometry.cores(request.table.cells[[index]])[0], found.solved.response[index]
            trace = _trace_of(request, found, index) if engine and micro.bc not in CORE_CONDITIONS else None
            local = None if engine else _field_of(request, found, index)
            for number, (_, loads, stem) in (task for task in enumerate(tasks) if task[1][0] == index):
                path = stem.with_suffix(".vtu" if local else ".vti")
                if local:
                    peaks = job.group.on_root(partial(_write, request, found, loads, local, path, kind))
                else:
                    assert isinstance(engine, VoxelEngine)
                    if trace is not None and micro.tangent == "local":
                        loads = np.linalg.solve(mean_loads(found.problem, trace)[0], loads)
                    held = None if trace is None else loads @ trace[0]
                    peaks = write_voxel_fields(job, engine, core, response, loads, path, kind, trace=held)
                written[number] = path, peaks

    job.world.together(work)
    merged = {number: entry for part in job.world.gather(written) for number, entry in part.items()}
    return [merged[number] for number in range(len(tasks))]


def write_local_fields(request: Request, found: Responses, load: Load, folder: Path) -> list[LocalField]:
    """Of the first cells."""
    physics, responses, entries = found.problem.physics, found.solved.response[:HEAD], []
    if len(responses) < len(request.table.cells):
        request.job.say(f"the fields of the first {len(responses)} cells are written")
    solved = [index for index, response in enumerate(responses) if not np.isnan(response).any()]
    tasks = [(index, load.on(physics, responses[index]), folder / fields_name(index)) for index in solved]
    for (index, loads, _), (path, peaks) in zip(tasks, write_cell_fields(request, found, tasks, "fields")):
        means = {physics.load_name: loads[: physics.size], **physics.fields(responses[index] @ loads)}
        entries.append(
            LocalField(path.name, means | {f"peak_{physics.intensity_name}": peaks}, load.temperature_change)
        )
    return entries
