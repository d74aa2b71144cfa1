"""Surfaces, which are sets of element sides or of nodes."""

import re
from collections.abc import Callable
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ....aliases import Array
from ....elements.mesh import twins_of
from ...refusing import Unsupported
from ..numbering import ascending
from .cards import Card, squeezed
from .elements import Role
from .model import Model
from .scope import ELEMENT, NODE, Scope, joined

_SIDES = 6
_COMBINATIONS: dict[str, Callable[[Array, Array], Array]] = {
    "UNION": np.union1d,
    "INTERSECTION": np.intersect1d,
    "DIFFERENCE": np.setdiff1d,
}


class Surface(NamedTuple):
    name: str
    members: Array
    """Rows of nodes, or faces: `_SIDES` times an element's row, plus its side."""
    of_nodes: bool = False
    problem: str | None = None
    """Why it cannot be used. That is an error only if someone tries to."""


class Surfaces:
    def __init__(self, model: Model) -> None:
        self._model, self._is_shell = model, model.has_role(Role.SHELL)
        self.corners = model.solid.side.corners if model.solid else 2
        """Of each side."""
        self.named: dict[tuple[Scope, str], Surface] = {}
        for scope, card in sorted(model.cards({"SURFACE"}), key=lambda pair: "COMBINE" in pair[1].options):
            name = card.options.get("NAME", "")
            try:
                with card.blamed():
                    surface = self._read(scope, card)
                    if earlier := self.named.get((scope, name.casefold())):
                        surface = self._combined(name, "UNION", [earlier, surface])
            except Unsupported as error:
                surface = Surface(name, joined([]), problem=str(error))
            self.named[scope, name.casefold()] = surface

    def find(self, scope: Scope, word: str) -> Surface:
        for reading in scope.readings(word):
            if reading in self.named:
                return self.named[reading]
        raise Unsupported(f"there is no surface {word!r}")

    @cached_property
    def sides(self) -> Array:
        """(faces, 2 × corners): the corners, and then the middle nodes or else the corners. -1 for no such side."""
        model, count = self._model, self.corners
        sides = np.full((model.starts[-1], _SIDES, 2 * count), -1)
        for block, start in zip(model.blocks, model.starts):
            (kind, _, nodes), own = block, np.array(block.type.corners)
            if not model.is_of_body(block):
                table = np.tile(own, (1, 2)) if len(own) == count else np.zeros((0, 2 * count), int)
            elif model.solid:
                table = model.solid.sides[:, : 2 * count if kind.nodes > len(own) else count]
            else:
                table = np.column_stack([own, np.roll(own, -1), *[own + len(own)] * 2 * (kind.nodes > len(own))])
            sides[start : start + len(nodes), : len(table)] = nodes[:, np.tile(table, 2)[:, : 2 * count]]
        return sides.reshape(-1, 2 * count)

    @cached_property
    def _is_free(self) -> Array:
        """No other element has that face."""
        is_free = self.sides[:, 0] >= 0
        own = np.flatnonzero(is_free & np.repeat(self._model.is_body, _SIDES))
        is_free[own[twins_of(self.sides[own, : self.corners]) >= 0]] = False
        return is_free

    def mesh_sides(self, surface: Surface) -> Array:
        """Those of the mesh's cells. Nodes stand for the boundary between them."""
        faces = np.flatnonzero(self._is_free) if surface.of_nodes else surface.members
        sides = self.sides[faces[self._model.is_body[faces // _SIDES]]]
        return sides[np.isin(sides[:, : self.corners], surface.members).all(axis=1)] if surface.of_nodes else sides

    def _faces(self, rows: Array, label: str) -> Array:
        markers, rows = rows[~self._model.is_body[rows]], rows[self._model.is_body[rows]]
        if label in ("", "EDGE"):
            faces = (_SIDES * rows[:, None] + np.arange(_SIDES)).ravel()
            faces = faces[self._is_free[faces]]
        else:
            number = int(label[1]) if re.fullmatch(r"[SE][1-6]", label) else 0
            sides = number - 1 - 2 * (self._is_shell[rows] & label.startswith("S"))
            faces = _SIDES * rows + sides
            if (sides < 0).any() or (self.sides[faces, 0] < 0).any():
                raise Unsupported(f"{label} is not {'a face' if self._model.solid else 'an edge'} of its elements")
        return joined([faces, _SIDES * markers[self.sides[_SIDES * markers, 0] >= 0]])

    def _combined(self, name: str, how: str, parts: list[Surface]) -> Surface:
        if problem := next((part.problem for part in parts if part.problem), None):
            raise Unsupported(problem)
        if how not in _COMBINATIONS or len({part.of_nodes for part in parts}) != 1:
            raise Unsupported("only the union, intersection or difference of surfaces of one type is supported")
        return Surface(name, reduce(_COMBINATIONS[how], [part.members for part in parts]), parts[0].of_nodes)

    def _read(self, scope: Scope, card: Card) -> Surface:
        name, kind, model = card.required("NAME"), card.choice("TYPE", "ELEMENT"), self._model
        lines = [words for words in card.rows() if words]
        if "COMBINE" in card.options:
            parts = [self.find(scope, word) for words in lines for word in words if word]
            return self._combined(name, card.choice("COMBINE") or "UNION", parts)
        if "CROP" in card.options or kind not in ("NODE", "ELEMENT"):
            raise Unsupported(f"{'CROP' if 'CROP' in card.options else f'TYPE={kind}'} is not supported")
        if kind == "NODE":
            ids = joined([scope.members(NODE, words[0]) for words in lines])
            return Surface(name, ascending(model.nodes.existing(ids)), of_nodes=True)
        by_label: dict[str, list[Array]] = {}
        for word, label, *_ in ([*words, ""] for words in lines):
            by_label.setdefault(squeezed(label), []).append(scope.members(ELEMENT, word))
        faces = [self._faces(model.elements.existing(joined(ids)), label) for label, ids in by_label.items()]
        return Surface(name, ascending(joined(faces)))
