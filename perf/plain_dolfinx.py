"""The baseline: one periodic window with gmsh, DOLFINx and MUMPS, as one would write it without this package.

P2 on curved triangles, one factorisation for the three loads. It needs DOLFINx 0.11.
"""

import basix.ufl
import gmsh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_matrix, assemble_vector
from dolfinx.io.gmsh import model_to_mesh
from mpi4py import MPI
from petsc4py import PETSc


def mesh_window(radii, size):
    n = len(radii)
    if not gmsh.isInitialized():
        gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.add("plain")
    geo = gmsh.model.geo

    def square(half):
        corners = [geo.addPoint(x * half, y * half, 0, size) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        sides = [geo.addLine(corners[k], corners[(k + 1) % 4]) for k in range(4)]
        for side in sides:
            geo.mesh.setTransfiniteCurve(side, round(2 * half / size) + 1)
        return geo.addCurveLoop(sides)

    outer, core = square(n / 2), square(1)
    holes, discs = {False: [], True: []}, {False: [], True: []}
    for (j, i), r in np.ndenumerate(radii):
        x, y, h = i + 0.5 - n / 2, j + 0.5 - n / 2, min(size, 3.5 * r * size)
        centre = geo.addPoint(x, y, 0, h)
        rim = [geo.addPoint(x + r * np.cos(a), y + r * np.sin(a), 0, h) for a in 2 * np.pi * np.arange(3) / 3]
        loop = geo.addCurveLoop([geo.addCircleArc(rim[k], centre, rim[(k + 1) % 3]) for k in range(3)])
        inside = bool(max(abs(x), abs(y)) < 1)
        holes[inside].append(loop)
        discs[inside].append(geo.addPlaneSurface([loop]))
    ring, centre = geo.addPlaneSurface([outer, core, *holes[False]]), geo.addPlaneSurface([core, *holes[True]])
    geo.synchronize()
    for tag, surfaces in enumerate(([ring], discs[False], [centre], discs[True]), 1):
        gmsh.model.addPhysicalGroup(2, surfaces, tag)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(2)
    data = model_to_mesh(gmsh.model, MPI.COMM_SELF, 0, gdim=2)
    gmsh.model.remove()
    return data.mesh, data.cell_tags


def hf_tangent(radii, size=0.1):
    mesh, tags = mesh_window(radii, size)
    space = fem.functionspace(mesh, basix.ufl.element("Lagrange", "triangle", 2, shape=(2,)))
    young, in_core = (fem.Function(fem.functionspace(mesh, ("DG", 0))) for _ in range(2))
    young.x.array[tags.indices] = np.where(tags.values % 2, 1.0, 10.0)
    in_core.x.array[tags.indices] = tags.values > 2
    law = young / (1.3 * 0.4) * ufl.as_matrix([[0.7, 0.3, 0], [0.3, 0.7, 0], [0, 0, 0.2]])
    dx = ufl.dx(metadata={"quadrature_degree": 2})

    def strain(u):
        return ufl.as_vector([u[0].dx(0), u[1].dx(1), u[0].dx(1) + u[1].dx(0)])

    u, v, load = ufl.TrialFunction(space), ufl.TestFunction(space), fem.Constant(mesh, np.zeros(3))
    matrix = assemble_matrix(fem.form(ufl.dot(law * strain(u), strain(v)) * dx))
    matrix.assemble()
    right = fem.form(-ufl.dot(law * load, strain(v)) * dx)

    wrapped = np.round((space.tabulate_dof_coordinates()[:, :2] + len(radii) / 2) * 1e6).astype(int) % (
        len(radii) * 10**6
    )
    node = np.unique(wrapped @ [1, 2**30], return_inverse=True)[1]
    columns = (2 * node[:, None] + np.arange(2)).ravel() - 2
    free = columns >= 0
    entries = (
        np.append(0, np.cumsum(free)).astype(PETSc.IntType),
        columns[free].astype(PETSc.IntType),
        np.ones(free.sum()),
    )
    periodic = PETSc.Mat().createAIJ((len(columns), columns.max() + 1), csr=entries, comm=mesh.comm)
    reduced = matrix.PtAP(periodic)
    solver = PETSc.KSP().create(mesh.comm)
    solver.setOperators(reduced)
    solver.setType("preonly")
    solver.getPC().setType("cholesky")
    solver.getPC().setFactorSolverType("mumps")
    solver.getPC().setFactorSetUpSolverType()
    solver.getPC().getFactorMatrix().setMumpsIcntl(7, 2)  # the quickest ordering at this size

    fluctuation, tangent = fem.Function(space), np.empty((3, 3))
    means = [fem.form(in_core / 4 * (law * (load + strain(fluctuation)))[i] * dx) for i in range(3)]
    b, x = periodic.createVecRight(), periodic.createVecRight()
    for j in range(3):
        load.value[:] = np.eye(3)[j]
        vector = assemble_vector(right)
        periodic.multTranspose(vector, b)
        solver.solve(b, x)
        periodic.mult(x, fluctuation.x.petsc_vec)
        tangent[:, j] = [fem.assemble_scalar(mean) for mean in means]
        vector.destroy()
    for item in (b, x, solver, reduced, periodic, matrix):
        item.destroy()
    return tangent
