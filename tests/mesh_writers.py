"""Random two-phase meshes, and the ways in which other programs write them."""

from typing import NamedTuple

import meshio
import numpy as np
import pytest
from deepbnd_hpc.elements.gmsh_models import scratch_model
from deepbnd_hpc.parallel.stack import load

SIDE = 64
_SQUARE = np.array([[0, 0], [2, 0], [2, 2], [0, 2], [1, 0], [2, 1], [1, 2], [0, 1], [1, 1]])
_PARTS = {
    "triangle": [[0, 1, 2], [0, 2, 3]],
    "triangle6": [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]],
    "quad": [range(4)],
    "quad8": [range(8)],
    "quad9": [range(9)],
}
SHAPES = list(_PARTS)
VTK_TYPES = dict(zip(SHAPES, (5, 22, 9, 23, 28)))


class Sample(NamedTuple):
    shape: str
    points: np.ndarray
    cells: np.ndarray
    phases: np.ndarray


def summary(part):
    """The area of each region, the length of each curve and the size of each node set, by label."""
    sizes, mesh = {}, part.mesh
    for group in part.groups:
        if group.kind == 1:
            size = np.linalg.norm(np.diff(mesh.points[group.members], axis=1), axis=2).sum()
        else:
            size = mesh.weights[group.members].sum() if group.kind else len(group.members)
        sizes[("nodes ", "curve ", "")[group.kind] + group.label] = round(float(size), 6)
    return sizes


def random_sample(shape, seed=0):
    """Its coordinates are multiples of 1/4, which every format stores exactly. The phases are 1 and 2."""
    random = np.random.RandomState([seed, SHAPES.index(shape)])
    columns, rows = random.randint(3, 5, 2)
    grid = np.zeros((2 * columns + 1, 2 * rows + 1, 3))
    grid[::2, ::2, :2] = SIDE * np.stack(np.indices((columns + 1, rows + 1)), axis=-1)
    grid[2:-2:2, 2:-2:2, :2] += random.randint(-12, 13, (columns - 1, rows - 1, 2))
    grid[1::2] = (grid[:-1:2] + grid[2::2]) / 2
    grid[:, 1::2] = (grid[:, :-1:2] + grid[:, 2::2]) / 2
    if shape == "triangle6":
        grid[1::2, 1::2] = (grid[:-1:2, :-1:2] + grid[2::2, 2::2]) / 2
    places = 2 * np.array(list(np.ndindex(columns, rows)))[:, None] + _SQUARE
    nodes = (places @ [2 * rows + 1, 1])[:, np.array(_PARTS[shape])]
    used, cells = np.unique(random.permutation(np.vstack(nodes)), return_inverse=True)
    cells = cells.reshape(-1, nodes.shape[-1])
    return Sample(shape, grid.reshape(-1, 3)[used], cells, 1 + random.permutation(len(cells)) % 2)


def with_meshio(sample, path, array="phase", **options):
    chosen = [sample.phases == phase for phase in (1, 2)]
    data = {array: [sample.phases[own].astype(np.int32) for own in chosen]}
    data |= {"gmsh:geometrical": data[array]} if array == "gmsh:physical" else {}
    mesh = meshio.Mesh(sample.points, [(sample.shape, sample.cells[own]) for own in chosen], cell_data=data)
    if path.suffix in (".med", ".mesh", ".meshb"):
        mesh = meshio.Mesh(sample.points, [(sample.shape, sample.cells)], cell_data={array: [sample.phases]})
    if path.suffix == ".exo":
        # It numbers the blocks from 0, and writes no cell array.
        mesh = meshio.Mesh(sample.points, [("vertex", [[0]]), *mesh.cells])
    with np.printoptions(**({"legacy": "1.25"} if np.__version__ >= "2" else {})):
        mesh.write(path, **options)
    return path


def with_gmsh(sample, path, partitions=0, **options):
    kind = dict(zip(SHAPES, (2, 9, 3, 16, 10)))[sample.shape]
    with scratch_model({f"Mesh.{name}": float(value) for name, value in options.items()}) as gmsh:
        for phase in (1, 2):
            gmsh.model.addDiscreteEntity(2, phase)
        gmsh.model.mesh.addNodes(2, 1, 1 + np.arange(len(sample.points)), sample.points.ravel())
        for phase in (1, 2):
            own = np.flatnonzero(sample.phases == phase)
            gmsh.model.mesh.addElementsByType(phase, kind, 1 + own, 1 + sample.cells[own].ravel())
            gmsh.model.setPhysicalName(2, gmsh.model.addPhysicalGroup(2, [phase], phase), str(phase))
        if partitions:
            gmsh.model.mesh.partition(partitions)
        if path.suffix == ".med" and " Med " not in gmsh.option.getString("General.BuildOptions"):
            return None
        gmsh.write(str(path))
    return path


