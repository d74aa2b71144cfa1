"""The macro problem for given cell responses, and what is read from its solution."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..aliases import Array
from ..errors import InputError
from ..fe.elasticity import stiffness, supports
from ..fe.groups import GroupedMesh
from ..fe.linear import Options
from ..fe.triangles import GAUSS, NODES, Triangles
from ..micro.material import von_mises
from ..parallel.team import Team
from .loads import LoadCase, check_supported, forces, prescribed, support_unknowns

PROBE_SLACK = 1e-3
"""In elements: a point typed on a curved edge may miss the mesh by a little."""


class Probe(NamedTuple):
    point: list[float]
    triangles: Array
    reference: Array


def locate_probe(mesh: Triangles, name: str, point: list[float]) -> Probe:
    for slack in (1e-6, PROBE_SLACK):
        triangles, reference = mesh.locate(np.array(point), slack)
        if len(triangles):
            return Probe(point, triangles, reference)
    x, y = mesh.points[np.linalg.norm(mesh.points - point, axis=1).argmin()]
    raise InputError(
        f"probe {name!r} at ({point[0]:g}, {point[1]:g}) is outside the part; the nearest node is ({x:g}, {y:g})"
    )


def nearest_site(reference: Array, sites: int) -> Array:
    """Which of a triangle's 1 or 3 cells serves each reference point."""
    return np.linalg.norm(reference[:, None] - GAUSS[:sites], axis=2).argmin(axis=1)


@dataclass(eq=False)
class Solution:
    part: GroupedMesh
    case: LoadCase
    responses: Array
    """(m, 1 or 3, 4, 3): for each triangle, or for each of its Gauss points."""
    displacement: Array
    """(n, 2)."""
    applied: Array
    reaction: Array

    @property
    def mesh(self) -> Triangles:
        return self.part.triangles

    @cached_property
    def strain(self) -> Array:
        """(m, q, 3) at the quadrature points."""
        return self.mesh.strain(self.displacement, self.mesh.quadrature)

    @cached_property
    def stress(self) -> Array:
        return (self.responses @ self.strain[..., None])[..., 0]

    def element_mean(self, values: Array) -> Array:
        weights = self.mesh.weights / self.mesh.weights.sum(axis=1, keepdims=True)
        return np.einsum("mq,mq...->m...", weights, np.broadcast_to(values, (*weights.shape, *values.shape[2:])))

    def nodal_stress(self) -> Array:
        nodes = NODES[: self.mesh.nodes]
        responses = self.responses[:, nearest_site(nodes, self.responses.shape[1])]
        return self.mesh.average_at_nodes((responses @ self.mesh.strain(self.displacement, nodes)[..., None])[..., 0])

    def sides_of(self, probe: Probe) -> tuple[Array, Array, Array]:
        """The displacement, the strain and the stress at a probe, in each triangle that holds it."""
        mesh, own = self.mesh.subset(probe.triangles), (np.arange(len(probe.triangles)),) * 2
        strain = mesh.strain(self.displacement, probe.reference)[own]
        responses = self.responses[probe.triangles, nearest_site(probe.reference, self.responses.shape[1])]
        return (
            mesh.interpolate(self.displacement, probe.reference)[own],
            strain,
            (responses @ strain[..., None])[..., 0],
        )

    def at(self, probe: Probe) -> dict[str, Any]:
        """On an edge or a vertex, the mean over the triangles that meet there."""
        displacement, strain, stress = (values.mean(axis=0) for values in self.sides_of(probe))
        return {"point": probe.point, "displacement": displacement, "strain": strain, **stress_summary(stress)}

    def reactions(self) -> dict[str, Array]:
        """The force of each support on the part. A node in two supports counts for the first."""
        left, totals = self.reaction.ravel().copy(), {str(key): np.zeros(2) for key, _, _ in self.case.fixed}
        for key, component, _ in self.case.fixed:
            unknowns = support_unknowns(self.part, key, component)
            totals[str(key)][component] += left[unknowns].sum()
            left[unknowns] = 0
        return totals

    def summary(self, probes: dict[str, Probe]) -> dict[str, Any]:
        areas = self.mesh.node_areas()
        return {
            "probes": {name: self.at(probe) for name, probe in probes.items()},
            "mean_displacement": areas @ self.displacement / areas.sum(),
            "max_von_mises": von_mises(self.stress).max(),
            "reactions": self.reactions(),
            "applied_force": self.applied.sum(axis=0),
        }


def stress_summary(stress: Array) -> dict[str, Any]:
    return {"stress": stress[:3], "stress_33": stress[3], "von_mises": von_mises(stress)}


class MacroProblem:
    """The loads are checked and assembled first, so that a mistake shows before any cell is solved."""

    def __init__(self, part: GroupedMesh, cases: dict[str, LoadCase]) -> None:
        self.part, self.cases = part, cases
        values = np.array([prescribed(part, case) for case in cases.values()])
        for name, row in zip(cases, values):
            if (np.isnan(row) != np.isnan(values[0])).any():
                raise InputError(
                    f"load case {name!r} fixes other components than {next(iter(cases))!r}; "
                    "cases share one factorisation, so they may differ in the values only"
                )
        self._fixed, self._lifts = np.flatnonzero(~np.isnan(values[0])), np.nan_to_num(values)
        self._forces = np.array([forces(part, case) for case in cases.values()])
        check_supported(part.triangles, self._fixed)

    def solve(self, team: Team, responses: Array, options: Options) -> dict[str, Solution]:
        mesh = self.part.triangles
        tangents = responses[:, 0, :3] if responses.shape[1] == 1 else responses[:, :, :3]
        with stiffness(team, mesh, tangents, options) as system:
            displacements = system.solve(
                supports(mesh.points.size, self._fixed), self._lifts, self._forces, symmetric=False
            )
            reactions = system.forces(displacements) - self._forces
        fields = zip(self.cases.items(), displacements, self._forces, reactions)
        return {
            name: Solution(self.part, case, responses, *(v.reshape(-1, 2) for v in vectors))
            for (name, case), *vectors in fields
        }
