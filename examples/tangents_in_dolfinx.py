"""Feeds Model.tangent into a plain DOLFINx 0.11 script: a cantilever with one cell for each element."""

from mpi4py import MPI  # the DOLFINx wheel needs it first

# isort: split
import numpy as np
import ufl
from deepbnd_hpc import Model
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

domain = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [4, 1]], [40, 10])
space = fem.functionspace(domain, ("Lagrange", 2, (2,)))
tangent = fem.Function(fem.functionspace(domain, ("DG", 0, (3, 3))))

# The discs shrink from the clamped end to the free one.
x = tangent.function_space.tabulate_dof_coordinates()[:, 0]
radii = (0.4 - 0.075 * x)[:, None, None] * np.ones((6, 6))
tangent.x.array[:] = Model.load().tangent(radii).ravel()


def strain(u):
    return ufl.as_vector([u[0].dx(0), u[1].dx(1), u[0].dx(1) + u[1].dx(0)])


u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
clamp = fem.dirichletbc(np.zeros(2), fem.locate_dofs_geometrical(space, lambda p: np.isclose(p[0], 0)), space)
stiffness, weight = ufl.dot(tangent * strain(u), strain(v)) * ufl.dx, -0.001 * v[1] * ufl.dx
options = {"ksp_type": "preonly", "pc_type": "lu"}  # LU, since the tangents are not symmetric
solution = LinearProblem(stiffness, weight, bcs=[clamp], petsc_options=options, petsc_options_prefix="bar_").solve()
print("mean deflection", domain.comm.allreduce(fem.assemble_scalar(fem.form(solution[1] * ufl.dx))) / 4)
