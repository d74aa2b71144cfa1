import numpy as np
import pytest
from deepbnd_hpc.engines.condensed import skeleton
from deepbnd_hpc.engines.condensed.windows import OUTER_DEGREE
from deepbnd_hpc.engines.conditions import respond
from deepbnd_hpc.geometry.lattice.ellipses import Ellipses
from deepbnd_hpc.geometry.lattice.sampling import latin_hypercube
from deepbnd_hpc.geometry.lattice.window import Window
from deepbnd_hpc.geometry.symmetry import SYMMETRIES
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import distance, engine, lattice, random_radii, two_phases

CONDITIONS = ("hf", "traction", "periodic", "linear", "taylor")
windows = arrays(float, (1, 6, 6, 1), elements=st.floats(0.02, 0.45), fill=st.nothing())


@given(windows)
def test_traction_periodic_linear_and_taylor_are_ordered(cells):
    tangents = [np.zeros((3, 3)), *(respond(engine("condensed"), cells, bc)[0, :3] for bc in CONDITIONS[1:])]
    for softer, stiffer in zip(tangents, tangents[1:]):
        assert np.allclose(stiffer, stiffer.T, atol=1e-9)
        assert np.linalg.eigvalsh(stiffer - softer).min() > -1e-7


@given(windows, st.sampled_from(SYMMETRIES), st.sampled_from(CONDITIONS))
def test_turning_or_mirroring_a_cell_does_the_same_to_its_tangent(cells, matrix, bc):
    solver, turn = engine("condensed"), lattice().physics.on_loads(matrix)
    moved = respond(solver, solver.problem.window.transform(cells, matrix), bc)[0, :3]
    assert distance(moved, turn @ respond(solver, cells, bc)[0, :3] @ turn.T) < 1e-10


@pytest.mark.parametrize("matrix", [SYMMETRIES[1], SYMMETRIES[4]])
def test_the_symmetries_hold_for_ellipses_and_their_traces(matrix):
    window = Window(Ellipses(), 3, 1)
    solver, cells, turn = engine("fem", window), latin_hypercube(window, 1, 0), lattice().physics.on_loads(matrix)
    plain, moved = solver.snapshot(cells), solver.snapshot(window.transform(cells, matrix))
    assert distance(moved.response[0, :3], turn @ plain.response[0, :3] @ turn.T) < 1e-4
    assert distance(moved.trace[0], turn @ plain.trace[0] @ solver.problem.traces.symmetry(matrix).T) < 5e-3


def test_the_exact_trace_on_the_core_gives_the_stress_of_a_dense_solve_of_the_window():
    solver, radii = engine("condensed"), random_radii(6, 6)
    degrees = np.full((7, 6), OUTER_DEGREE)
    degrees[2:5, 2:4] = 10
    unknowns = skeleton.unknowns_of(skeleton.number_functions(degrees, degrees.T, periodic=True), 2)
    fluxes = solver.parts[0].table.layout.fluxes
    cells, size = solver.parts[0].table.matrices(radii), unknowns.max() + 2
    stiffness, loads = np.zeros((size, size)), np.zeros((size, 3))
    for index in np.ndindex(6, 6):
        stiffness[np.ix_(unknowns[index], unknowns[index])] += cells[index][:80, :80]
        loads[unknowns[index]] -= cells[index][:80, fluxes[:3]]
    fluctuation = np.zeros((size, 3))
    fluctuation[2:-1] = np.linalg.solve(stiffness[2:-1, 2:-1], loads[2:-1])
    rows = cells[2:4, 2:4][:, :, fluxes]
    dense = (rows[..., :80] @ fluctuation[unknowns[2:4, 2:4]] + rows[..., fluxes[:3]]).mean(axis=(0, 1))
    trace = solver.snapshot(radii[None, ..., None]).trace
    assert distance(solver.dirichlet(radii[None, 2:4, 2:4, None]).response(trace)[0], dense) < 1e-11


@pytest.mark.stack
@pytest.mark.parametrize("name", ["condensed", "fem"])
def test_equal_phases_give_hookes_law_in_any_units(name):
    young, poisson = 2.1e11, 0.25
    solver = engine(name, Window(size=3, core=1), two_phases((young, poisson), (young, poisson), "stress"))
    law = young / (1 - poisson**2) * np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2], [0, 0, 0]])
    for bc in CONDITIONS:
        assert distance(respond(solver, random_radii(1, 3, 3, 1), bc)[0], law) < 1e-7


@pytest.mark.parametrize("bc", CONDITIONS)
def test_the_out_of_plane_stress_is_averaged_by_phase(bc):
    """With equal shear moduli μ, σ33 = (σ11 + σ22) / 2 - μ (ε11 + ε22) in both phases, whatever their ν."""
    solver = engine("fem", Window(size=1, core=1), two_phases((2 * 1.1, 0.1), (2 * 1.45, 0.45)))
    response = respond(solver, np.full((1, 1, 1, 1), 0.35), bc)[0]
    assert np.allclose(response[3], response[:2].mean(axis=0) - [1, 1, 0], atol=1e-9)


def test_von_mises_of_tension_and_of_shear():
    assert np.allclose(
        lattice().physics.intensity(np.array([[2.0, 0, 0, 0], [0, 0, 1, 0], [5, 5, 0, 5]])), [2, np.sqrt(3), 0]
    )


@pytest.mark.parametrize("core", [1, 2, 3])
def test_the_dense_and_the_compiled_core_agree(core):
    compiled, cores = engine("condensed", Window(size=core, core=core)), random_radii(2, core, core, 1)
    dense = engine("condensed", compiled.problem.window, few=True)
    for ours, theirs in zip(dense.dirichlet(cores), compiled.dirichlet(cores)):
        assert distance(ours, theirs) < 1e-11
