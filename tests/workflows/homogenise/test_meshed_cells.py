import meshio
import numpy as np
import pytest
from deepbnd_hpc import InputError, homogenise
from deepbnd_hpc.io.meshes.reader import read_mesh
from deepbnd_hpc.parallel.stack import load
from meshing import geometry, name_group, square_with_discs, two_layers
from support import REFERENCES, agrees, cli, distance, hooke, write_toml

pytestmark = pytest.mark.stack
SOFT, STIFF = {"young": 72.5, "poisson": 0.33}, {"young": 400, "poisson": 0.2}


def layers(soft="soft layer", stiff="твёрдый"):
    return {"material": {"plane": "stress", "phases": {soft: SOFT, stiff: STIFF}}}


def laminate():
    """The closed form for equal layers normal to x."""
    laws = np.array([hooke(**phase, plane="stress") for phase in (SOFT, STIFF)])
    c11, c12, c22, c33 = laws[:, 0, 0], laws[:, 0, 1], laws[:, 1, 1], laws[:, 2, 2]
    across, coupling = 1 / np.mean(1 / c11), np.mean(c12 / c11)
    along = np.mean(c22 - c12**2 / c11) + across * coupling**2
    return np.array([[across, across * coupling, 0], [across * coupling, along, 0], [0, 0, 1 / np.mean(1 / c33)]])


def tangent(path, config, bc="periodic"):
    return homogenise(path, config, bc=bc)["tangent"][0]


@pytest.mark.validation
def test_the_closed_form_and_a_mesh_give_the_published_laminate(tmp_path):
    """Ghosh et al., IJSS 32 (1995)."""
    for matrix in (laminate(), tangent(two_layers(tmp_path / "cell.msh"), layers(), "periodic")):
        assert agrees(matrix[[0, 1, 0, 2], [0, 1, 1, 2]], [136.1, 245.8, 36.08, 46.85], 5e-4)


@pytest.mark.parametrize(
    "elements",
    [{"order": 1}, {}, {"quads": True, "order": 1}, {"quads": True}, {"quads": True, "SecondOrderIncomplete": 1}],
)
@pytest.mark.parametrize(
    "form", [{}, {"binary": True}, {"save_all": True}, {"version": 2.2}, {"version": 2.2, "binary": True}]
)
def test_the_laminate_from_gmsh_files(tmp_path, elements, form):
    assert distance(tangent(two_layers(tmp_path / "cell.msh", **elements, **form), layers()), laminate()) < 1e-8


@pytest.mark.parametrize("elements", [{"order": 1}, {}, {"quads": True}])
def test_the_laminate_from_abaqus_files(tmp_path, elements):
    path = two_layers(tmp_path / "cell.inp", **elements)
    names = [group.name for group in read_mesh(path).groups if group.kind == 2]
    soft = next(name for name in names if name.startswith("soft"))
    assert distance(tangent(path, layers(soft.upper(), "Surface2")), laminate()) < 1e-8


@pytest.mark.parametrize("suffix", [".vtu", ".xdmf", ".msh"])
def test_groups_by_number_from_zero(tmp_path, suffix):
    mesh = read_mesh(two_layers(tmp_path / "source.msh")).mesh
    labels = {
        "gmsh:physical": [(mesh.points[mesh.cells].mean(axis=1)[:, 0] > 12).astype(int)],
        "gmsh:geometrical": [np.ones(len(mesh.cells), int)],
    }
    options = {"file_format": "gmsh22", "binary": False} if suffix == ".msh" else {}
    out = meshio.Mesh(np.pad(mesh.points * 1e-6, ((0, 0), (0, 1))), [("triangle6", mesh.cells)], cell_data=labels)
    with np.printoptions(**({"legacy": "1.25"} if np.__version__ >= "2" else {})):
        out.write(tmp_path / f"cell{suffix}", **options)
    assert distance(tangent(tmp_path / f"cell{suffix}", layers("0", "1")), laminate()) < 1e-8


def test_the_mesh_and_tags_that_dolfinx_writes(tmp_path):
    meshes, comm = load("dolfinx.mesh"), load("mpi4py.MPI").COMM_SELF
    mesh = meshes.create_unit_square(comm, 4, 3, meshes.CellType.quadrilateral)
    cells, left = np.arange(12, dtype=np.int32), meshes.locate_entities_boundary(mesh, 1, lambda x: x[0] == 0)
    stiff = np.isin(cells, meshes.locate_entities(mesh, 2, lambda x: x[0] > 0.49)).astype(np.int32)
    with load("dolfinx.io").XDMFFile(comm, str(tmp_path / "cell.xdmf"), "w") as file:
        file.write_mesh(mesh)
        for name, entities in (("cells", (2, cells, stiff)), ("facets", (1, np.sort(left), np.full_like(left, 5)))):
            tags = meshes.meshtags(mesh, *entities)
            tags.name = name
            file.write_meshtags(tags, *[mesh.geometry] * hasattr(load("dolfinx.fem"), "functionspace"))
    assert distance(tangent(tmp_path / "cell.xdmf", layers("0", "1")), laminate()) < 1e-8
    part = read_mesh(tmp_path / "cell.xdmf")
    assert part.element.max() == 11 and part.mesh.points[part.nodes_of(part.find(5, (1,))), 0].tolist() == [0] * 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_mesh_that_went_through_a_windows_editor(tmp_path, encoding):
    path = two_layers(tmp_path / "cell.msh")
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert distance(tangent(path, layers("1", "7")), laminate()) < 1e-8


