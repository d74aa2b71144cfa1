"""The trained model. It predicts without FEniCSx and without PyTorch."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..aliases import Array
from ..blocks import blocks
from ..engines.base import Resources
from ..engines.choice import Mixture, all_engines
from ..engines.problem import CellProblem
from ..errors import InputError
from .model_file import located, read_model
from .trained import BATCH, Trained


@dataclass(frozen=True, eq=False)
class Model:
    """Predicts what a window does to the boundary of its core, and from that the core's tangent.

    Cells are arrays (..., window, window) of radii, rows from the bottom; families with p
    parameters take (..., window, window, p), and spheres (..., window, window, window) with z first.
    Lengths are in lattice spacings.

    Under a macro strain ε, the displacement on the core's boundary is ε x + w. Networks predict the POD coefficients
    of the fluctuation w, and the core is solved with it. The tangent is the core's mean stress per unit of ε. The
    shapes below are those of plane elasticity.
    """

    _trained: Trained

    @property
    def settings(self) -> dict[str, Any]:
        """Those that it was trained with."""
        return self._trained.settings

    @classmethod
    def load(cls, path: str | os.PathLike[str] | None = None) -> "Model":
        """The model in `path`, or a shipped one by its name: "discs", which is the default, "ellipses" or "spheres"."""
        return cls(read_model(located("discs" if path is None else path)))

    @property
    def boundary_points(self) -> Array:
        """(k, 2): where `boundary` gives its values by default. The origin is the core's centre."""
        return self._problem.traces.points.copy()

    def tangent(
        self, cells: ArrayLike, definition: str = "macro", tolerance: float | None = None, bc: str = "deepbnd"
    ) -> Array:
        """(..., 3, 3), in Voigt order (11, 22, 12) with engineering shear strain. It is not symmetric.

        `definition` is "macro" or "local". With a `tolerance`, cells whose error estimate is above
        it are solved on the whole window. Without, cells outside the trained range are refused. `bc` is "deepbnd",
        which solves the core, or "surrogate", which solves nothing.
        """
        self._check_condition(bc)
        if definition not in ("macro", "local"):
            raise InputError(f"definition must be 'macro' or 'local', not {definition!r}")
        if tolerance is not None and not tolerance >= 0:
            raise InputError(f"tolerance must not be negative, and {tolerance} is")
        flat, shape = self._checked(cells, in_range=tolerance is None)
        physics = self._problem.physics
        tangents = np.empty((len(flat), len(physics.loads), len(physics.loads)))
        for rows in blocks(len(flat), BATCH):
            predicted = self._trained.for_count(len(flat)).predict(
                self._engine, flat[rows], definition, tolerance, bc=bc
            )
            tangents[rows] = physics.tangents(predicted.response)
        return tangents.reshape(*shape, *tangents.shape[1:])

    def error_estimate(self, cells: ArrayLike, bc: str = "deepbnd") -> Array:
        """(...,): a bound on the relative Frobenius error of `tangent` that holds for at least 95 % of cells."""
        self._check_condition(bc)
        flat, shape = self._checked(cells, in_range=False)
        estimates = np.empty(len(flat))
        for rows in blocks(len(flat), BATCH):
            estimates[rows] = (
                self._trained.for_count(len(flat)).guess(self._engine, flat[rows], bc, estimate=True).estimate
            )
        estimates[self._problem.window.outside_range(flat)] = np.inf
        return estimates.reshape(shape)

    def boundary(self, cells: ArrayLike, strain: ArrayLike, points: ArrayLike | None = None) -> Array:
        """(..., k, 2): the fluctuation w at `points` (k, 2) of the core's boundary, under `strain` (..., 3).

        The Dirichlet condition is u = ε x + w, with x from the core's centre.
        """
        flat, shape = self._checked(cells, in_range=True)
        load, boundary = np.asarray(strain, dtype=float), self._problem.traces
        names = self._problem.physics.loads
        if load.shape[-1:] != (len(names),) or not np.isfinite(load).all():
            raise InputError(f"strain must be finite, with the components ({', '.join(names)}) last, not {load.shape}")
        traces = np.empty((len(flat), len(names), boundary.size))
        for rows in blocks(len(flat), BATCH):
            traces[rows] = self._trained.for_count(len(flat)).trace(flat[rows])
        values = np.einsum("...l,...lk->...k", load, traces.reshape(*shape, *traces.shape[1:]))
        each = len(self._problem.physics.unknowns)
        if points is not None:
            where = np.asarray(points, dtype=float)
            if where.ndim != 2 or where.shape[1] != boundary.points.shape[1]:
                raise InputError(f"points must have shape (k, {boundary.points.shape[1]}), not {where.shape}")
            values = (boundary.evaluation(where) @ values.reshape(-1, boundary.size).T).T.reshape(
                *values.shape[:-1], len(where) * each
            )
        return values.reshape(*values.shape[:-1], values.shape[-1] // each, each)

    @property
    def _problem(self) -> CellProblem:
        return self._trained.problem

    def _check_condition(self, bc: str) -> None:
        if bc not in ("deepbnd", "surrogate"):
            raise InputError(f"bc must be 'deepbnd' or 'surrogate', not {bc!r}")
        self._trained.check_condition(bc)

    def _checked(self, cells: ArrayLike, in_range: bool) -> tuple[Array, tuple[int, ...]]:
        window = self._problem.window
        try:
            values = np.asarray(cells, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"cells must be an array of numbers ({error})") from error
        flat, shape = window.as_cells(values)

        def place(cell: int, column: int) -> str:
            index = [int(i) for i in np.unravel_index(cell, shape)]
            return f"cell {index}, {window.column_names[column]} = {flat[cell].ravel()[column]:g}"

        if fault := window.first_fault(flat):
            raise InputError(f"{place(*fault[:2])}: {fault[2]}")
        if in_range and (outside := window.first_outside(flat)):
            raise InputError(
                f"{place(*outside[:2])}: {outside[2]}; give `tangent` a tolerance to solve such cells by hf"
            )
        return flat, shape

    @cached_property
    def _engine(self) -> Mixture:
        """In one process, an engine need not be started before it gets a cell."""
        table, resources = self._trained.table, Resources(mesh_size=self.settings["micro"]["mesh_size"])
        if table is not None:
            resources = replace(resources, tables=lambda *_: table)
        kinds = sorted(all_engines(), key=lambda kind: kind.cost_of(self._problem))
        return Mixture([kind(self._problem, resources) for kind in kinds])
