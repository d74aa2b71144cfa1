"""Solids in every format, as other programs write them."""

import sys

import meshio
import numpy as np
import pytest
from deepbnd_hpc import InputError, fe2
from deepbnd_hpc.elements.gmsh_models import scratch_model
from deepbnd_hpc.elements.groups import REGION, SURFACE
from deepbnd_hpc.elements.node_sets import all_nodes
from deepbnd_hpc.io.meshes.reader import read_mesh
from deepbnd_hpc.io.meshes.shared_xdmf import read_in_shares
from deepbnd_hpc.parallel.team import Team
from meshing import name_group
from solids import KINDS, QUIET, box, fields_in, name_box, solid, with_arrays
from support import cli, distance, execute, write_toml

pytestmark = pytest.mark.stack
CUBE = "*Node\n" + "".join(f"{k + 1}, {k % 2}, {k // 2 % 2}, {k // 4}\n" for k in range(12))
ONE = CUBE + "*Element, type=C3D8R, elset=all\n1, 1, 2, 4, 3, 5, 6, 8, 7\n"


def shape_of(part):
    """Moments that change if any node is out of place."""
    mesh = part.mesh
    return np.einsum("mq,mqi->i", mesh.weights, mesh.interpolate(mesh.points, mesh.quadrature) ** 2)


def area(part, key):
    return part.mesh.side_integrals(part.mesh.side_nodes(part.sides_of(part.find(key, (SURFACE,)))))[0].sum()


@pytest.mark.parametrize("kind", KINDS)
def test_every_format_gives_the_same_solid(tmp_path, kind):
    suffixes = ["msh", "msh2", "vtk", "mesh", "med", "inp", "bdf"][: -2 if kind == "hex27" else None]
    with scratch_model({}) as gmsh:
        has_med = "Med" in gmsh.option.getString("General.BuildOptions").split()
    suffixes = [suffix for suffix in suffixes if has_med or suffix != "med"]
    box([tmp_path / f"a.{suffix}" for suffix in suffixes], kind, wavy=0.03, points=False, SaveElementTagType=2)
    box(tmp_path / "b.msh", kind, wavy=0.03, points=False, Binary=1)
    paths = [tmp_path / "b.msh", *(tmp_path / f"a.{suffix}" for suffix in suffixes)]
    paths += [with_arrays(paths[0], tmp_path / name, {}) for name in ("c.vtu", "c.xdmf")]
    for path in paths:
        part = read_mesh(path)
        assert np.allclose(shape_of(part), [8 / 3, 2 / 3, 2 / 3], rtol=6e-3), path
        assert distance(shape_of(part), shape_of(read_mesh(paths[0]))) < 1e-5, path
        far, lid = ("far", "z1") if path.suffix in (".msh", ".msh2", ".med", ".inp") else (2, 16)
        assert part.mesh.weights[part.find(far, (REGION,)).members].sum() == pytest.approx(1, rel=1e-4)
        assert area(part, lid) == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("kind", ["tet10", "hex27"])
