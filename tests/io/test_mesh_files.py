"""What each format can hold beyond plain triangles is honoured, or refused by name."""

import h5py
import numpy as np
import pytest
from deepbnd_hpc import InputError
from deepbnd_hpc.elements.node_sets import all_nodes
from deepbnd_hpc.io.meshes import foreign_hdf5
from deepbnd_hpc.io.meshes.reader import read_mesh
from deepbnd_hpc.parallel.stack import load
from mesh_writers import (
    cell_function,
    dolfinx_mesh,
    random_sample,
    summary,
    vtk_filter,
    vtk_grid,
    with_gmsh,
    with_meshio,
    with_vtk,
    write_tags,
    write_vtk,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
POINTS = np.array([[0, 0], [1, 0], [3, 0], [0, 1], [1, 1], [3, 1]], dtype=float)
"""Of a square of area 1 beside a rectangle of area 2."""


def read(path, text=None):
    if text is not None:
        path.write_text(text)
    return summary(read_mesh(path))


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.vtp", "poly.vtk"])
def test_strips_polygons_pixels_and_poly_lines(tmp_path, name):
    points = [*POINTS, [0, 3], [1, 2], [3, 3], [4, 0], [4, 1]]
    cells = {"strip": (6, [1, 2, 4, 5]), "dent": (7, [3, 4, 5, 8, 7, 6]), "pixel": (8, [0, 1, 3, 4])}
    cells |= {"line": (4, [0, 3, 6]), "vertices": (2, [9, 10]), "polygon": (7, [2, 9, 10, 5])}
    types, nodes = zip(*cells.values())
    data, writer = vtk_grid(points, nodes, types, material=np.arange(1, 7)), "UnstructuredGrid"
    if name in ("a.vtp", "poly.vtk"):
        surface, writer = vtk_filter("vtkGeometryFilter", data), "PolyData"
        surface.Update()
        data = surface.GetOutput()
    write_vtk(data, tmp_path / name, writer if name.endswith(".vtk") else f"XML{writer}")
    assert read(tmp_path / name) == {"1": 2, "2": 4.5, "3": 1, "curve 4": 3, "nodes 5": 2, "6": 1}


@pytest.mark.parametrize(("name", "writer"), [("a.vti", "XMLImageData"), ("a.vtk", "StructuredPoints")])
def test_an_image_whose_labels_are_bytes(tmp_path, name, writer):
    image = pytest.importorskip("vtk").vtkImageData()
    image.SetDimensions(4, 3, 1)
    image.SetSpacing(2, 0.5, 1)
    labels = vtk_grid([[0, 0]], [], 0, phase=np.uint8([7, 7, 9, 7, 7, 7])).GetCellData().GetArray(0)
    image.GetCellData().SetScalars(labels)
    part = read_mesh(write_vtk(image, tmp_path / name, writer))
    assert summary(part) == {"7": 5, "9": 1}
    assert part.mesh.points[part.nodes_of(part.find(9, (2,)))].mean(axis=0).tolist() == [5, 0.25]


def test_blocks_are_joined_and_named(tmp_path):
    vtk = pytest.importorskip("vtk")
    blocks = vtk.vtkMultiBlockDataSet()
    parts = {"soft": (POINTS[[0, 1, 4, 3]], 9), "stiff": (POINTS[[1, 2, 5, 4]], 9), "end": (POINTS[[2, 5]], 3)}
    for index, (name, (points, kind)) in enumerate(parts.items()):
        blocks.SetBlock(index, vtk_grid(points, [range(len(points))], kind))
        blocks.GetMetaData(index).Set(vtk.vtkCompositeDataSet.NAME(), name)
    part = read_mesh(write_vtk(blocks, tmp_path / "a.vtm", "XMLMultiBlockData"))
    assert summary(part) == {"soft": 1, "stiff": 2, "curve end": 1} and len(part.mesh.points) == 6


def test_one_piece_of_several_is_pointed_out(tmp_path):
    with_vtk(random_sample("quad"), tmp_path / "a.pvtu", "XMLPUnstructuredGrid", NumberOfPieces=2, EndPiece=1)
    with pytest.warns(UserWarning, match=r"one of 2 pieces.*a\.pvtu"):
        read_mesh(tmp_path / "a_0.vtu")


def test_vtk_cells_and_arrays_that_cannot_be_used_are_named(tmp_path):
    for kind, size, arrays, words in (
        (13, 6, {}, "it has wedge elements"),
        (69, 10, {}, r"Lagrange triangle\) with 10 nodes"),
        (9, 4, {"a": [1], "b": [2]}, r"not clear which .*\['a', 'b'\]"),
    ):
        grid = vtk_grid(np.random.RandomState(0).rand(size, 2), [range(size)], kind, **arrays)
        with pytest.raises(InputError, match=words):
            read_mesh(write_vtk(grid, tmp_path / "a.vtu"))


def xdmf(*grids):
    return f'<Xdmf Version="3.0"><Domain>{"".join(grids)}</Domain></Xdmf>'


def xdmf_grid(name, points, kind, cells, more=""):
    def item(values):
        return f'<DataItem Dimensions="{np.size(values)}">{" ".join(map(str, np.ravel(values)))}</DataItem>'

    geometry = f'<Geometry Type="XY">{item(points)}</Geometry>'
    return f'<Grid Name="{name}">{geometry}<Topology Type="{kind}">{item(cells)}</Topology>{more}</Grid>'


def test_xdmf_with_a_mixed_topology_and_a_spatial_collection(tmp_path):
    phase = '<Attribute Name="phase" Center="Cell"><DataItem Dimensions="{}">{}</DataItem></Attribute>'
    corner = '<Set Name="corner" SetType="Node"><DataItem Dimensions="1">2</DataItem></Set>'
    mixed = [4, 0, 1, 2, 3, 3, 0, 2, 3, 2, 2, 0, 3]
    left = xdmf_grid("left", POINTS[[0, 1, 4, 3]], "Mixed", mixed, phase.format(3, "1 2 5"))
    right = xdmf_grid("right", POINTS[[1, 2, 5, 4]], "Quadrilateral", range(4), phase.format(1, "2") + corner)
    both = f'<Grid GridType="Collection" CollectionType="Spatial">{left}{right}</Grid>'
    expected = {"1": 0.5, "2": 2.5, "curve 5": 1, "left": 1, "curve left": 1, "right": 2, "nodes corner": 1}
    assert read(tmp_path / "a.xmf", xdmf(both)) == expected
    part = read_mesh(tmp_path / "a.xmf")
    assert len(part.mesh.points) == 6
    assert part.mesh.points[part.find("corner", (0,)).members].tolist() == [[3, 1]]
    with pytest.raises(InputError, match="several meshes"):
        read(tmp_path / "a.xmf", xdmf(left, right))


def test_the_quadrilaterals_that_vtk_writes_as_polygons_without_a_size(tmp_path):
    assert read(tmp_path / "a.xmf", xdmf(xdmf_grid("a", POINTS, "Mixed", [4, 0, 1, 4, 3, 1, 2, 5, 4]))) == {"0": 2.5}


@pytest.mark.stack
def test_xdmf_with_several_sets_of_tags_and_a_time_series(tmp_path):
    mesh, phases = dolfinx_mesh(random_sample("triangle"))
    cells, path = np.arange(len(phases)), tmp_path / "a.xdmf"

    def write(tags, functions):
        with load("dolfinx.io").XDMFFile(mesh.comm, str(path), "w") as file:
            file.write_mesh(mesh)
            for name, values in tags.items():
                write_tags(file, mesh, name, 2, cells, values)
            for time, (name, values) in enumerate(functions):
                file.write_function(cell_function(mesh, name, values), float(time))
        return {group.label: len(group.members) for group in read_mesh(path).groups}

    half, uneven = len(cells) // 2, 1 + (cells < 3)
    expected = {"1": half, "2": half, "grain:1": len(cells) - 3, "grain:2": 3}
    assert write({"grain": uneven, "material": phases}, []) == expected
    steps = [("phase", phases), ("damage", 0 * phases), ("phase", phases), ("damage", 0.1 * phases)]
    assert write({}, steps) == {"1": half, "2": half}
    with pytest.warns(UserWarning, match="change with time"):
        assert write({}, [("phase", uneven), ("phase", phases)])["2"] == 3


GMSH = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n4\n1 0 0 0\n2 1 0 0\n4 0 1 0\n5 1 1 0\n$EndNodes
$Elements\n2\n1 3 2 0 1 1 2 5 4\n2 1 2 8 1 1 4\n$EndElements
$Nodes\n3\n2 1 0 0\n3 3 0 0\n6 3 1 0\n$EndNodes
$Elements\n1\n1 3 2 4 1 2 3 6 5\n$EndElements
"""


def test_gmsh_sections_may_repeat_but_must_keep_their_counts(tmp_path):
    assert read(tmp_path / "a.msh", GMSH) == {"0": 1, "4": 2, "curve 8": 1}
    with pytest.raises(InputError, match="more than its count"):
        read(tmp_path / "a.msh", GMSH.replace("$Elements\n2", "$Elements\n1"))
    with pytest.raises(InputError, match="node 2 is defined twice"):
        read(tmp_path / "a.msh", GMSH.replace("3\n2 1 0 0", "3\n2 2 0 0"))


@pytest.mark.stack
def test_one_partition_of_a_gmsh_mesh_is_refused(tmp_path):
    with_gmsh(random_sample("triangle"), tmp_path / "a.msh", 2, MshFileVersion=4.1, PartitionSplitMeshFiles=1)
    with pytest.raises(InputError, match="only some partitions"):
        read_mesh(tmp_path / "a_1.msh")


MEDIT = """# A comment on Triangles
MeshVersionFormatted 1
Dimension
2
Geometry
"Vertices 3.geo"
Vertices 6
0 0 1  1.0D0 0 0  3 0 0  0 1 1  1 1 0  3e0 1 0
Tetrahedra 0
Corners 1 1
Quadrilaterals 1  1 2 5 4 1
Triangles 2  2 3 6 4  2 6 5 4
End
"""


def test_medit_references_and_sections(tmp_path):
    path = tmp_path / "a.mesh"
    assert read(path, MEDIT) == {"block_1": 1, "4": 2, "nodes vertices_1": 2}
    with_edges = MEDIT.replace("End", "Edges 1  1 4 1")
    assert read(path, with_edges) == {"1": 1, "4": 2, "curve 1": 1, "nodes vertices_1": 2}
    for old, new, words in (
        ("Tetrahedra 0", "Prisms 1 1 2 3 4 5 6 1", "prisms"),
        ("Triangles 2", "TrianglesP3 2", "P3"),
    ):
        with pytest.raises(InputError, match=words):
            read(path, MEDIT.replace(old, new))


DECK = """SOL 101
CEND
TITLE = GRID, with a comma
BEGIN BULK
$HMNAME PROP                   7"Resin" 4
PSHELL  7       1       1.
$ Elements and Element Properties for region : Glass fibre
PSHELL,8,1,1.
INCLUDE 'parts\\
   points.blk'
GRID\t4\t\t\t.1+1
GRID*   5                               1000.-3         1.D0            *G5
*G5     0.
grid,6,2,1.,90.,0.  $ in a cylindrical system
CORD2C,2,1,0.,0.,0.,0.,0.,1.,+C
+C,0.,-1.,0.
CORD2R         1              3.      0.      0.      3.      0.      1.
              3.      1.      0.
CQUAD8  1       7       1       2       5       4
CTRIA3,2,8,2,3,6
CQUAD4,3,8,2,6,5,5
SPC1,3,12,1,THRU,3
ENDDATA
"""


def read_deck(folder, deck):
    (folder / "parts").mkdir(exist_ok=True)
    (folder / "parts/points.blk").write_text("GRID,1\nGRID    2               10.-1\nGRID,3,1\n")
    return read(folder / "a.dat", deck)


def test_nastran_fields_includes_coordinate_systems_and_names(tmp_path):
    assert read_deck(tmp_path, DECK) == {"Resin": 1, "Glass fibre": 2, "nodes spc_3": 3}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("CTRIA3,", "CTRIAX6,", "CTRIAX6 on line 20 of a.dat is not supported"),
        ("CTRIA3,", "CPENTA,", "it has CPENTA elements"),
        ("CORD2C", "CORD3R", "system 2, a CORD3R"),
        ("CORD2C,2,1", "CORD2C,2,2", "in terms of itself"),
        ("CTRIA3,2,8,2,3,6", "CTRIA3 2 8 2 3 6", "neither commas"),
        ("CTRIA3,2,8,2,3,6", "CTRIA6,2,8,2,3,6,1", "only some of its middle nodes"),
        ("CTRIA3,2,", "CTRIA3,1,", "another element has too"),
        ("SPC1,3,12,1,THRU,3", "=,*1,=,*1,*1,*1", "= on line 22"),
        ("SPC1", "BEGIN SUPER=1\nSPC1", "superelements"),
        ("+C,0.", "+D,0.", "line 16 of a.dat continues"),
        ("points.blk", "lost.blk", "needs the file .*lost.blk"),
        ("SPC1", "INCLUDE a.dat\nSPC1", "includes itself"),
    ],
)
def test_nastran_cards_that_cannot_be_honoured_are_named(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read_deck(tmp_path, DECK.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("SPC1", "RBE2", "has RBE2"), ("8,1,1.", "8,1,2.", "differ in thickness"), ("ENDDATA", "", "cut off")],
)
def test_nastran_cards_that_are_left_out_are_pointed_out(tmp_path, old, new, words):
    with pytest.warns(UserWarning, match=words):
        read_deck(tmp_path, DECK.replace(old, new))


def write_exodus(path, layout, kind, sides, axes):
    def names(*texts):
        return np.array(texts, "S33").view("S1").reshape(-1, 33)

    arrays = {f"coord{axis}": values for axis, values in zip(axes, [*POINTS.T, np.zeros(6)])}
    arrays |= {"eb_prop1": [10, 5, 20], "eb_names": names(b"", b"empty", "Stähl".encode())}
    arrays |= {"connect3": [[2, 3, 6], [2, 6, 5]], "connect1": [[1, 2, 5, 4]]}
    arrays |= {"ns_prop1": [4, 10], "node_ns1": [1, 4], "node_ns2": [3]}
    arrays |= {"ss_prop1": [6], "ss_names": names(b"bottom"), "elem_ss1": [1, 2], "side_ss1": sides}
    with pytest.importorskip("netCDF4").Dataset(path, "w", format=layout) as file:
        file.createDimension("num_nodes", 6)
        for name, values in arrays.items():
            values = np.int32(values) if isinstance(values, list) else values
            dimensions = [file.createDimension(f"{name}_{i}", size).name for i, size in enumerate(values.shape)]
            file.createVariable(name, values.dtype, dimensions)[:] = values
        file["connect1"].elem_type, file["connect3"].elem_type = kind, "TRI3"
    return path


@pytest.mark.parametrize(
    ("layout", "kind", "sides", "axes"),
    [
        ("NETCDF3_CLASSIC", "QUAD", [1, 1], "xy"),
        ("NETCDF3_64BIT_OFFSET", "quad4", [1, 1], "xyz"),
        ("NETCDF3_64BIT_DATA", "SHELL4", [3, 3], "xyz"),
        ("NETCDF4", "QUAD4", [1, 3], "xyz"),
    ],
)
def test_exodus_blocks_node_sets_and_side_sets(tmp_path, layout, kind, sides, axes):
    path = write_exodus(tmp_path / "a.e", layout, kind, sides, axes)
    part = read_mesh(path)
    assert summary(part) == {"block_10": 1, "Stähl": 2, "curve bottom": 3, "nodes nodeset_4": 2, "nodes nodeset_10": 1}
    assert part.find(20, (2,)).name == "Stähl" and part.find(10, (2,)).name == "block_10"
    quadratic = part.with_degree(2)
    assert len(all_nodes(quadratic, quadratic.find(4, (1, 0, 2)))) == 3
    with pytest.raises(InputError, match="ambiguous: give one of 'nodeset_10', 'block_10'"):
        part.find(10, (1, 0, 2))
    path.write_bytes(path.read_bytes()[:-6])
    with pytest.raises(InputError, match="truncated"):
        read_mesh(path)


def test_med_families_and_their_groups(tmp_path):
    with h5py.File(tmp_path / "a.med", "w") as file:
        step = file.create_group("ENS_MAA/plate/step")
        step["NOE/COO"], step["NOE/FAM"] = POINTS.T.ravel(), [1, 0, 0, 1, 0, 0]
        step["NOE/COO"].attrs["NBR"] = 6
        step["MAI/QU4/NOD"], step["MAI/QU4/FAM"] = [1, 2, 5, 4], [-1]
        step["MAI/TR3/NOD"], step["MAI/TR3/FAM"] = [2, 2, 3, 6, 6, 5], [-2, -3]
        step["MAI/SE2/NOD"], step["MAI/SE2/FAM"] = [2, 3], [-4]
        for number, names in {1: ["held"], -1: ["résine", "all"], -2: ["all"], -3: [], -4: ["base"]}.items():
            family = file.create_group(f"FAS/plate/{'NOEUD' if number > 0 else 'ELEME'}/F{number}")
            family.attrs["NUM"] = number
            if names:
                family["GRO/NOM"] = np.frombuffer(b"".join(name.encode().ljust(80) for name in names), "i1")
    assert read(tmp_path / "a.med") == {"résine": 1, "all": 2, "-3": 1, "curve base": 2, "nodes held": 2}
    with h5py.File(tmp_path / "a.med", "a") as file:
        file.copy("ENS_MAA/plate", "ENS_MAA/other")
    with pytest.raises(InputError, match="a.med: it holds the meshes 'other', 'plate'"):
        read_mesh(tmp_path / "a.med")


def test_a_file_on_which_hdf5_crashes_is_called_damaged(tmp_path, monkeypatch):
    path = with_meshio(random_sample("quad"), tmp_path / "a.med", "cell_tags")
    monkeypatch.setattr(foreign_hdf5, "_COPIER", ["-c", "import os; os.kill(os.getpid(), 9)"])
    with pytest.raises(InputError, match="damaged.*HDF5 crashes on it"):
        read_mesh(path)
