"""A family on a square or cubic window of unit cells, with its central core."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...aliases import Array
from ...blocks import blocks
from ...errors import InputError
from ...notices import warn
from ..base import CellMesh, RoundInclusions
from ..symmetry import OF_THE_CUBE, SYMMETRIES
from ..voxels import Grid, Voxels
from .cube_rim import cube_rim_of
from .discs import Discs
from .families import make_family
from .family import Family
from .meshing import mesh_lattice
from .positions import cell_sources
from .rim import rim_of
from .spheres import Spheres
from .voxelising import VOXELS_PER_UNIT_CELL, lattice_voxels, sphere_voxels

MAX_SIZE = {2: 32, 3: 12}
_TINY_AREA = 1e-3
OTHER_FAMILIES = "; for other inclusions, set family in [microstructure], or pass --model spheres or ellipses"


@dataclass(frozen=True)
class Window(RoundInclusions):
    """A square of `size` × `size` unit cells with an inclusion in each, averaged over its central `core` × `core`.

    A cell is an array (size, size, p), with the rows from the bottom. In 3D it is (size, size, size, p), with z
    first. The origin is the centre.
    """

    family: Family = Discs()
    size: int = 6
    core: int = 2

    has_window = True
    can_voxelise = True

    def __post_init__(self) -> None:
        if not 1 <= self.core <= self.size or (self.size - self.core) % 2:
            raise InputError(
                f"window {self.size} cannot have a central core {self.core}: "
                "1 ≤ core ≤ window is needed, and their difference must be even"
            )
        if self.size > MAX_SIZE[self.dimension]:
            raise InputError(f"window {self.size} is past the limit of {MAX_SIZE[self.dimension]}")

    @property
    def dimension(self) -> int:
        return self.family.dimension

    @property
    def symmetries(self) -> list[Array]:  # type: ignore[override]
        return SYMMETRIES if self.dimension == 2 else OF_THE_CUBE

    @property
    def can_mesh(self) -> bool:
        return self.dimension == 2

    @property
    def prefers_voxels(self) -> bool:  # type: ignore[override]
        return self.dimension == 3

    @property
    def shape(self) -> tuple[int, ...]:
        return *(self.size,) * self.dimension, len(self.family.columns)

    @property
    def unit_cell(self) -> "Window":
        return Window(self.family, 1, 1)

    @property
    def column_names(self) -> list[str]:
        return [f"{name}{cell + 1}" for cell in range(self.size**self.dimension) for name in self.family.columns]

    def cores(self, cells: Array) -> Array:
        """(n, size, size, p) → (n, core, core, p)."""
        ring = (self.size - self.core) // 2
        return cells[(slice(None), *[slice(ring, ring + self.core)] * self.dimension)]

    @property
    def rim(self) -> Any:
        return cube_rim_of(self.core, self.family.voxels) if isinstance(self.family, Spheres) else rim_of(self.core)

    def in_core(self, points: Array) -> Array:
        return np.abs(points).max(axis=-1) < self.core / 2

    def fractions(self, cores: Array) -> Array:
        inclusion = self.family.area(cores).mean(axis=tuple(range(1, 1 + self.dimension)))
        return np.stack([1 - inclusion, inclusion], axis=1)

    def mesh(self, cell: Array, size: float) -> CellMesh:
        return mesh_lattice(self.family, cell, size, (len(cell) - self.core) // 2)

    def grid(self, cell: Array, resolution: int | None) -> Grid:
        """`resolution` counts along the whole window, so a core has the same voxels alone as within it."""
        usual = self.family.voxels if isinstance(self.family, Spheres) else VOXELS_PER_UNIT_CELL
        pixels = usual if resolution is None else -(-resolution // self.size)
        return Grid(tuple(pixels * count for count in cell.shape[:-1]), (1 / pixels,) * self.dimension)

    def voxels(self, cell: Array, grid: Grid, slab: slice) -> Voxels:
        return lattice_voxels(self.family, cell, grid, slab) if self.dimension == 2 else sphere_voxels(cell, grid, slab)

    def transform(self, cells: Array, turn: Array) -> Array:
        """Cells (n, size, size, p) turned or mirrored about their centre."""
        order = cell_sources(cells.shape[1], tuple(turn.flat))
        return self.family.transform(cells.reshape(len(cells), len(order), cells.shape[-1])[:, order], turn).reshape(
            cells.shape
        )

    def typical_cells(self) -> Array:
        """Uniform windows at both ends and in the middle of the sampled range, to ask engines about."""
        low, high = self.family.bounds
        inclusions = np.array([low, self.family.from_unit(np.full(len(low), 0.5)), high])
        return np.broadcast_to(inclusions.reshape(3, *[1] * self.dimension, -1), (3, *self.shape))

    def first_fault(self, cells: Array) -> tuple[int, int, str] | None:
        """The cell, the column and the reason of a parameter that makes no valid geometry."""
        for rows in blocks(len(cells)):
            block = cells[rows]
            faults = [(~np.isfinite(block), "it is not a finite number")]
            for mask, reason in faults if faults[0][0].any() else self.family.faults(block):
                if mask.any():
                    cell, column = np.argwhere(mask.reshape(len(block), -1))[0]
                    return rows.start + int(cell), int(column), reason
        return None

    def warn_of_slips(self, cells: Array) -> None:
        """Valid inclusions (..., p) that look as if they were given in other units."""
        inclusions = cells.reshape(-1, self.shape[-1])
        some = [inclusions[rows] for rows in blocks(len(inclusions), 2**16)]
        if some and all(self.family.area(block).max() < _TINY_AREA for block in some):
            warn(
                f"no inclusion fills even {_TINY_AREA:.1%} of its unit cell; "
                "radii and other lengths are in lattice spacings, not in metres or millimetres"
            )
        for column in (index for index, name in enumerate(self.family.columns) if name == "angle"):
            if any(np.abs(block[:, column]).max() > 2 * np.pi + 1e-2 for block in some):
                warn("an angle is beyond 2π; angles are in radians, not in degrees")

    def outside_range(self, cells: Array) -> Array:
        """(n,): which cells have a parameter outside the sampled range."""
        outside = np.zeros(len(cells), dtype=bool)
        for rows in blocks(len(cells)):
            outside[rows] = self.family.outside_range(cells[rows]).any(axis=tuple(range(1, cells.ndim)))
        return outside

    def first_outside(self, cells: Array) -> tuple[int, int, str] | None:
        """Like `first_fault`, for a parameter outside the sampled range."""
        outside = self.outside_range(cells)
        if not outside.any():
            return None
        cell = int(outside.argmax())
        column = int(self.family.outside_range(cells[cell]).argmax())
        low, high = self.family.bounds[:, column % self.shape[-1]]
        return cell, column, f"outside the trained range [{low:g}, {high:g}] (cells outside it: {outside.sum()})"

    def as_cells(self, values: Array) -> tuple[Array, tuple[int, ...]]:
        """Cells (n, size, size, p) from grids or flat rows, and the shape of their leading axes."""
        size, count, width = self.size, self.size**self.dimension, self.shape[-1]
        forms = [self.shape[:-1], self.shape] if width == 1 else [self.shape, (count, width)]
        for form in (*forms, (count * width,)):
            if values.shape[-len(form) :] == form:
                return values.reshape(-1, *self.shape), values.shape[: -len(form)]
        raise InputError(
            f"{self.family.name} in a window of {size} need the shape (..., {str(forms[0])[1:]}, not {values.shape}"
            + OTHER_FAMILIES
        )

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family.name, "window": self.size, "core": self.core, **self.family.options()}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Window":
        options = {key: value for key, value in values.items() if key not in ("family", "window", "core")}
        return cls(make_family(values["family"], options), values["window"], values["core"])
