"""A mesh with named groups of triangles, edges and nodes."""

import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..aliases import Array
from ..errors import InputError
from .triangles import Triangles

POINTS, CURVE, REGION = 0, 1, 2
_KINDS = ("points", "curve", "region")


class Group(NamedTuple):
    dimension: int
    name: str | None
    number: int | None
    members: Array
    """Nodes (k,), the end nodes of edges (k, 2), or triangles (k,)."""

    @property
    def label(self) -> str:
        return str(self.number) if self.name is None else self.name

    def __str__(self) -> str:
        number = "" if self.name is None or self.number is None else f" {self.number}"
        return f"{self.label!r} ({_KINDS[self.dimension]}{number})"


def _plain(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip()


@dataclass(frozen=True, eq=False)
class GroupedMesh:
    triangles: Triangles
    element: Array
    """(m,): each triangle's element in the file's order. A quadrilateral is two triangles."""
    groups: list[Group]

    def matching(self, key: str | int, dimensions: tuple[int, ...]) -> list[Group]:
        """By name, else by number, else by name in any case."""
        text, groups = _plain(str(key)), [group for group in self.groups if group.dimension in dimensions]
        by_name = [group for group in groups if group.name is not None and _plain(group.name) == text]
        by_number = [group for group in groups if str(group.number) == text]
        loosely = [
            group for group in groups if group.name is not None and _plain(group.name).casefold() == text.casefold()
        ]
        if not by_name and len(by_number) > 1:
            by_number = [group for group in by_number if group.dimension != REGION]
            if len(by_number) > 1:
                raise InputError(f"group {key} is ambiguous: {' and '.join(map(str, by_number))}; give them names")
        return (by_number or by_name if isinstance(key, int) else by_name or by_number) or loosely

    def find(self, key: str | int, dimensions: tuple[int, ...]) -> Group:
        """Of groups with one name, the one whose dimension comes first in `dimensions`."""
        found = self.matching(key, dimensions)
        if not found:
            kind = "region" if dimensions == (REGION,) else "group" if REGION in dimensions else "boundary group"
            there = ", ".join(map(str, self.groups[:40])) or "none"
            raise InputError(f"the mesh has no {kind} {key!r}; its groups are: {there}")
        return min(found, key=lambda group: dimensions.index(group.dimension))

    def edges_of(self, group: Group) -> Array:
        """With their middle nodes, and the material on their left. Points stand for the boundary between them."""
        mesh = self.triangles
        if group.dimension == POINTS:
            edges = mesh.boundary_edges()
            return edges[np.isin(edges[:, :2], group.members).all(axis=1)]
        touching = np.isin(mesh.cells[:, :3], group.members).any(axis=1)
        edges = mesh.subset(touching).edges
        edges = edges[np.isin(mesh.edge_keys(edges), mesh.edge_keys(group.members))]
        return edges[np.unique(mesh.edge_keys(edges), return_index=True)[1]]

    def nodes_of(self, group: Group) -> Array:
        if group.dimension == REGION:
            return np.unique(self.triangles.cells[group.members])
        if group.dimension == POINTS and group.number is not None:
            return group.members
        # A node set of a first-order mesh does not list the middle nodes that were added to it.
        return np.union1d(self.edges_of(group), group.members)

    def with_degree(self, degree: int) -> "GroupedMesh":
        if degree == 2:
            return GroupedMesh(self.triangles.quadratic(), self.element, self.groups)
        return GroupedMesh(
            Triangles(self.triangles.points, self.triangles.cells[:, :3]), self.element, self.groups
        ).compact()

    def compact(self) -> "GroupedMesh":
        """Without the points that no triangle uses."""
        used = np.unique(self.triangles.cells)
        number = np.full(len(self.triangles.points), -1)
        number[used] = np.arange(len(used))
        groups = []
        for group in self.groups:
            members = group.members if group.dimension == REGION else number[group.members]
            groups.append(
                group._replace(members=members[members.min(axis=1) >= 0 if members.ndim == 2 else members >= 0])
            )
        return GroupedMesh(self.triangles.compact(), self.element, [group for group in groups if len(group.members)])


def pieces(mesh: Triangles, edge_names: Array | None = None) -> Array:
    """(m,): a label for each set of triangles that hang together by edges."""
    names = np.unique(mesh.edge_keys(mesh.edges) if edge_names is None else edge_names, return_inverse=True)[1]
    incidence = sparse.csr_matrix((np.ones(len(names)), (np.arange(len(names)) // 3, names)))
    return connected_components(incidence @ incidence.T, directed=False)[1]
