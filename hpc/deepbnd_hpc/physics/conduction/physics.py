"""Steady conduction in a section or a solid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...aliases import Array
from ...errors import InputError
from ..base import Phase, Physics
from ..checks import all_or_none, number, one_way, positive_definite, shaped

KEYS = ("conductivity", "conductivity_axial", "conductivity_transverse")


def conductivity(phase: Phase) -> Array:
    """(3, 3)."""
    one_way(phase, KEYS[:1], KEYS[1:])
    if all_or_none(phase, KEYS[1:], "a fibre along z"):
        axial, across = (number(phase, key) for key in KEYS[1:])
        return np.diag([across, across, axial])
    values = shaped(phase["conductivity"])
    if values is None or values.shape not in ((), (3,), (3, 3)):
        raise InputError("conductivity: it should be one number, three along x, y and z, or 3 rows of 3")
    if values.ndim == 0:
        return number(phase, "conductivity") * np.eye(3)
    return positive_definite({"conductivity": np.diag(values) if values.ndim == 1 else values}, "conductivity", 3)


@dataclass(frozen=True)
class Conduction(Physics):
    """The unknown is a temperature, the loads are its gradient, and the fluxes are k ∇T, which is minus the heat flux.

    In plane "strain" nothing varies along z, and in plane "stress" nothing flows along it. A "generalised" section
    has the macro gradient along z as a third load.
    """

    plane: str = "strain"

    name = "conduction"
    synonyms = ("conductivity", "heat", "thermal", "diffusion", "current", "darcy")
    keys = KEYS
    default_phases = {"matrix": {"conductivity": 1.0}, "inclusion": {"conductivity": 10.0}}
    matrix_name, matrix_symbol = "conductivity", "k"
    solution_name, load_name, flux_name, intensity_name = "temperature", "gradient", "flux", "flux_magnitude"
    force_name, reaction_name = "heat", "heat_flows"
    flux_sign = -1
    unknowns = ("T",)

    @classmethod
    def check(cls, phase: Phase) -> bool:
        return any(key in phase for key in KEYS) and conductivity(phase) is not None

    @property
    def loads(self) -> tuple[str, ...]:
        return ("1", "2", "3") if self.plane == "generalised" else ("1", "2")

    @property
    def rows(self) -> tuple[str, ...]:
        return self.loads

    @property
    def load_kinds(self) -> tuple[str, ...]:
        return ("axial", "vertical", "lengthwise")[: self.size]

    @property
    def convention(self) -> str:
        return f"components along ({', '.join('xyz'[: self.size])}), flux = -conductivity × gradient"

    @cached_property
    def gradient(self) -> Array:
        return np.eye(self.size, self.dimension)[:, None]

    def law(self, phase: Phase) -> Array:
        matrix = conductivity(phase)
        if self.plane == "stress":
            matrix = matrix - np.outer(matrix[2], matrix[2] / matrix[2, 2])
        return matrix[: self.size, : self.size]

    def modulus(self, phase: Phase) -> float:
        return float(conductivity(phase).diagonal()[:2].mean())

    def on_unknowns(self, turn: Array) -> Array:
        return np.eye(1)

    def on_rows(self, turn: Array) -> Array:
        return self._in_space(turn)[..., : self.size, : self.size]

    def rigid_modes(self, points: Array) -> Array:
        return np.ones((len(points), 1, 1))

    @cached_property
    def isotropic_parts(self) -> dict[tuple[str, ...], Array]:
        return {("k1", "k2", "k3")[: self.dimension]: np.diag(self.varying * 1.0)}

    def intensity(self, fluxes: Array) -> Array:
        return np.linalg.norm(fluxes, axis=-1)

    def fields(self, fluxes: Array) -> dict[str, Array]:
        return {"flux": -fluxes, "flux_magnitude": self.intensity(fluxes)}

    def results(self, responses: Array) -> dict[str, Array]:
        return {"conductivity": responses}

    def constants(self, matrices: Array) -> dict[str, Array]:
        return {f"k{name}": matrices[:, index, index] for index, name in enumerate(self.loads)}

    def along(self, matrix: Array, directions: Array) -> Array:
        return ((directions[:, : self.size] @ matrix) * directions[:, : self.size]).sum(axis=1)


PHYSICS = Conduction