def test_exodus_solids_with_side_sets_and_variables(tmp_path, kind):
    netcdf = pytest.importorskip("netCDF4")
    mesh = meshio.read(box(tmp_path / "a.msh", kind, size=1, points=False))
    cells, sides = np.vstack([block.data for block in mesh.cells if block.dim == 3]), 4 if kind == "tet10" else 6
    # Exodus has the upright edges of a hexahedron before the top ones, and its centre before its faces.
    order = [*range(12), *range(16, 20), *range(12, 16), 26, 24, 25, 20, 21, 22, 23] if sides == 6 else range(10)
    arrays = {f"coord{axis}": values for axis, values in zip("xyz", mesh.points.T)} | {
        "connect1": np.int32(cells[:, order] + 1)
    }
    arrays |= {
        f"{name}_ss{k}": np.int32([value]) for k in range(1, sides + 1) for name, value in (("elem", 1), ("side", k))
    }
    arrays["name_elem_var"] = np.array([b"a_x", b"a_y", b"a_z"], "S33").view("S1").reshape(-1, 33)
    arrays |= {f"vals_elem_var{k}eb1": np.full((1, len(cells)), float(k)) for k in (1, 2, 3)}
    with netcdf.Dataset(tmp_path / "a.e", "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.createDimension("num_nodes", len(mesh.points))
        for name, values in arrays.items():
            dimensions = [file.createDimension(f"{name}_{i}", size).name for i, size in enumerate(values.shape)]
            file.createVariable(name, values.dtype, dimensions)[:] = values
        file["connect1"].elem_type = "HEX27" if sides == 6 else "TETRA10"
    part = read_mesh(tmp_path / "a.e")
    assert np.allclose(shape_of(part), [8 / 3, 2 / 3, 2 / 3]) and (part.arrays["a"] == [1, 2, 3]).all()
    faces = ["1265", "2376", "3487", "1584", "1432", "5678"] if sides == 6 else ["124", "234", "143", "132"]
    for number, face in enumerate(faces, 1):
        assert {*part.find(number, (SURFACE,)).members[0]} == {cells[0, int(corner) - 1] for corner in face}


def test_arrays_of_gmsh_vtk_and_med(tmp_path):
    source, arrays = box(tmp_path / "a.msh", points=False), {"vf": lambda c: c[:, 0] / 3, "fibre": lambda c: c + 1}
    mesh = meshio.read(with_arrays(source, tmp_path / "a.vtu", arrays))
    cells, data = mesh.cells[-1:], {name: mesh.cell_data[name][-1:] for name in arrays}
    for name in ("b.vtk", "b.xdmf", "b.med"):
        meshio.write(tmp_path / name, meshio.Mesh(mesh.points, cells, cell_data=data))
    for binary in (0, 1):
        with solid([], "tet4", 1, Binary=binary) as model:
            gmsh = sys.modules["gmsh"]
            gmsh.merge(str(source))
            tags, centres = (
                model.mesh.getElementsByType(4)[0],
                model.mesh.getBarycenters(4, -1, False, True).reshape(-1, 3),
            )
            for index, (name, values) in enumerate(arrays.items()):
                gmsh.view.addModelData(
                    view := gmsh.view.add(name), 0, "", "ElementData", tags, values(centres).reshape(len(tags), -1)
                )
                gmsh.view.write(view, str(tmp_path / f"{binary}.msh"), append=bool(index))
                gmsh.view.remove(view)
    for name in ("a.vtu", "b.vtk", "b.xdmf", "b.med", "0.msh", "1.msh"):
        part = read_mesh(tmp_path / name)
        centres = part.mesh.points[part.mesh.cells].mean(axis=1)
        assert set(arrays) <= set(part.arrays), name
        assert all(np.allclose(part.arrays[key].squeeze(), values(centres)) for key, values in arrays.items()), name


@pytest.mark.filterwarnings("error")
def test_surfaces_node_sets_and_distributions_of_a_deck(tmp_path):
    deck = ONE + "2, 5, 6, 8, 7, 9, 10, 12, 11\n*Nset, nset=foot\n1, 2, 3, 4\n*Nset, nset=post\n1, 5, 9\n"
    deck += "".join(f"*Surface, name=S{k}\n1, S{k}\n" for k in range(1, 7)) + "*Surface, name=skin\nall\n"
    (tmp_path / "a.inp").write_text(
        deck + "*Distribution, name=D, location=element\n, 1, 0, 0, 0, 1, 0\n2, 0, 0, 1, 0, 1, 0\n"
    )
    part = read_mesh(tmp_path / "a.inp").with_degree(2)
    middles = [part.mesh.points[part.find(f"S{k}", (SURFACE,)).members[0]].mean(axis=0).tolist() for k in range(1, 7)]
    assert middles == [[0.5, 0.5, 0], [0.5, 0.5, 1], [0.5, 0, 0.5], [1, 0.5, 0.5], [0.5, 1, 0.5], [0, 0.5, 0.5]]
    assert area(part, "skin") == pytest.approx(10) and part.arrays["D.1"].tolist() == [[1, 0, 0], [0, 0, 1]]
    assert [len(all_nodes(part, part.find(name, (0,)))) for name in ("foot", "post")] == [9, 5]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("*Element, type=C3D6\n2, 5, 6, 8, 9, 10, 12\n", "C3D6 elements; the supported solids are"),
        ("2, 5, 6, 8, 8, 9, 10, 12, 12\n", "element 2 is a hexahedron that repeats a node"),
        ("*Element, type=C3D4\n2, 5, 6, 7, 9\n", "mixes tetrahedra and hexahedra"),
        ("*Element, type=S4\n2, 5, 6, 10, 9\n", r"element 2 at \(0.5, 0, 1.5\) is a shell"),
        (
            "*Element, type=S4, elset=lid\n2, 5, 6, 8, 7\n*Shell Section, elset=lid\n1\n",
            "shells with a section are not supported",
        ),
        ("*Element, type=B31\n2, 5, 9\n", "is a beam"),
        ("2, 5, 6, 7, 8, 9, 10, 12, 11\n", "element . at .* is inverted"),
        ("*Node\n13, .5, 0, 1\n14, .5, 1, 1\n*Element, type=C3D8\n2, 5, 13, 14, 7, 9, 10, 12, 11\n", "do not match at"),
    ],
)
def test_what_is_no_sound_solid_is_named(tmp_path, more, words):
    (tmp_path / "a.inp").write_text(ONE + more)
    with pytest.raises(InputError, match=words):
        read_mesh(tmp_path / "a.inp")


