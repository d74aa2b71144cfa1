"""A solved part, and the fields that it leaves in its folder. All ranks call everything here together."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...aliases import Array
from ...elements.piece import Piece
from ...io.fields import Fields, write_fields
from ...macro.solution import CaseResult, Solution, squeezed
from .case import Case, Responses
from .load_cases import macro_of

SURFACE = "surface"


@dataclass(eq=False)
class Outcome:
    case: Case
    responses: Responses
    solutions: dict[str, Solution]
    """By load case."""
    heat: dict[str, Solution]
    """Of the load cases that conduction heats."""
    of_heat: Responses | None

    def results(self, name: str) -> tuple[CaseResult, CaseResult | None]:
        """A probe has the temperature too."""
        result = self.solutions[name].summary(self.case.probes)
        heat = self.heat[name].summary(self.case.probes) if name in self.heat else None
        for label, probe in heat.probes.items() if heat else ():
            result.probes[label].values |= probe.values
        return result, heat


def solve_case(case: Case, folder: Path) -> Outcome:
    """The results of the cells are kept in `folder`."""
    macro, heat, of_heat = macro_of(case.job.settings), {}, None
    if case.heat:
        of_heat = case.responses(case.heat.physics, folder)
        heat = case.heat.solve(of_heat.in_part, macro.petsc)
    responses = case.responses(case.problem.physics, folder)
    case.job.world.stop_if_signalled()
    heating = {name: solution.displacement - (macro.reference_temperature or 0.0) for name, solution in heat.items()}
    return Outcome(case, responses, case.problem.solve(responses.in_part, macro.petsc, heating), heat, of_heat)


def fields_of(solution: Solution) -> tuple[dict[str, Array], dict[str, Array]]:
    """At the nodes, and in the elements."""
    physics, mean = solution.physics, solution.element_mean
    at_points = {physics.solution_name: squeezed(solution.displacement)} | physics.fields(solution.nodal_stress())
    in_cells = {
        physics.load_name: mean(solution.strain)[:, : physics.size],
        **physics.fields(mean(solution.stress)),
        physics.matrix_name: mean(physics.matrices(solution.responses)),
    }
    return at_points, in_cells


def _of_cells(outcome: Outcome, solution: Solution) -> dict[str, Array]:
    case, physics, arrays = outcome.case, solution.physics, dict[str, Array]()
    for filling, found in zip(case.fillings, outcome.responses.found):
        for name, values in found.arrays.items():
            arrays.setdefault(name, np.zeros(len(case.piece.cells)))[filling.cells] = values
    if case.axes is not None:
        space, stress = physics.with_further_loads(False).in_space(), solution.element_mean(solution.stress)
        whole = np.zeros((len(stress), space.size))
        for row, name in enumerate(physics.rows):
            whole[:, np.array(space.rows) == name] = stress[:, [row]]
        turned = (space.on_rows(case.axes.swapaxes(1, 2)) @ whole[..., None])[..., 0]
        arrays |= {
            "axis_x": case.axes[..., 0],
            "axis_z": case.axes[..., 2],
            f"cell_{physics.flux_name}": physics.flux_sign * turned,
        }
    return arrays


def write_piece(
    piece: Piece,
    path: Path,
    header: dict[str, object],
    at_points: dict[str, Array],
    in_cells: dict[str, Array],
    components: dict[str, tuple[str, ...]] | None = None,
) -> None:
    """In the order of the whole mesh, on any number of ranks."""
    nodes, cells, mesh = piece.nodes, piece.cells, piece.mesh
    fields = Fields(
        nodes.to_shares(mesh.points),
        cells.to_shares(nodes.numbers[mesh.cells]),
        {name: nodes.to_shares(values) for name, values in at_points.items()},
        {name: cells.to_shares(values) for name, values in in_cells.items()},
    )
    write_fields(path, header, mesh.element, fields, components, piece.team)


def write_solution(outcome: Outcome, name: str, path: Path, surface: Path | None = None) -> None:
    """A solid's `surface` is small enough for one rank to draw."""
    piece, header, solution = outcome.case.piece, outcome.case.header("fields"), outcome.solutions[name]
    at_points, in_cells = fields_of(solution)
    if name in outcome.heat:
        at_points, in_cells = (own | more for own, more in zip((at_points, in_cells), fields_of(outcome.heat[name])))
    physics, in_cells = solution.physics, in_cells | _of_cells(outcome, solution)
    space = physics.in_space()
    components = dict.fromkeys(
        (physics.load_name, physics.flux_name), physics.loads[: physics.size] * (physics.size > 2)
    )
    components[f"cell_{physics.flux_name}"] = space.loads[: space.size]
    write_piece(piece, path, header, at_points, in_cells, components)
    if surface:
        faces = piece.mesh.side_nodes(np.flatnonzero(piece.neighbours < 0))
        used, faces = np.unique(faces), np.unique(faces, return_inverse=True)[1].reshape(faces.shape)
        faces += sum(piece.team.gather(len(used))[: piece.team.rank])
        fields = Fields(piece.mesh.points[used], faces, {key: values[used] for key, values in at_points.items()}, {})
        write_fields(surface, header, piece.mesh.element.side, fields, components, piece.team)
