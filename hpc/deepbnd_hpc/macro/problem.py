"""The macro problem for given cell responses."""

import numpy as np

from ..aliases import Array
from ..elements.accuracy import blaming_the_ratio, judge
from ..elements.load_case import LoadCase
from ..elements.mesh import sums_at
from ..elements.piece import Piece
from ..elements.solver import Options, is_rough
from ..errors import SolveError
from ..notices import logger, warn
from ..parallel.memory import fits
from ..physics.base import Physics
from .loads import film_matrices, forces, prescribed
from .solution import Solution
from .supports import check_supported
from .system import Film, Method, System, bytes_needed, choose_method


class MacroProblem:
    """Find u with ∫ (B v)ᵀ C (B u) = f(v), where the tangent C at each point is its cell's, and may be unsymmetric.

    The loads are checked and assembled first, so that a mistake shows before any cell is solved. All ranks of the
    piece's team work together.
    """

    def __init__(self, piece: Piece, physics: Physics, cases: dict[str, LoadCase], thickness: float = 1.0) -> None:
        self.piece, self.physics, self.cases, self.thickness = piece, physics, cases, thickness
        self._values = {name: prescribed(piece, physics, case) for name, case in cases.items()}
        self._forces = {name: forces(piece, physics, case, thickness) for name, case in cases.items()}
        self._films = {name: self._films_of(case) for name, case in cases.items()}
        self._alike: list[list[str]] = []
        """The load cases that have one matrix."""
        for name in cases:
            if same := next((names for names in self._alike if self._share_a_matrix(name, names[0])), None):
                same.append(name)
                continue
            self._alike.append([name])
            is_held = ~np.isnan(self._values[name])
            for sides, matrices in self._films[name].values():
                is_held[piece.mesh.side_nodes(sides[matrices.any(axis=(1, 2))])] = True
            check_supported(piece, physics, is_held)

    def _films_of(self, case: LoadCase) -> dict[str, Film]:
        found = {key: film_matrices(self.piece, key) for key in case.films}
        return {str(key): Film(sides, self.thickness * case.films[key][0] * own) for key, (sides, own) in found.items()}

    def _share_a_matrix(self, first: str, second: str) -> bool:
        one, other = ({key: film[0] for key, film in self.cases[name].films.items()} for name in (first, second))
        return not self.piece.team.any(np.isnan(self._values[first]) != np.isnan(self._values[second])) and one == other

    def is_loaded(self, name: str) -> bool:
        values, case = self._values[name], self.cases[name]
        is_heated = case.temperature_change or any(ambient for _, ambient in case.films.values())
        return self.piece.team.any(np.where(np.isnan(values), self._forces[name], values)) or bool(is_heated)

    def _through_films(self, name: str, values: Array) -> dict[str, Array]:
        """(n, 1) for each group: what flows in from the ambient when the part has these `values`."""
        found, mesh = {}, self.piece.mesh
        for (key, (sides, matrices)), (_, ambient) in zip(self._films[name].items(), self.cases[name].films.values()):
            nodes = mesh.side_nodes(sides)
            found[key] = self.piece.nodes.combined(sums_at(nodes, matrices @ (ambient - values[nodes]), len(values)))
        return found

    def _further_forces(self, responses: Array, change: Array | None) -> Array | float:
        """-∫ Bᵀ σ, for the stress that a change of temperature (n, 1) causes without strain."""
        if change is None:
            return 0.0
        mesh, size = self.piece.mesh, self.physics.size
        stress = responses[..., :size, size] * mesh.interpolate(change, mesh.quadrature)
        return -self.thickness * self.piece.nodes.combined(mesh.nodal_forces(self.physics.gradient[:size], stress))

    def _solve_system(
        self, system: System, options: Options, lifts: Array, loads: Array
    ) -> tuple[Array, Array, Method]:
        team, dimension = self.piece.team, self.piece.mesh.dimension
        method, suited = choose_method(self.piece, system.tangents, lifts.shape[2], options)
        if team.rank == 0 and (method.unknowns > 20_000 or dimension == 3):
            logger.info(f"{self.physics.name}: {method.unknowns:,} unknowns, by {method.name}")
        try:
            return *system.solve(method, suited, lifts, loads), method
        except SolveError as error:
            if (
                method.factorised
                or options
                or not fits(team, bytes_needed(method.unknowns, dimension, True) / team.size)
            ):
                raise
            warn(f"{error}, so the part is solved by MUMPS")
            return self._solve_system(system, {"pc_type": "cholesky" if method.symmetric else "lu"}, lifts, loads)

    def solve(self, responses: Array, options: Options, heating: dict[str, Array] | None = None) -> dict[str, Solution]:
        """`responses` are (m, 1 or q, r, l): for each element, or for each of its Gauss points.

        `heating` (n, 1) adds to the change of temperature of some load cases.
        """
        piece, physics, size, solutions = self.piece, self.physics, self.physics.size, {}
        tangents, zero = self.thickness * physics.matrices(responses), np.zeros((len(piece.nodes), 1))
        moduli = tangents.diagonal(axis1=-2, axis2=-1).min(axis=-1)
        _ = piece.box
        with blaming_the_ratio(np.array([-piece.team.max(-moduli, -np.inf), piece.team.max(moduli)])):
            for names in self._alike:
                changes = [
                    (heating or {}).get(name, zero) + (self.cases[name].temperature_change or 0.0)
                    if len(physics.loads) > size
                    else None
                    for name in names
                ]
                loads = np.array(
                    [
                        sum(
                            self._through_films(name, zero).values(),
                            self._forces[name] + self._further_forces(responses, change),
                        )
                        for name, change in zip(names, changes)
                    ]
                )
                is_fixed, films = ~np.isnan(self._values[names[0]]), list(self._films[names[0]].values())
                system = System(piece, physics, tangents, films, is_fixed)
                lifts = np.nan_to_num([self._values[name] for name in names])
                *found, method = self._solve_system(system, options, lifts, loads)
                for name, change, load, values, reaction in zip(names, changes, loads, *found):
                    flows, applied = self._through_films(name, values), self._forces[name]
                    solutions[name] = Solution(
                        piece, physics, self.cases[name], responses, values, applied, reaction, flows, change, method
                    )
                    imbalance = solutions[name].imbalance(load)
                    judge(imbalance, "the relative imbalance of the reactions and the loads", is_rough(options))
        return {name: solutions[name] for name in self.cases}
