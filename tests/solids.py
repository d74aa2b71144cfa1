"""Solid meshes for the tests, written by gmsh."""

from contextlib import contextmanager

import meshio
import numpy as np
from deepbnd_hpc.elements.gmsh_models import scratch_model
from meshing import name_group

KINDS = ("tet4", "tet10", "hex8", "hex20", "hex27")
SIDES = ("x0", "y0", "z0", "x1", "y1", "z1")
CORNERS = [{"on": "origin", "x": 0, "y": 0, "z": 0}, {"on": "along x", "y": 0, "z": 0}, {"on": "along y", "z": 0}]
"""They hold a box without straining it."""
CLAMPED = [{"on": "x0", "x": 0, "y": 0, "z": 0}]
QUIET = {"zoom": [], "hotspots": 0}


def degree_of(kind):
    return 1 + (kind in ("tet10", "hex20", "hex27"))


@contextmanager
def solid(paths, kind, size, moved=None, **more):
    """`moved` takes the nodes elsewhere once they are made."""
    options = {"MeshSizeMax": size, "ElementOrder": degree_of(kind), "SecondOrderIncomplete": kind == "hex20", **more}
    with scratch_model({f"Mesh.{key}": float(value) for key, value in options.items()}) as gmsh:
        yield gmsh.model
        if kind.startswith("hex"):
            for _, line in gmsh.model.getEntities(1):
                gmsh.model.mesh.setTransfiniteCurve(line, 1 + max(1, round(gmsh.model.occ.getMass(1, line) / size)))
            for _, face in gmsh.model.getEntities(2):
                gmsh.model.mesh.setTransfiniteSurface(face)
                gmsh.model.mesh.setRecombine(2, face)
            for _, volume in gmsh.model.getEntities(3):
                gmsh.model.mesh.setTransfiniteVolume(volume)
        gmsh.model.mesh.generate(3)
        tags, points, _ = gmsh.model.mesh.getNodes()
        for tag, point in zip(tags, moved(points.reshape(-1, 3))) if moved else ():
            gmsh.model.mesh.setNode(tag, point, [])
        for path in paths if isinstance(paths, list) else [paths]:
            gmsh.write(str(path))


def within(model, dimension, low, high):
    return [tag for _, tag in model.getEntitiesInBoundingBox(*np.subtract(low, 1e-4), *np.add(high, 1e-4), dimension)]


def name_box(model, sides):
    for index, name in enumerate(SIDES):
        low, high = np.zeros(3), np.array(sides, float)
        low[index % 3] = high[index % 3] = sides[index % 3] * (index > 2)
        name_group(model, 2, within(model, 2, low, high), name, 11 + index)


def box(path, kind="tet4", sides=(2, 1, 1), size=0.5, wavy=0.0, points=True, **options):
    """Two halves along x, "near" (1) and "far" (2). If `wavy`, its elements are distorted and curved within it."""

    def moved(nodes):
        return nodes + wavy * np.sin(2 * np.pi * nodes / sides) * np.cos(1 + 2 * np.roll(nodes, 1, axis=1))

    with solid(path, kind, size, moved if wavy else None, **options) as model:
        half = sides[0] / 2
        model.occ.fragment(*([(3, model.occ.addBox(start, 0, 0, half, *sides[1:]))] for start in (0, half)))
        model.occ.synchronize()
        name_group(model, 3, [1], "near", 1)
        name_group(model, 3, [2], "far", 2)
        name_box(model, sides)
        if points:
            for name, point in {"origin": [0, 0, 0], "along x": [sides[0], 0, 0], "along y": [0, sides[1], 0]}.items():
                name_group(model, 0, within(model, 0, point, point), name)
            name_group(model, 1, within(model, 1, [sides[0], 0, sides[2]], sides), "rim", 30)
    return path


def with_arrays(source, path, arrays):
    """As meshio writes it, with the groups' numbers, and `arrays` that are functions of the elements' centres."""
    mesh = meshio.read(source)
    centres = [mesh.points[block.data].mean(axis=1) for block in mesh.cells]
    data = {name: list(map(values, centres)) for name, values in arrays.items()}
    meshio.write(path, meshio.Mesh(mesh.points, mesh.cells, cell_data=data | {"tag": mesh.cell_data["gmsh:physical"]}))
    return path


def fields_in(path):
    """The points, the elements' centres, and the arrays at the points and in the elements."""
    mesh = meshio.read(path)
    in_cells = {name: values for name, (values,) in mesh.cell_data.items()}
    return mesh.points, mesh.points[mesh.cells[0].data].mean(axis=1), mesh.point_data, in_cells


def frame(z, x):
    """Columns: the axes of a cell with this z, and an x towards that."""
    z = np.divide(z, np.linalg.norm(z))
    y = np.cross(z, x) / np.linalg.norm(np.cross(z, x))
    return np.column_stack([np.cross(y, z), y, z])


def tensor(voigt, shear=1.0):
    return np.asarray(voigt)[[[0, 5, 4], [5, 1, 3], [4, 3, 2]],] * (shear + (1 - shear) * np.eye(3))