def test_a_mesh_of_beams_is_named_and_pieces_that_coincide_are_joined(tmp_path):
    (tmp_path / "a.inp").write_text(CUBE + "*Element, type=B31\n1, 1, 2\n")
    with pytest.raises(InputError, match="beams and trusses are not supported"):
        read_mesh(tmp_path / "a.inp")
    with solid(tmp_path / "a.msh", "hex20", 0.5) as model:
        halves = [model.occ.addBox(start, 0, 0, 1, 1, 1) for start in (0, 1)]
        model.occ.synchronize()
        name_group(model, 3, halves, "both")
        name_box(model, (2, 1, 1))
    with pytest.warns(UserWarning, match=r"merged 25 nodes between \(1, 0, 0\) and \(1, 1, 1\)"):
        assert len(read_mesh(tmp_path / "a.msh").mesh.points) == 9 * 5 * 5


WRITE_WITH_DOLFINX = """
import sys, numpy as np
from deepbnd_hpc.parallel.stack import load
meshes, fem, comm = load("dolfinx.mesh"), load("dolfinx.fem"), load("mpi4py.MPI").COMM_SELF
mesh = meshes.create_box(comm, [np.zeros(3), np.array([2.0, 1, 1])], [4, 3, 2], getattr(meshes.CellType, sys.argv[2]))
mesh.topology.create_connectivity(2, 3)
with load("dolfinx.io").XDMFFile(comm, sys.argv[1], "w") as file:
    file.write_mesh(mesh)
    for dimension, chosen in ((3, lambda x: x[0] > -1), (2, lambda x: x[0] % 2 == 0)):
        found = np.sort(meshes.locate_entities(mesh, dimension, chosen))
        is_far = meshes.compute_midpoints(mesh, dimension, found)[:, 0] > 1
        tags = meshes.meshtags(mesh, dimension, found, 1 + np.int32(is_far))
        tags.name = f"tags{dimension}"
        file.write_meshtags(tags, *[mesh.geometry] * hasattr(fem, "functionspace"))
    is_old = not hasattr(fem, "functionspace")
    space = fem.VectorFunctionSpace(mesh, ("DG", 0)) if is_old else fem.functionspace(mesh, ("DG", 0, (3,)))
    fibre = fem.Function(space)
    fibre.name = "fibre"
    fibre.interpolate(lambda x: x + 1)
    file.write_function(fibre)
"""


@pytest.mark.parametrize(("cell", "ranks"), [("tetrahedron", 3), ("hexahedron", 2)])
def test_xdmf_that_the_ranks_read_in_shares_is_the_part_that_one_would_read(tmp_path, monkeypatch, cell, ranks):
    execute(sys.executable, "-c", WRITE_WITH_DOLFINX, tmp_path / "a.xdmf", cell)
    wood = {"young_axial": 12, "young_transverse": 1, "shear_axial": 1, "poisson_axial": 0.3, "poisson_transverse": 0.4}
    macro = {"mesh": tmp_path / "a.xdmf", "fixed": [{"on": 1, "x": 0, "y": 0, "z": 0}], "ranks": 2, **QUIET}
    macro |= {"pressure": [{"on": 2, "value": 1}], "orientation": {"z": "fibre"}}
    config = {"material": {"phases": {"1": wood, "2": wood | {"young_axial": 5}}}, "macro": macro}
    assert read_in_shares(Team(), tmp_path / "a.xdmf", 2, None, lambda *_: None) is not None
    cli("fe2", write_toml(tmp_path / "a.toml", config), "--out", tmp_path / "shares", "-n", ranks)
    monkeypatch.setattr("deepbnd_hpc.workflows.part.reading.read_in_shares", lambda *_: None)
    fe2(config, tmp_path / "one")
    ours, theirs = (fields_in(tmp_path / name / "fields.vtu") for name in ("shares", "one"))
    assert np.allclose(ours[0], theirs[0]) and distance(ours[2]["displacement"], theirs[2]["displacement"]) < 1e-10


@pytest.mark.parametrize(("shift", "is_refused"), [(0.5, True), (1.5, False)])
def test_two_pieces_that_overlap_are_refused(tmp_path, shift, is_refused):
    corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float)
    points, cells = np.vstack([corners, 0.8 * corners + [shift, 0.1, 0.1]]), np.arange(16).reshape(2, 8)
    meshio.write(tmp_path / "two.vtu", meshio.Mesh(points, [("hexahedron", cells)]))
    if is_refused:
        with pytest.raises(InputError, match="overlap"):
            read_mesh(tmp_path / "two.vtu")
    else:
        assert len(read_mesh(tmp_path / "two.vtu").mesh.cells) == 2


def test_a_curved_element_that_folds_over_is_made_straight(tmp_path):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    points = np.vstack([corners, corners[[[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]].mean(axis=1)])
    points[4] += [0, 0.3, 0.3]
    meshio.write(tmp_path / "bent.vtu", meshio.Mesh(points, [("tetra10", [np.arange(10)])]))
    with pytest.warns(UserWarning, match="folded over, as at .* and are made straight"):
        assert read_mesh(tmp_path / "bent.vtu").mesh.weights.sum() == pytest.approx(1 / 6)
