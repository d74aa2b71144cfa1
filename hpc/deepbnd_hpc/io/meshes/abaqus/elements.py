"""The element types."""

import re
from enum import Enum, auto
from typing import NamedTuple

from ...refusing import Unsupported
from ..raw import other_solid


class Role(Enum):
    SOLID = auto()
    PLANE = auto()
    """Beside solids it marks a surface, unless a section gives it a stiffness."""
    SHELL = auto()
    """Plane too, but CalculiX counts its two faces before its edges."""
    LINE = auto()
    """Marks a curve, unless a section gives it a stiffness."""
    SPRING = auto()
    MASS = auto()


class ElementType(NamedTuple):
    name: str
    role: Role
    nodes: int
    corners: tuple[int, ...]
    """Their places among the nodes."""

    @property
    def is_plane(self) -> bool:
        return self.role in (Role.PLANE, Role.SHELL)


_TRIANGLE, _QUADRILATERAL = (0, 1, 2), (0, 1, 2, 3)
_CONTINUUM = "(?:CPS|CPEG|CPE|DC2D|R3D|SFM3D)"
_TYPES = [
    *((f"D?C3D{nodes}[A-Z]*", Role.SOLID, nodes, _QUADRILATERAL) for nodes in (4, 10)),
    *((f"D?C3D{nodes}[A-Z]*", Role.SOLID, nodes, tuple(range(8))) for nodes in (8, 20, 27)),
    ("(?:S|M3D)3R?S?", Role.SHELL, 3, _TRIANGLE),
    ("(?:S|M3D)6", Role.SHELL, 6, _TRIANGLE),
    ("(?:S|M3D)4R?", Role.SHELL, 4, _QUADRILATERAL),
    ("(?:S|M3D)8R?", Role.SHELL, 8, _QUADRILATERAL),
    (f"(?:{_CONTINUUM}|S|STRI)3[A-Z]*", Role.PLANE, 3, _TRIANGLE),
    (f"{_CONTINUUM}6[A-Z]*|STRI65", Role.PLANE, 6, _TRIANGLE),
    (f"(?:{_CONTINUUM}|S)4[A-Z]*5?", Role.PLANE, 4, _QUADRILATERAL),
    (f"(?:{_CONTINUUM}|S)8[A-Z]*5?", Role.PLANE, 8, _QUADRILATERAL),
    (f"(?:{_CONTINUUM}|S|M3D)9[A-Z]*5?", Role.PLANE, 9, _QUADRILATERAL),
    ("(?:T[23]D2|R2D2|RB[23]D2|B[23][13])[A-Z]*", Role.LINE, 2, (0, 1)),
    ("(?:T[23]D3|R2D3|B[23]2)[A-Z]*", Role.LINE, 3, (0, 2)),
    ("(?:SPRING|DASHPOT)[A2]|CONN[23]D2|GAPUNI|JOINTC", Role.SPRING, 2, ()),
    ("(?:SPRING|DASHPOT)1", Role.SPRING, 1, ()),
    ("MASS|ROTARYI|HEATCAP|DCOUP[23]D", Role.MASS, 1, ()),
]
_FROM_MESHIO = {"CAX4P": (Role.PLANE, 4, _QUADRILATERAL), "B33H": (Role.LINE, 3, (0, 1))}
"""meshio writes any quadrilateral and any three-node line under these names."""
_REFUSED = [
    ("[CDSMR]+G?AX.*", "axisymmetric"),
    ("COH.*", "cohesive"),
    ("CIN.*", "infinite"),
    ("SC[68].*|CSS8", "continuum shell"),
    (r"V?U\d+", "user"),
]


def element_type(name: str, from_meshio: bool) -> ElementType:
    if from_meshio and name in _FROM_MESHIO:
        return ElementType(name, *_FROM_MESHIO[name])
    for pattern, role, nodes, corners in _TYPES:
        if re.fullmatch(pattern, name):
            return ElementType(name, role, nodes, corners)
    for pattern, kind in _REFUSED:
        if re.fullmatch(pattern, name):
            raise Unsupported(f"{kind} elements ({name}) are not supported")
    raise other_solid(name) if "3D" in name else Unsupported(f"its elements of type {name} are not supported")
