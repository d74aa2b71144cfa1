"""The responses of many cells under the boundary condition of the settings."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..aliases import Array
from ..errors import FailedCells, InputError
from ..files.chunks import Columns
from ..files.hdf5 import reading
from ..learning.model import BATCH, SHIPPED, Model
from ..micro.conditions import respond
from ..micro.engine import Engine
from ..microstructure.window import BLOCK
from .job import Job, fingerprint
from .sweep import FAILURES, Sweep


def model_path(job: Job) -> Path:
    return Path(job.settings.micro.model or SHIPPED)


def with_model(job: Job) -> tuple[Job, Model | None]:
    """The model, if the boundary condition needs one. Sections that the settings leave out are taken from it."""
    settings = job.settings
    if settings.micro.bc != "deepbnd" and settings.micro.model is None:
        return job, None
    model = job.world.together(lambda: Model.load(model_path(job)))
    name = "the shipped model" if settings.micro.model is None else f"the model {settings.micro.model}"
    given, trained = settings.microstructure, model._window.to_dict()
    if settings.micro.bc == "deepbnd":
        for key in sorted(given.model_fields_set & {"family", "window", "core"}):
            if getattr(given, key) != trained[key]:
                raise InputError(
                    f"{name} was trained for {key} = {trained[key]!r}, not {getattr(given, key)!r}; "
                    "train one with `deepbnd run`"
                )
    if given.family == trained["family"] or "family" not in given.model_fields_set:
        microstructure = type(given).model_validate(trained | given.model_dump(exclude_unset=True))
        settings = settings.model_copy(update={"microstructure": microstructure})
    material, stated = model._material.to_dict(), settings.material.model_dump(exclude_unset=True)
    if {"matrix", "inclusion"} & set(settings.material.phases):
        material = {}
    phases = material.get("phases", {}) | settings.material.model_dump()["phases"]
    section = type(settings.material).model_validate(material | stated | {"phases": phases})
    settings = settings.model_copy(update={"material": section})
    if settings.micro.bc == "deepbnd" and not settings.lattice_material.same_but_for_units(model._material):
        raise InputError(
            f"{name} was trained for another material ({model._material}), not for ({settings.lattice_material}); "
            "train one with `deepbnd run`, or use bc = hf"
        )
    return Job(job.world, job.group, settings), model if settings.micro.bc == "deepbnd" else None


def distinct(cells: Array) -> tuple[Array, Array]:
    """The first of each set of equal cells, and each cell's set. It works on hashes, to make no copy of the cells."""
    multipliers = np.random.RandomState(0).randint(2**62, size=int(np.prod(cells.shape[1:])), dtype=np.uint64) * 2 + 1
    hashes = np.empty(len(cells), dtype=np.uint64)
    blocks = [slice(start, start + BLOCK) for start in range(0, len(cells), BLOCK)]
    for rows in blocks:
        bits = np.ascontiguousarray(cells[rows], dtype=float).view(np.uint64).reshape(-1, len(multipliers))
        hashes[rows] = (bits ^ (bits >> np.uint64(29))) @ multipliers
    _, first, which = np.unique(hashes, return_index=True, return_inverse=True)
    twin = first[which]
    for rows in blocks:
        collided = rows.start + np.flatnonzero((cells[rows] != cells[twin[rows]]).any(axis=(1, 2, 3)))
        twin[collided] = collided
    return np.unique(twin, return_inverse=True)


@dataclass
class Solved:
    response: Array
    """(n, 4, 3); NaN for a cell that failed."""
    estimate: Array | None
    by_hf: Array | None
    failures: list[dict[str, Any]]
    summary: dict[str, Any]

    def raise_failures(self, details: str = "") -> None:
        if count := int(np.isnan(self.response[:, 0, 0]).sum()):
            first = next((f"; the first: {f['reason']}, with parameters {f['parameters']}" for f in self.failures), "")
            raise FailedCells(
                f"{count} of {len(self.response)} cells failed, and the others are solved{details or first}"
            )