def test_the_command_prints_constants_fractions_and_bounds(tmp_path):
    path, config = two_layers(tmp_path / "cell.msh"), write_toml(tmp_path / "materials.toml", layers())
    printed = cli("homogenise", path, "--bc", "periodic", "--config", config, "-n", 2).stdout
    assert all(words in printed for words in ("136.1", "G12", "soft layer  0.5", "Voigt", "Reuss"))
    result = homogenise(path, config, bc="periodic")
    assert result["engineering_constants"]["E2"] == pytest.approx((72.5 + 400) / 2, rel=0.01)
    chain = [
        result["reuss"],
        *(tangent(path, config, bc) for bc in ("traction", "periodic", "linear")),
        result["voigt"],
    ]
    assert all(np.linalg.eigvalsh(upper - lower).min() > -1e-8 for lower, upper in zip(chain, chain[1:]))
    assert distance(tangent(path, config, "taylor"), result["voigt"]) < 1e-12


def test_inclusions_that_cut_the_edge_give_the_square_array(tmp_path):
    case = REFERENCES[4]
    path = square_with_discs(tmp_path / "cell.msh", [(0, 0), (1, 0), (0, 1), (1, 1)], case["radii"][0])
    config = {"material": {"plane": case["plane"], "phases": {name: case[name] for name in ("matrix", "inclusion")}}}
    assert distance(tangent(path, config), case["tangent"]["periodic"]) < 1e-4


def test_holes_in_the_middle_or_on_the_edge(tmp_path):
    middle = square_with_discs(tmp_path / "middle.msh", [(0.5, 0.5)], 0.3, holes=True)
    edge = square_with_discs(tmp_path / "edge.msh", [(0, 0.5), (1, 0.5)], 0.3, holes=True)
    void = {"microstructure": {"window": 1, "core": 1}, "material": {"phases": {"inclusion": {"young": 1e-7}}}}
    for path, bc in ((middle, "periodic"), (middle, "traction"), (middle, "linear"), (edge, "periodic")):
        assert distance(tangent(path, None, bc), homogenise([[0.3]], void, bc=bc, engine="fem")["tangent"][0]) < 1e-3
    assert homogenise(edge, bc="linear")["porosity"] == pytest.approx(np.pi * 0.09, rel=1e-4)
    with pytest.raises(InputError, match=r"hole cuts the right edge from \(1, 0.2\) to \(1, 0.8\).* use the periodic"):
        tangent(edge, None, "traction")


def test_edges_that_do_not_match_pass_the_patch_test(tmp_path):
    with geometry(tmp_path / "cell.msh", 0.25) as model:
        model.occ.addRectangle(0, 0, 0, 1, 1)
        model.occ.synchronize()
        model.mesh.setTransfiniteCurve(2, 8, "Progression", 1.2)
        model.mesh.setTransfiniteCurve(1, 3)
        name_group(model, 2, [1], "matrix")
    for bc in ("periodic", "traction"):
        assert distance(tangent(tmp_path / "cell.msh", None, bc), hooke(1, 0.3, "strain")[:3]) < 1e-9


def test_wrong_phases_and_files_are_named(tmp_path):
    path = two_layers(tmp_path / "cell.msh")
    for config, words in (
        (layers(stiff="hard"), "no region 'hard'.*'твёрдый'"),
        ({"material": {"phases": {"1": SOFT}}}, "no material for 'твёрдый'"),
        (layers(stiff="both"), "claim the same elements"),
    ):
        with pytest.raises(InputError, match=words):
            tangent(path, config)
    with pytest.raises(InputError, match="choose --bc"):
        homogenise(path, layers(), bc="deepbnd")
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="truncated"):
        tangent(path, layers())


def test_a_list_of_materials_may_hold_more_than_the_mesh(tmp_path):
    config = layers()
    config["material"]["phases"]["unused"] = SOFT
    assert distance(tangent(two_layers(tmp_path / "cell.msh"), config), laminate()) < 1e-8


@pytest.mark.filterwarnings("error:PETSc did not use")
def test_petsc_options_reach_the_solver(tmp_path):
    path = two_layers(tmp_path / "cell.msh")

    def solved(**petsc):
        return homogenise(path, layers(), bc="periodic", petsc=petsc)["tangent"][0]

    assert (
        distance(solved(pc_type="jacobi"), laminate())
        < 1e-8
        < distance(solved(pc_type="jacobi", ksp_rtol=0.1), laminate())
    )
    with pytest.raises(InputError, match="PETSc refuses"):
        solved(pc_type="nonsense")
    # Older PETSc cannot tell which options it has used.
    if hasattr(load("petsc4py.PETSc").Options, "used"):
        with pytest.warns(UserWarning, match="did not use the option pc_typo"):
            solved(pc_typo="jacobi")
