"""One PETSc factorisation for many loads."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, TypeAlias

from ..errors import CellError, InputError
from ..parallel.stack import load

Options: TypeAlias = Mapping[str, Any]
PREFIX = "deepbnd_"
_MUMPS_ORDERING_AMF = 2


def own(resources: ExitStack, petsc_object: Any) -> Any:
    """Destroy it with `resources`: all ranks then free their communicators in the same order."""
    resources.callback(petsc_object.destroy)
    return petsc_object


def make_solver(resources: ExitStack, matrix: Any, symmetric: bool, options: Options) -> Any:
    """A KSP: MUMPS, unless `options` (PETSc's, without the dash) ask for something else."""
    petsc = load("petsc4py.PETSc")
    if symmetric:
        matrix.setOption(petsc.Mat.Option.SPD, True)
    solver = own(resources, petsc.KSP().create(matrix.comm))
    solver.setOperators(matrix)
    solver.setOptionsPrefix(PREFIX)
    given = {key.lstrip("-"): value for key, value in options.items()}
    direct = given.get("pc_type", "lu") in ("lu", "cholesky")
    defaults = {
        "ksp_type": "preonly" if direct else "cg" if symmetric else "gmres",
        "ksp_rtol": 1e-11,
        "pc_type": "cholesky" if symmetric else "lu",
    }
    if direct:
        defaults |= {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_7": _MUMPS_ORDERING_AMF}
        if given.get("pc_factor_mat_solver_type", "mumps") not in ("mumps", "cholmod", "petsc"):
            defaults["pc_type"] = "lu"
    elif given.get("ksp_type") == "preonly":
        raise InputError(f"ksp_type preonly with pc_type {given['pc_type']} would not solve the system")
    database = petsc.Options(PREFIX)
    for key, value in (defaults | given).items():
        database[key] = value
        resources.callback(database.delValue, key)
    try:
        solver.setFromOptions()
        solver.setUp()
    except petsc.Error as error:
        raise InputError(f"PETSc refuses the options {given}: {str(error).splitlines()[-1]}") from error
    for key in given if hasattr(database, "used") else ():
        # Unlike its other methods, this one does not add the prefix.
        if not database.used(PREFIX + key):
            warnings.warn(f"PETSc did not use the option {key}; is it misspelled?", stacklevel=1)
    return solver


def solve_checked(solver: Any, right: Any, solution: Any) -> None:
    solver.solve(right, solution)
    if (reason := solver.getConvergedReason()) < 0:
        raise CellError(f"the linear solver failed (PETSc's KSPConvergedReason {reason})")
