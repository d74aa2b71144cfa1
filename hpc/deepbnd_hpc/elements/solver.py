"""One PETSc set-up for many loads. Every solution is checked by its true residual."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError, SolveError
from ..notices import warn
from ..parallel.stack import load
from .accuracy import DOUBTFUL, judge

Options: TypeAlias = Mapping[str, Any]
PREFIX = "deepbnd_"
_MUMPS_ORDERINGS = {2: 2, 3: 5}
"""By dimension: approximate minimum fill, and METIS. Without that, MUMPS chooses another."""
_MUMPS_WORKSPACE = "mat_mumps_icntl_14"
"""The percentage that MUMPS adds to its estimate of the workspace."""
_MORE_WORKSPACE = (100, 400, 1600)
_SHORT_OF_WORKSPACE = (-8, -9, -17, -20)
_MUMPS_CAUSES = {
    **dict.fromkeys(_SHORT_OF_WORKSPACE, "its workspace is too small, even when enlarged"),
    **dict.fromkeys((-5, -7, -13), "it is out of memory; use more nodes, or an iterative solver such as pc_type gamg"),
    **dict.fromkeys((-6, -10), "the matrix is singular"),
    -19: "it needs more memory than mat_mumps_icntl_23 allows",
    -40: "the matrix is not positive definite",
}
"""By INFOG(1), from the MUMPS users' guide."""


def own(resources: ExitStack, petsc_object: Any) -> Any:
    """Destroy it with `resources`: all ranks then free their communicators in the same order."""
    resources.callback(petsc_object.destroy)
    return petsc_object


def without_dashes(options: Options) -> dict[str, Any]:
    return {key.lstrip("-"): value for key, value in options.items()}


def is_rough(options: Options) -> bool:
    """Whether they ask for a loose tolerance."""
    try:
        return float(without_dashes(options).get("ksp_rtol", 0)) >= DOUBTFUL
    except ValueError:
        return False


def is_direct(options: Options) -> bool:
    return without_dashes(options).get("pc_type", "lu") in ("lu", "cholesky")


def direct(dimension: int) -> Options:
    """The usual options of a factorisation."""
    return {"mat_mumps_icntl_7": _MUMPS_ORDERINGS[dimension]}


def _with_defaults(given: dict[str, Any], symmetric: bool) -> dict[str, Any]:
    direct = is_direct(given)
    defaults = {
        "ksp_type": "preonly" if direct else "cg" if symmetric else "gmres",
        "ksp_rtol": 1e-11,
        "pc_type": "cholesky" if symmetric else "lu",
    }
    if direct:
        defaults |= {"pc_factor_mat_solver_type": "mumps"}
        if given.get("pc_factor_mat_solver_type", "mumps") not in ("mumps", "cholmod", "petsc"):
            defaults["pc_type"] = "lu"
    elif given.get("ksp_type") == "preonly":
        raise InputError(f"ksp_type preonly with pc_type {given['pc_type']} would not solve the system")
    return defaults | given


class LinearSolver:
    """MUMPS, unless the user's `options` or our `usual` ones, both PETSc's, ask for something else.

    It lives as long as `resources`. Its preconditioner is first given to `prepare`.
    """

    def __init__(
        self,
        resources: ExitStack,
        matrix: Any,
        symmetric: bool,
        options: Options,
        usual: Options | None = None,
        prepare: Callable[[Any], None] = lambda _: None,
    ) -> None:
        self._prepare = prepare
        self._petsc, self._matrix, self._given = load("petsc4py.PETSc"), matrix, without_dashes(options)
        if symmetric:
            matrix.setOption(self._petsc.Mat.Option.SPD, True)
        self._residual = own(resources, matrix.createVecLeft())
        chosen = _with_defaults({**(direct(2) if usual is None else usual), **self._given}, symmetric)
        for more in ({}, *({_MUMPS_WORKSPACE: percent} for percent in _MORE_WORKSPACE)):
            self._ksp = self._set_up(resources, chosen | more)
            if (status := self._mumps_status()) not in _SHORT_OF_WORKSPACE:
                break
            self._ksp.destroy()
        if status < 0:
            cause = _MUMPS_CAUSES.get(status, "see its users' guide")
            raise SolveError(f"MUMPS could not factorise (INFOG(1) = {status}): {cause}")
        database = self._petsc.Options(PREFIX)
        for key in self._given if hasattr(database, "used") else ():
            # Unlike its other methods, this one does not add the prefix.
            if not database.used(PREFIX + key):
                warn(f"PETSc did not use the option {key}; is it misspelled?")

    def _set_up(self, resources: ExitStack, options: dict[str, Any]) -> Any:
        ksp, database = own(resources, self._petsc.KSP().create(self._matrix.comm)), self._petsc.Options(PREFIX)
        ksp.setOperators(self._matrix)
        ksp.setOptionsPrefix(PREFIX)
        try:
            for key, value in options.items():
                database[key] = value
                resources.callback(database.delValue, key)
            self._prepare(ksp.getPC())
            ksp.setFromOptions()
            ksp.setUp()
        except self._petsc.Error as error:
            raise self._refusal(error) from error
        return ksp

    def _refusal(self, error: Exception) -> Exception:
        said = " ".join(line.partition("] ")[2] for line in str(error).splitlines() if " at /" not in line).strip()
        if self._given:
            return InputError(f"PETSc refuses the options {self._given}: {said or error}")
        return SolveError(f"PETSc failed: {said or error}")

    def _mumps_status(self) -> int:
        """INFOG(1), which is the same on all ranks."""
        preconditioner = self._ksp.getPC()
        if preconditioner.getType() not in ("lu", "cholesky") or preconditioner.getFactorSolverType() != "mumps":
            return 0
        factor = preconditioner.getFactorMatrix()
        status = int(factor.getMumpsInfog(1))
        factor.destroy()
        return status

    @property
    def iterations(self) -> int:
        """Of the last solve."""
        return int(self._ksp.getIterationNumber())

    def solve(self, right: Any, solution: Any, scale: float = 0.0) -> float:
        """Gives the residual's largest entry. It is judged against `right`, or the `scale` of what cancelled there."""
        try:
            self._ksp.solve(right, solution)
        except self._petsc.Error as error:
            raise self._refusal(error) from error
        with_options = f" with the options {self._given}" * bool(self._given)
        if (reason := self._ksp.getConvergedReason()) < 0:
            names = [name for name, code in vars(self._petsc.KSP.ConvergedReason).items() if code == reason]
            raise SolveError(f"the linear solver failed{with_options}: {names[0]} after {self.iterations} iterations")
        self._matrix.mult(solution, self._residual)
        self._residual.axpy(-1, right)
        size, left = (vector.norm(self._petsc.NormType.NORM_INFINITY) for vector in (right, self._residual))
        if not np.isfinite(size + left):
            raise SolveError("the solution is not a number; are the moduli and the loads in sensible units?")
        relative = left / max(size, scale) if left else 0.0
        judge(relative, f"the true relative residual of a linear solve{with_options}", is_rough(self._given))
        return left
