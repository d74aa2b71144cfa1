"""Applies Model.boundary as a Dirichlet condition on a core that a plain DOLFINx 0.11 script meshes and solves."""

from mpi4py import MPI  # the DOLFINx wheel needs it first

# isort: split
import gmsh
import numpy as np
import ufl
from deepbnd_hpc import Model
from dolfinx import fem, io, mesh
from dolfinx.fem.petsc import LinearProblem

radii, macro_strain = np.random.RandomState(0).uniform(0.1, 0.4, (6, 6)), np.array([1.0, 0.0, 0.5])

gmsh.initialize(["", "-v", "0", "-clmax", "0.04", "-order", "2"])
discs = [gmsh.model.occ.addDisk(i - 0.5, j - 0.5, 0, r, r) for (j, i), r in np.ndenumerate(radii[2:4, 2:4])]
pieces, _ = gmsh.model.occ.fragment([(2, gmsh.model.occ.addRectangle(-1, -1, 0, 2, 2))], [(2, tag) for tag in discs])
gmsh.model.occ.synchronize()
gmsh.model.addPhysicalGroup(2, [tag for _, tag in pieces if tag not in discs], 1)
gmsh.model.addPhysicalGroup(2, discs, 10)  # the group's number is its Young's modulus
gmsh.model.mesh.generate(2)
core, phases, *_ = io.gmsh.model_to_mesh(gmsh.model, MPI.COMM_SELF, 0, gdim=2)

space, young = fem.functionspace(core, ("Lagrange", 2, (2,))), fem.Function(fem.functionspace(core, ("DG", 0)))
young.x.array[phases.indices] = phases.values
law = young / 0.52 * ufl.as_matrix([[0.7, 0.3, 0], [0.3, 0.7, 0], [0, 0, 0.2]])  # plane strain, ν = 0.3

core.topology.create_connectivity(1, 2)
nodes = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(core.topology))
points, (xx, yy, xy), prescribed = space.tabulate_dof_coordinates()[nodes, :2], macro_strain, fem.Function(space)
affine = points @ [[xx, xy / 2], [xy / 2, yy]]
prescribed.x.array.reshape(-1, 2)[nodes] = affine + Model.load().boundary(radii, macro_strain, points)


def strain(u):
    return ufl.as_vector([u[0].dx(0), u[1].dx(1), u[0].dx(1) + u[1].dx(0)])


u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
forms = ufl.dot(law * strain(u), strain(v)) * ufl.dx, fem.Constant(core, 0.0) * v[0] * ufl.dx
options = {"petsc_options": {"ksp_type": "preonly", "pc_type": "lu"}, "petsc_options_prefix": "core_"}
stress = law * strain(LinearProblem(*forms, bcs=[fem.dirichletbc(prescribed, nodes)], **options).solve())
print("mean stress", *(fem.assemble_scalar(fem.form(stress[i] * ufl.dx)) / 4 for i in range(3)))
