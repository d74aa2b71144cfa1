"""A step of a deck for each load case."""

from collections.abc import Iterable

import numpy as np

from ....aliases import Array
from ....elements.groups import ANY, REGION
from ....elements.load_case import Key
from ....elements.solids import SERENDIPITY
from ....macro.loads import forces, loaded_sides
from ....macro.solution import Solution
from ..outcome import Outcome
from .deck import ALL_NODES, REAL, Deck, comment
from .mesh import is_written, node_set

_TEMPERATURE = 11
"""The number of that unknown."""


def _summed(deck: Deck, loads: Iterable[tuple[Key, float]]) -> Array:
    """(sides,): the two programs differ in what they make of two loads on one side."""
    total = np.zeros(len(deck.piece.neighbours))
    for key, value in loads:
        total[loaded_sides(deck.piece, key)] += value
    return total


def _write_supports(deck: Deck, solution: Solution, first: int) -> None:
    deck.lines("*BOUNDARY, OP=NEW")
    for key, component, value in solution.case.fixed:
        name = node_set(deck, deck.piece.grouped.find(key, ANY))
        deck.lines(f"{name}, {first + component}, {first + component}, {REAL % value}")


def _write_static(deck: Deck, solution: Solution, thickness: float, is_field: bool) -> None:
    piece, case, written = deck.piece, solution.case, is_written(deck.piece)
    deck.lines("*STATIC")
    _write_supports(deck, solution, 1)
    if case.traction or case.force or case.body_force:
        deck.approximates(
            "tractions, total forces and body forces are written as the nodal forces that do the same work"
        )
    nodal = piece.on_leading(forces(piece, solution.physics, case, thickness, with_pressure=False), SERENDIPITY)
    node, component = np.nonzero((np.abs(nodal) > 1e-13 * piece.team.max(np.abs(nodal))) & written[:, None])
    numbers, pressures = piece.nodes.numbers[node], _summed(deck, case.pressure)
    deck.lines("*CLOAD, OP=NEW")
    deck.table(f"%d, %d, {REAL}", 3 * numbers + component, numbers + 1, component + 1, nodal[node, component])
    deck.lines("*DLOAD, OP=NEW")
    deck.on_sides(f"%d, P%d, {REAL}", np.flatnonzero(pressures), pressures[pressures != 0])
    if solution.temperature_change is not None:
        deck.lines("*TEMPERATURE", *[f"{ALL_NODES}, {REAL % (case.temperature_change or 0)}"] * (not is_field))
    if solution.temperature_change is not None and is_field:
        deck.approximates(
            "the temperatures are our solution's, and an element of second order may interpolate them linearly"
        )
        numbers = piece.nodes.numbers[written]
        deck.table(f"%d, {REAL}", numbers, numbers + 1, solution.temperature_change[written, 0])


def _write_conduction(deck: Deck, solution: Solution) -> None:
    piece, case = deck.piece, solution.case
    deck.lines("*HEAT TRANSFER, STEADY STATE", "1., 1.")
    _write_supports(deck, solution, _TEMPERATURE)
    fluxes, sources = _summed(deck, ((key, value) for key, (value,) in case.traction)), np.zeros(len(piece.cells))
    for key, (value,) in case.body_force:
        sources[slice(None) if key is None else piece.grouped.find(key, (REGION,)).members] += value
    deck.lines("*DFLUX, OP=NEW")
    deck.on_sides(f"%d, S%d, {REAL}", np.flatnonzero(fluxes), fluxes[fluxes != 0])
    numbers = piece.cells.numbers[sources != 0]
    deck.table(f"%d, BF, {REAL}", numbers, numbers + 1, sources[sources != 0])
    films = _summed(deck, ((key, coefficient) for key, (coefficient, _) in case.films.items()))
    ambient = _summed(deck, ((key, coefficient * value) for key, (coefficient, value) in case.films.items()))
    sides = np.flatnonzero(films)
    if case.films and piece.mesh.dimension == 3 and piece.mesh.element.corners == 4:
        deck.approximates("a coarser rule may integrate convection on triangles, which shows where the mesh is coarse")
    deck.lines("*FILM, OP=NEW")
    deck.on_sides(f"%d, F%d, {REAL}, {REAL}", sides, ambient[sides] / films[sides], films[sides])


def write_steps(deck: Deck, outcome: Outcome) -> None:
    problem = outcome.case.problem
    is_heat = len(problem.physics.unknowns) == 1
    if is_heat or len(problem.physics.loads) > problem.physics.size:
        remark = [] if is_heat else comment("Temperatures are changes from the state that is free of stress.")
        deck.lines(*remark, "*INITIAL CONDITIONS, TYPE=TEMPERATURE", f"{ALL_NODES}, 0.")
    for name, solution in outcome.solutions.items():
        deck.lines(*comment(f"The load case {name!r}"), "*STEP")
        if is_heat:
            _write_conduction(deck, solution)
        else:
            _write_static(deck, solution, problem.thickness, name in outcome.heat)
        nodal, inner = ("NT", "HFL") if is_heat else ("U", "S")
        if deck.dialect == "abaqus":
            deck.lines("*OUTPUT, FIELD, VARIABLE=PRESELECT", "*END STEP")
        else:
            deck.lines("*NODE FILE", nodal, "*EL FILE", inner, f"*NODE PRINT, NSET={ALL_NODES}", nodal, "*END STEP")
