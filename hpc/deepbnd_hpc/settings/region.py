"""What [macro] says of places in a part: a region's material and axes, and sets of nodes."""

from typing import Any

from pydantic import field_validator, model_validator

from .base import Section
from .cell import CellSection
from .image import listed_numbers


class Orientation(Section):
    """Where the cell's axes point: each is a vector, or the name of an array in the mesh."""

    x: Any = None
    y: Any = None
    z: Any = None

    @field_validator("x", "y", "z")
    @classmethod
    def _axis(cls, given: Any) -> Any:
        complaint = "it should be a vector such as [1, 0, 0], or the name of an array in the mesh"
        if given is None or isinstance(given, str):
            return given
        if len(vector := listed_numbers(given, complaint) or []) not in (2, 3):
            raise ValueError(complaint)
        return [*map(float, vector), 0.0][:3]

    @model_validator(mode="after")
    def _some_axis(self) -> "Orientation":
        if self.x is self.y is self.z is None:
            raise ValueError("give two of the cell's axes, as in { z = [1, 0, 0], x = [0, 1, 0] }")
        return self


class Region(Section):
    cell: CellSection | None = None
    material: str | None = None
    """The phase that it is all of."""
    phases: dict[str, str] | None = None
    """For each phase of its cell, the one in [material.phases] that it is."""
    orientation: Orientation | None = None

    @model_validator(mode="after")
    def _one_material(self) -> "Region":
        self._at_most_one("cell", "material")
        self._at_most_one("phases", "material")
        if self.cell is not None and self.cell.kind is None:
            raise ValueError("cell: give array, centres, image or mesh")
        return self


class Box(Section):
    """The nodes whose coordinates have these values, or lie within these ranges."""

    x: Any = None
    y: Any = None
    z: Any = None

    @field_validator("x", "y", "z")
    @classmethod
    def _range(cls, given: Any) -> Any:
        ends = listed_numbers(given, "it should be a coordinate, or a range such as [0, 5]")
        if ends is not None and (len(ends) > 2 or ends[0] > ends[-1]):
            raise ValueError("it should be a coordinate, or a range from low to high")
        return ends and [float(ends[0]), float(ends[-1])]

    @model_validator(mode="after")
    def _some_axis(self) -> "Box":
        if self.x is self.y is self.z is None:
            raise ValueError("give x, y or z")
        return self
