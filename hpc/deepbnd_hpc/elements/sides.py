"""The sides of a meshed cell, in a plane or in 3D."""

from typing import TypeAlias

from .box import Box
from .mesh import Mesh
from .outline import Outline
from .periodicity import Ties, periodic_ties
from .triangles import Triangles

Sides: TypeAlias = Outline | Box


def sides_of(mesh: Mesh) -> Sides:
    return Outline.of(mesh) if isinstance(mesh, Triangles) else Box.of(mesh)


def ties_between(sides: Sides) -> Ties:
    return periodic_ties(sides) if isinstance(sides, Outline) else sides.ties()
