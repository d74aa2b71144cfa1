"""The nodes, the elements and the sets of a deck."""

import numpy as np

from ....aliases import Array
from ....elements.groups import ANY, POINTS, REGION, Group
from ....elements.piece import Piece
from ....elements.solids import SERENDIPITY
from ..outcome import Outcome
from .deck import ALL_ELEMENTS, ALL_NODES, REAL, Deck, comment


def _nodes_written(piece: Piece) -> Array:
    """(m, nodes): CalculiX has no hexahedron with 27."""
    return piece.mesh.cells[:, :SERENDIPITY]


def is_written(piece: Piece) -> Array:
    """(n,): true on one rank for each node of the deck."""
    return piece.leading(SERENDIPITY) & piece.nodes.is_own


def _element_type(deck: Deck, outcome: Outcome) -> str:
    physics, nodes = outcome.case.problem.physics, _nodes_written(deck.piece).shape[1]
    if len(physics.unknowns) == 1 and deck.dialect == "abaqus":
        return f"DC{physics.dimension}D{nodes}"
    if nodes < deck.piece.mesh.element.free:
        deck.approximates("the hexahedra have 20 nodes, and were solved here with 27")
    if nodes == 8 and deck.dialect == "abaqus":
        deck.approximates("Abaqus takes the mean volume change in a C3D8, which makes it a little softer than ours")
    if physics.dimension == 3:
        return f"C3D{nodes}"
    return f"{'CPS' if physics.options()['plane'] == 'stress' or len(physics.unknowns) == 1 else 'CPE'}{nodes}"


def _index(deck: Deck, group: Group) -> int:
    return next(index for index, own in enumerate(deck.piece.grouped.groups) if own is group)


def node_set(deck: Deck, group: Group) -> str:
    return deck.names.of("set", _index(deck, group), group.label, is_users=True)


def element_set(deck: Deck, group: Group) -> str:
    return deck.names.of("region", _index(deck, group), group.label, is_users=True)


def _write_group(deck: Deck, group: Group, is_held: bool, written: Array) -> None:
    piece, part = deck.piece, deck.piece.grouped
    deck.lines(*comment(f"The group {group}"))
    if group.kind == REGION:
        deck.members(f"*ELSET, ELSET={element_set(deck, group)}", piece.cells.numbers[group.members])
    if group.kind != REGION or is_held:
        nodes = piece.nodes.combined(np.bincount(part.nodes_of(group), minlength=len(written)) > 0, np.logical_or)
        deck.members(f"*NSET, NSET={node_set(deck, group)}", piece.nodes.numbers[nodes & written])
    if group.kind != POINTS and group.kind in part.boundary_kinds:
        sides = piece.once(part.sides_of(group))
        if piece.team.any(len(sides)):
            deck.lines(f"*SURFACE, NAME={node_set(deck, group)}, TYPE=ELEMENT")
            deck.on_sides("%d, S%d", sides)


def write_mesh(deck: Deck, outcome: Outcome) -> None:
    piece, written, cases = deck.piece, is_written(deck.piece), outcome.case.problem.cases.values()
    numbers, points = piece.nodes.numbers[written], piece.mesh.points[written]
    deck.lines(f"*NODE, NSET={ALL_NODES}")
    deck.table("%d" + f", {REAL}" * points.shape[1], numbers, numbers + 1, *points.T)
    cells = piece.nodes.numbers[_nodes_written(piece)] + 1
    deck.lines(f"*ELEMENT, TYPE={_element_type(deck, outcome)}, ELSET={ALL_ELEMENTS}")
    layout = "%d" + "".join(",\n%d" if place == 10 else ", %d" for place in range(cells.shape[1]))
    deck.table(layout, piece.cells.numbers, piece.cells.numbers + 1, *cells.T)
    held = [piece.grouped.find(key, ANY) for case in cases for key in case.supported]
    for group in piece.grouped.groups:
        _write_group(deck, group, any(group is own for own in held), written)