class CellSolver:
    def __init__(self, job: Job, model: Model | None, cells: Array, estimate: bool = True) -> None:
        self.job, self.model, self.cells, self._estimate = job, model, cells, estimate
        self.engine_name = job.engine_name(cells)
        self._engine: Engine | None = None

    @property
    def engine(self) -> Engine:
        """The first use must be on all ranks."""
        if self._engine is None:
            self._engine = self.job.engine(self.cells, self.model._table if self.model else None)
        return self._engine

    def out_of_range(self) -> tuple[int, int, str] | None:
        """A cell on which the network would have to extrapolate."""
        if self.model is None or self.job.settings.micro.tolerance is not None:
            return None
        found = self.model._window.first_outside(self.cells)
        return found and (found[0], found[1], f"{found[2]}; pass --tolerance to have such cells solved by hf")

    def depends_on(self) -> dict[str, Any]:
        record, micro = self.job.settings.record(), self.job.settings.micro
        return {
            "cells": fingerprint(self.cells),
            "model": self.model and fingerprint(model_path(self.job)),
            "microstructure": record["microstructure"],
            "material": self.job.settings.lattice_material.to_dict(),
            "micro": micro.model_dump(include={"bc", "tangent", "tolerance", "mesh_size"})
            | {"engine": self.engine_name},
        }

    def _solve_batch(self, cells: Array, *_: Any) -> dict[str, Array]:
        micro = self.job.settings.micro
        if self.model is None:
            return {"response": respond(self.engine, cells, micro.bc, micro.tangent)}
        return self.model._predict(self.engine, cells, micro.tangent, micro.tolerance, self._estimate)._asdict()

    def solve(self, store: Path | None = None) -> Solved:
        """With a `store`, finished chunks survive a kill, and a finished file is not solved again."""
        job, micro = self.job, self.job.settings.micro
        whole_window = micro.bc in ("hf", "deepbnd")
        first, which = distinct(self.cells if whole_window else job.settings.window.cores(self.cells))
        columns: Columns = {"response": ((4, 3), "<f8")}
        if self.model:
            columns |= {"estimate": ((), "<f8"), "by_hf": ((), "<f4")}
        batch = self.engine.batch if micro.bc == "hf" or self.engine.batch == 1 else BATCH
        start, failures = time.perf_counter(), list[dict[str, Any]]()
        sweep = Sweep(
            job,
            f"{micro.bc} cells",
            {"cells": len(first)},
            columns,
            batch,
            lambda _, rows: self.cells[first[rows]],
            self._solve_batch,
        )
        if store is None:
            sets, failures = sweep.in_memory()
            results = sets["cells"]
        else:
            if not job.world.on_root(store.exists):
                sweep.fill(sweep.prepare(store, "cells"))
            results = job.world.together(lambda: _read_results(store, columns))
        summary: dict[str, Any] = {
            "bc": micro.bc,
            "engine": self.engine_name,
            "count": len(which),
            "solved": len(first),
        }
        summary["seconds"] = time.perf_counter() - start
        if len(first) < len(which):
            results = {name: values[which] for name, values in results.items()}
        for failure in failures:
            failure["row"] = int(first[failure["row"]])
        solved = Solved(results["response"], None, None, failures, summary)
        if self.model:
            solved.estimate, solved.by_hf = results["estimate"], results["by_hf"] == 1
            summary["solved_by_hf"] = int(solved.by_hf.sum())
            summary["max_error_estimate"] = float(np.nanmax(solved.estimate[~solved.by_hf], initial=0))
        if store is not None:
            job.world.together(lambda: solved.raise_failures(f"; they are listed in {store.with_name(FAILURES)}"))
        return solved


def _read_results(store: Path, columns: Columns) -> dict[str, Array]:
    with reading(store, "cells") as file:
        return {name: file["cells"][name][()] for name in columns}
