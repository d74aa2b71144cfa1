"""A geometry with a material: all that an engine needs to know, beside the parameters of the cells."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..aliases import Array
from ..geometry.base import Geometry
from ..geometry.lattice.window import Window
from ..physics.base import Physics
from ..physics.material import Material
from .traces import Traces, traces_on

VOID = 1e-13


@dataclass(frozen=True)
class CellProblem:
    geometry: Geometry
    material: Material

    @classmethod
    def of_lattice(cls, window: Window, material: Material) -> "CellProblem":
        """A solid window has the loads of the generalised section, whatever the material's plane."""
        return cls(
            window, material if window.dimension == 2 else replace(material, physics=material.physics.in_space())
        )

    @property
    def physics(self) -> Physics:
        return self.material.physics

    @cached_property
    def laws(self) -> Array:
        """(phases, r, l): those to solve with. A void keeps a trace of stiffness, which carries w through it."""
        laws, moduli = self.material.laws, self.material.moduli
        softest = laws[np.where(moduli > 0, moduli, np.inf).argmin()]
        softened = [self._softened(law, factor) for law, factor in zip(laws, self.geometry.softening(moduli))]
        return np.where((moduli > 0)[:, None, None], softened, VOID * softest)

    def _softened(self, law: Array, factor: float) -> Array:
        """Along a load without a gradient the phases act side by side, so what remains for it counts in full."""
        varying = np.flatnonzero(self.physics.varying)
        if factor == 1 or len(varying) == law.shape[1]:
            return factor * law
        across = law[:, varying] @ np.linalg.solve(law[np.ix_(varying, varying)], law[varying])
        along = law - across
        along[varying], along[:, varying] = 0, 0
        return factor * across + along

    @cached_property
    def symmetries(self) -> list[Array]:
        """Those of the geometry that every phase has too."""
        return [turn for turn in self.geometry.symmetries if self.material.has_symmetry(turn)]

    def with_material(self, material: Material) -> "CellProblem":
        return CellProblem(self.geometry, material)

    @property
    def window(self) -> Window:
        assert isinstance(self.geometry, Window)
        return self.geometry

    @property
    def traces(self) -> Traces:
        return traces_on(self.window.rim, self.physics)
