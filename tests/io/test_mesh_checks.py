"""Pieces that meet are joined, cracks stay open, and elements that do not fit are refused."""

import meshio
import numpy as np
import pytest
from deepbnd_hpc import InputError, homogenise
from deepbnd_hpc.elements.groups import pieces
from deepbnd_hpc.elements.triangles import Triangles
from deepbnd_hpc.io.meshes.reader import read_mesh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def patch(x, y):
    """The triangles of the grid with the lines `x` and `y`."""
    index = np.arange(len(x) * len(y)).reshape(len(x), -1)
    corners = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1).reshape(-1, 4)
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2).astype(float)
    return Triangles(points, corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3))


def ring(radii, count):
    mesh = patch(radii, np.arange(count + 1))
    turn = np.exp(2j * np.pi * (mesh.points[:, 1] % count) / count) * mesh.points[:, 0]
    return welded(Triangles(np.column_stack([turn.real, turn.imag]), mesh.cells))


def side_by_side(*meshes):
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    cells = [mesh.cells + start for mesh, start in zip(meshes, starts)]
    return Triangles(np.vstack([mesh.points for mesh in meshes]), np.vstack(cells))


def welded(mesh, apart=None):
    """With one node at each place, but for those that `apart` tells from each other."""
    keys = np.column_stack([mesh.points.round(9) + 0.0, np.zeros(len(mesh.points)) if apart is None else apart])
    _, first, number = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return Triangles(mesh.points[first], number.ravel()[mesh.cells])


@pytest.fixture
def write(tmp_path):
    def write(*meshes, place=lambda points: points):
        whole = side_by_side(*meshes)
        phases = np.repeat(np.arange(len(meshes)), [len(mesh.cells) for mesh in meshes])
        cells = [("triangle" if whole.nodes == 3 else "triangle6", whole.cells)]
        points = np.pad(place(whole.points), ((0, 0), (0, 1)))
        meshio.Mesh(points, cells, cell_data={"phase": [phases]}).write(tmp_path / "mesh.vtu")
        return tmp_path / "mesh.vtu"

    return write


def turned(scale, shift=0):
    return lambda points: (scale * (points @ [[0.8, 0.6], [-0.6, 0.8]] + shift)).astype(np.float32)


@pytest.mark.stack
@pytest.mark.parametrize("order", [1, 2])
def test_layers_that_were_not_merged_are_in_series(write, order):
    layers = [patch(x, [0, 0.3, 1]) for x in ([0, 0.5], [0.5, 1])]
    path = write(*(layer.quadratic() if order == 2 else layer for layer in layers))
    phases = {"0": {"young": 2, "poisson": 0}, "1": {"young": 6, "poisson": 0}}
    with pytest.warns(UserWarning, match=rf"merged {1 + 2 * order} nodes between \(0.5, 0\) and \(0.5, 1\)"):
        assert homogenise(path, {"material": {"phases": phases}}, bc="periodic")["tangent"][0, 0, 0] == pytest.approx(3)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1, 100), (1e6, 0)])
def test_the_tolerance_suits_single_precision_in_any_unit(write, scale, shift):
    def across(gap):
        y = np.linspace(0, 1, 8)
        return read_mesh(write(patch([0, 1], y), patch([1 + gap, 2], y), place=turned(scale, shift))).mesh

    with pytest.warns(UserWarning, match="merged 8 nodes"):
        assert pieces(across(1e-6)).max() == 0
    assert pieces(across(1e-3)).max() == 1


def cracked(x):
    """Along y = 1, for x > 1."""
    whole = side_by_side(patch(x, [0, 1]), patch(x, [1, 2]))
    return welded(whole, (np.arange(len(whole.points)) >= 2 * len(x)) & (whole.points[:, 0] > 1))


def test_a_crack_stays_open(write):
    with pytest.warns(UserWarning, match=r"4 nodes coincide between \(2, 1\) and \(3, 1\).*crack"):
        assert len(read_mesh(write(cracked([0, 1, 2, 3]))).mesh.points) == 14


def test_a_crack_stays_open_where_it_crosses_a_seam(write):
    with pytest.warns(UserWarning, match="crack"), pytest.warns(UserWarning, match="merged 4 nodes"):
        part = read_mesh(write(cracked([0, 1, 2]), patch([2, 3], [0, 1]), patch([2, 3], [1, 2]).subset([1])))
    assert (part.mesh.points == [2, 1]).all(axis=1).sum() == 2


def test_middle_nodes_that_are_not_shared_are_merged(write):
    whole = side_by_side(patch([0, 1], [0, 1]).quadratic(), patch([1, 2], [0, 1]).quadratic())
    with pytest.warns(UserWarning, match=r"merged 1 node at \(1, 0.5\)"):
        read_mesh(write(welded(whole, np.isin(np.arange(len(whole.points)), whole.cells[2:, 3:]))))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shared", [False, True])
def test_hanging_nodes_are_located(write, shared, order):
    halves = [patch([0, 1], [0, 1, 2]), patch([1, 2], [0, 1, 1.3, 2])]
    halves = [welded(side_by_side(*halves))] if shared else halves
    halves = [half.quadratic() if order == 2 else half for half in halves]
    with pytest.raises(InputError, match=r"node at \(1, 1\.\d+\) is a hanging node"):
        read_mesh(write(*halves))
    with pytest.raises(InputError, match="hanging node"):
        read_mesh(write(*halves, place=turned(1e-6, 20)))


@pytest.mark.parametrize(("inner", "outer"), [(16, 32), (32, 16), (16, 48), (17, 23)])
def test_a_round_interface_must_match(write, inner, outer):
    with pytest.raises(InputError, match="not match"):
        read_mesh(write(ring([0.5, 1], inner), ring([1, 2], outer)))


@pytest.mark.parametrize(
    "other",
    [
        patch([1.2, 1.4], [1.2, 1.4]),
        patch([1.5, 2.5], [0.3, 0.6]),
        patch([1, 2, 3], [1, 2, 3]),
        patch([0, 1, 2], [0, 1, 2]),
        patch([-9, 9], [-9, 8]),
    ],
)
def test_pieces_that_overlap_are_located(write, other):
    with pytest.raises(InputError, match=r"overlap at \("):
        read_mesh(write(patch([0, 1, 2], [0, 1, 2]), other))


def test_a_piece_that_overlaps_itself_is_refused(write):
    mesh = patch([1, 2], np.linspace(0, 7, 12))
    turn = (mesh.points[:, 0] + 0.05 * mesh.points[:, 1]) * np.exp(1j * mesh.points[:, 1])
    with pytest.raises(InputError, match="overlap"):
        read_mesh(write(Triangles(np.column_stack([turn.real, turn.imag]), mesh.cells)))


def test_pores_hinges_and_a_loose_fibre_in_its_hole_are_sound(write):
    grid = patch(np.arange(21), np.arange(21) ** 1.5)
    porous = grid.subset(np.repeat(np.random.RandomState(0).rand(400) < 0.6, 2)).compact()
    assert np.array_equal(read_mesh(write(porous)).mesh.cells, porous.cells)
    assert pieces(read_mesh(write(ring([0.5, 0.99], 40), ring([1, 2], 31))).mesh).max() == 1