def vtk_grid(points, cells, types, **arrays):
    vtk = pytest.importorskip("vtk")
    from vtk.util.numpy_support import numpy_to_vtk

    grid = vtk.vtkUnstructuredGrid()
    grid.SetPoints(vtk.vtkPoints())
    for point in points:
        grid.GetPoints().InsertNextPoint(*point, *[0] * (3 - len(point)))
    # Asking for the range makes VTK write its keys and METADATA, as in ParaView's files.
    grid.GetPoints().GetData().GetRange(-1)
    for nodes, kind in zip(cells, np.broadcast_to(types, len(cells))):
        grid.InsertNextCell(int(kind), len(nodes), [int(node) for node in nodes])
    for name, values in arrays.items():
        array = numpy_to_vtk(np.asarray(values), deep=True)
        array.SetName(name)
        grid.GetCellData().AddArray(array)
    return grid


def vtk_filter(name, data=None, source=None, **settings):
    """`settings` are setters without their `Set`; None calls one that takes nothing."""
    algorithm = getattr(pytest.importorskip("vtk"), name)()
    algorithm.SetInputData(data) if source is None else algorithm.SetInputConnection(source.GetOutputPort())
    for setting, value in settings.items():
        getattr(algorithm, f"Set{setting}")(*[value] * (value is not None))
    return algorithm


def write_vtk(data, path, writer="XMLUnstructuredGrid", **settings):
    vtk_filter(f"vtk{writer}Writer", data, FileName=str(path), **settings).Write()
    return path


def with_vtk(sample, path, writer="XMLUnstructuredGrid", **settings):
    noise = np.linspace(0.1, 0.2, 3 * len(sample.cells)).reshape(-1, 3)
    grid = vtk_grid(*sample[1:3], VTK_TYPES[sample.shape], phase=sample.phases.astype(np.int32), flux=noise)
    if "NumberOfPieces" not in settings:
        return write_vtk(grid, path, writer, **settings)
    pieces = vtk_filter("vtkExtractUnstructuredGridPiece", grid)
    vtk_filter(f"vtk{writer}Writer", source=pieces, FileName=str(path), **settings).Write()
    return path


def dolfinx_mesh(sample):
    """The mesh, and the phase of each of its cells."""
    meshes, ufl, fem = load("dolfinx.mesh"), load("ufl"), load("dolfinx.fem")
    cell, degree = "triangle" if "tri" in sample.shape else "quadrilateral", 1 + sample.shape[-1].isdigit()
    order = {"triangle6": [0, 1, 2, 4, 5, 3], "quad": [0, 1, 3, 2], "quad9": [0, 1, 3, 2, 4, 7, 5, 6, 8]}
    cells = np.ascontiguousarray(sample.cells[:, order.get(sample.shape, [0, 1, 2])], dtype=np.int64)
    if hasattr(fem, "functionspace"):
        element = load("basix.ufl").element("Lagrange", cell, degree, shape=(2,))
    else:
        element = ufl.VectorElement("Lagrange", cell, degree)
    names = meshes.create_mesh.__code__.co_varnames
    domain = {"e" if "e" in names else "domain": ufl.Mesh(element)}
    mesh = meshes.create_mesh(load("mpi4py.MPI").COMM_SELF, cells=cells, x=sample.points[:, :2].copy(), **domain)
    return mesh, sample.phases[np.asarray(mesh.topology.original_cell_index)]


def write_tags(file, mesh, name, dimension, entities, values):
    mesh.topology.create_connectivity(dimension, 2)
    tags = load("dolfinx.mesh").meshtags(mesh, dimension, np.int32(entities), np.int32(values))
    tags.name = name
    file.write_meshtags(tags, *[mesh.geometry] * hasattr(load("dolfinx.fem"), "functionspace"))


def cell_function(mesh, name, values):
    fem = load("dolfinx.fem")
    function = fem.Function(getattr(fem, "functionspace", fem.FunctionSpace)(mesh, ("DG", 0)), name=name)
    function.x.array[:] = values
    return function


def with_dolfinx(sample, path, tags=False, encoding="HDF5"):
    if sample.shape == "quad8":
        return None
    (mesh, phases), io = dolfinx_mesh(sample), load("dolfinx.io")
    options = {"encoding": getattr(io.XDMFFile.Encoding, encoding)} if path.suffix == ".xdmf" else {}
    with (io.XDMFFile if options else io.VTKFile)(mesh.comm, str(path), "w", **options) as file:
        file.write_mesh(mesh)
        if tags:
            write_tags(file, mesh, "cells", 2, np.arange(len(phases)), phases)
        else:
            file.write_function(cell_function(mesh, "phase", phases), 0.0)
    return path
