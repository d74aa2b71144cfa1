"""Sections, which give elements a material and a thickness."""

import numpy as np

from ....aliases import Array
from ...refusing import Unsupported
from ..numbering import ascending
from .cards import Card
from .elements import Role
from .keywords import SECTIONS
from .model import Model
from .numbers import real
from .scope import ELEMENT, joined


def _thickness(card: Card) -> str:
    for option in ("COMPOSITE", "NODALTHICKNESS", "SHELLTHICKNESS", "MEMBRANETHICKNESS"):
        if option in card.options:
            raise card.refusal(f"its option {option} is not supported, only one material and one thickness")
    word = next((words[0] for words in card.rows()[:1] if words), "")
    with card.blamed():
        return word if word.startswith("<") else f"{real(word) or 1:.6g}"


def _check_other_elements(model: Model, has_section: Array) -> None:
    stiff = model.has_role(Role.SPRING) | (~model.is_body & ~model.has_role(Role.MASS) & has_section)
    if (attached := stiff & model.touches_mesh).any():
        row = int(attached.argmax())
        raise Unsupported(
            f"element {model.label(model.elements.ids[row])} is a {model.type_name(row)} that stiffens the mesh; "
            "springs, beams, trusses and shells with a section are not supported"
        )
    left_out = np.flatnonzero(stiff | model.has_role(Role.MASS))
    for start in model.starts[ascending(np.searchsorted(model.starts, left_out, side="right") - 1)]:
        model.deck.passed_over[model.type_name(start)] = f"{model.type_name(start)} elements"
    if {"CPS", "CPE"} <= {block.type.name[:3] for block in model.blocks} and not model.deck.from_meshio:
        model.deck.remarks.append("it mixes plane stress and plane strain elements, but material.plane holds for all")


def materials_of(model: Model) -> tuple[dict[str, Array], float | None]:
    """The rows of each material's elements, and the thickness of plane ones."""
    names: dict[str, str] = {}
    members: dict[str, list[Array]] = {}
    thicknesses: set[str] = set()
    has_section = np.zeros(len(model.is_body), dtype=bool)
    for scope, card in model.cards(SECTIONS):
        try:
            rows = model.elements.existing(scope.members(ELEMENT, card.required("ELSET")))
        except Unsupported as error:
            model.deck.remarks.append(f"{card.refusal(str(error))}, so it is left out")
            continue
        has_section[rows] = True
        rows = rows[model.is_body[rows]]
        if not len(rows):
            continue
        thicknesses |= set() if model.solid else {_thickness(card)}
        if len(thicknesses) > 1:
            raise card.refusal(
                f"the sections differ in thickness ({' and '.join(sorted(thicknesses))}), which is not supported; "
                "give them one thickness, and scale each phase's modulus"
            )
        if name := card.options.get("MATERIAL"):
            members.setdefault(names.setdefault(name.casefold(), name), []).append(rows)
    _check_other_elements(model, has_section)
    materials = {name: ascending(joined(pieces)) for name, pieces in members.items()}
    count = np.bincount(joined(list(materials.values())), minlength=1)
    if count.max() > 1:
        row = count.argmax()
        both = " and ".join(repr(name) for name, rows in materials.items() if row in rows)
        model.deck.remarks.append(f"its sections give element {model.label(model.elements.ids[row])} both {both}")
    return materials, next((float(word) for word in thicknesses if not word.startswith("<")), None)
