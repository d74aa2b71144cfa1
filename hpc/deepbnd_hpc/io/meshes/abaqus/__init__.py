"""Abaqus and CalculiX decks. meshio knows few of the plane element types, and no instances or surfaces."""

from pathlib import Path

from ....notices import warn
from ..raw import RawMesh
from .assembly import assemble
from .constraints import apply_constraints
from .includes import read_cards
from .model import Model
from .names import named_mesh
from .sections import materials_of
from .surfaces import Surfaces


def read_abaqus(content: bytes, path: Path) -> RawMesh:
    deck = assemble(read_cards(content, path))
    model = Model(deck)
    (materials, thickness), surfaces = materials_of(model), Surfaces(model)
    apply_constraints(model, surfaces)
    mesh = named_mesh(model, surfaces, materials, path)
    mesh.thickness = thickness
    # Mesh generators write CPS elements whatever is meant. Only a deck with sections was set up for an analysis.
    kinds = {block.type.name[:3] for block in model.blocks} & {"CPS", "CPE"}
    if materials and len(kinds) == 1:
        mesh.plane = "stress" if kinds == {"CPS"} else "strain"
    for remark in deck.remarks:
        warn(f"{path}: {remark}")
    if deck.passed_over:
        warn(
            f"{path}: only the mesh and its groups are read, so these have no effect: "
            + ", ".join(dict.fromkeys(deck.passed_over.values()))
        )
    return mesh
