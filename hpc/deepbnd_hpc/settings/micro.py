"""The section [micro]: how the cells are solved, and which cells a part gets."""

from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from ..folders import names_in
from ..geometry.base import MESH_SIZE
from .base import Count, Seed, Vector
from .image import ImageOptions

Condition = Literal["hf", "deepbnd", "surrogate", "periodic", "linear", "traction", "taylor"]
LEARNED = ("deepbnd", "surrogate")
"""The conditions that need a model."""


class MicroSection(ImageOptions):
    bc: Condition = "deepbnd"
    tangent: Literal["macro", "local"] = "macro"
    model: str | None = None
    tolerance: Annotated[float, Field(ge=0)] | None = None
    engine: str | None = None
    mesh_size: Annotated[float, Field(ge=0.005, le=0.5)] = MESH_SIZE
    petsc: dict[str, str | int | float | bool] = {}
    accuracy: Annotated[float, Field(ge=1e-12, le=0.05)] | None = None
    hourglass: Annotated[float, Field(ge=1e-3, le=1)] | None = None
    seed: Seed = 1
    cells: str | None = None
    lattice: str | None = None
    lattice_rows: Count | None = None
    edge_windows: Literal["mirror", "inside"] = "mirror"
    per: Literal["element", "point"] = "element"
    image: str | None = None
    origin: Vector | None = None
    window: Count | None = None
    core: Count | None = None

    @field_validator("engine")
    @classmethod
    def _known_engine(cls, name: str | None) -> str | None:
        if name is not None and name not in names_in("engines"):
            raise ValueError(f"there is no engine {name!r}; the engines are {', '.join(names_in('engines'))}")
        return name

    @model_validator(mode="after")
    def _one_source(self) -> "MicroSection":
        self._at_most_one("cells", "lattice", "lattice_rows", "image")
        of_scan = self.model_dump(include={*ImageOptions.model_fields, "origin", "window", "core"}, exclude_none=True)
        for key in of_scan if self.image is None else ():
            home = {"window": "microstructure", "core": "microstructure"}.get(key, "cell" * (key != "origin"))
            raise ValueError(
                f"{key} is for a scan, and there is no image" + f". There is a key {key!r} in [{home}]" * bool(home)
            )
        if self.image is not None and not (self.window and self.core and self.window >= self.core):
            raise ValueError(
                "a scan needs core and window, in voxels; the window must be at least as large as the core"
            )
        return self
