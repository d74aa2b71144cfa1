"""The other baseline: the same window in NGSolve, with P2 on curved triangles and its sparse Cholesky solver."""

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry


def mesh_window(radii, size):
    n, geometry = len(radii), SplineGeometry()
    a, b, c, d = (geometry.AppendPoint(x * n / 2, y * n / 2) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1)))
    bottom, right = geometry.Append(["line", a, b]), geometry.Append(["line", b, c])
    geometry.Append(["line", d, c], leftdomain=0, rightdomain=1, copy=bottom)
    geometry.Append(["line", a, d], leftdomain=0, rightdomain=1, copy=right)
    geometry.AddRectangle((-1, -1), (1, 1), leftdomain=3, rightdomain=1)
    for (j, i), r in np.ndenumerate(radii):
        x, y = i + 0.5 - n / 2, j + 0.5 - n / 2
        around = 3 if max(abs(x), abs(y)) < 1 else 1
        geometry.AddCircle((x, y), r, leftdomain=around + 1, rightdomain=around)
    for domain, name in enumerate(("matrix", "disc", "core_matrix", "core_disc"), 1):
        geometry.SetMaterial(domain, name)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=size))
    mesh.Curve(2)
    return mesh


def hf_tangent(radii, size=0.1):
    ng.SetNumThreads(1)
    mesh = mesh_window(radii, size)
    space = ng.Periodic(ng.VectorH1(mesh, order=2))
    law = (
        mesh.MaterialCF({".*disc": 10.0}, default=1.0)
        / (1.3 * 0.4)
        * ng.CF((0.7, 0.3, 0, 0.3, 0.7, 0, 0, 0, 0.2), dims=(3, 3))
    )

    def strain(u):
        slope = ng.Grad(u)
        return ng.CF((slope[0, 0], slope[1, 1], slope[0, 1] + slope[1, 0]))

    u, v = space.TnT()
    matrix = ng.BilinearForm(((law * strain(u)) * strain(v)).Compile() * ng.dx, symmetric=True).Assemble().mat
    free = ng.BitArray(space.FreeDofs())
    free[0] = free[space.ndof // 2] = False
    inverse, fluctuation, columns = matrix.Inverse(free, inverse="sparsecholesky"), ng.GridFunction(space), []
    for load in map(ng.CF, ((1, 0, 0), (0, 1, 0), (0, 0, 1))):
        fluctuation.vec.data = inverse * ng.LinearForm((-(law * load) * strain(v)).Compile() * ng.dx).Assemble().vec
        columns.append(
            ng.Integrate(law * (load + strain(fluctuation)) / 4, mesh, order=2, definedon=mesh.Materials("core.*"))
        )
    return np.array(columns).T
