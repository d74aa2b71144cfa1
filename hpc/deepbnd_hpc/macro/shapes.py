"""The built-in parts: Cook's membrane and the bar, with the paper's loads and points."""

from math import prod
from typing import NamedTuple

import numpy as np

from ..aliases import Array
from ..elements.groups import CURVE, REGION, SURFACE, Group, GroupedMesh
from ..elements.mesh import Mesh
from ..elements.reference import element
from ..elements.solids import Solid
from ..elements.triangles import Triangles


class Shape(NamedTuple):
    corners: Array
    """Bottom left, bottom right, top left, top right."""
    rows: int
    columns: int
    traction: list[float]
    """On the right edge; the left one is clamped."""
    probes: dict[str, list[float]]

    @property
    def elements(self) -> int:
        return 2 * self.rows * self.columns

    def mesh(self) -> GroupedMesh:
        """Two triangles in each quadrilateral, row by row from the bottom left."""
        s, t = np.meshgrid(np.linspace(0, 1, self.columns + 1), np.linspace(0, 1, self.rows + 1))
        points = np.stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t], axis=-1).reshape(-1, 4) @ self.corners
        node = np.arange(len(points)).reshape(s.shape)
        a, b, c, d = node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]
        cells = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
        sides = {"left": node[:, 0], "right": node[:, -1], "bottom": node[0], "top": node[-1]}
        groups = [Group(CURVE, name, None, np.column_stack([line[:-1], line[1:]])) for name, line in sides.items()]
        every = np.arange(len(cells))
        return GroupedMesh(Triangles(points, cells), every, [*groups, Group(REGION, "part", None, every)])


class Block(NamedTuple):
    """The bar as a solid."""

    size: list[float]
    divisions: list[int]
    traction: list[float]
    probes: dict[str, list[float]]

    @property
    def elements(self) -> int:
        return prod(self.divisions)

    def mesh(self) -> GroupedMesh:
        """Of hexahedra, x fastest."""
        steps = [np.linspace(0, side, count + 1) for side, count in zip(self.size, self.divisions)]
        points = np.stack(np.meshgrid(*steps[::-1], indexing="ij")[::-1], axis=-1)
        node, kind = np.arange(points.size // 3).reshape(points.shape[:3]), element("hexahedron", 1)
        x, y, z = kind.nodes.T.astype(int)
        cells = np.lib.stride_tricks.sliding_window_view(node, (2, 2, 2))[..., z, y, x]
        ends = {"back": cells[0], "front": cells[-1], "bottom": cells[:, 0]}
        ends |= {"right": cells[:, :, -1], "top": cells[:, -1], "left": cells[:, :, 0]}
        groups = [
            Group(SURFACE, name, None, own[..., side].reshape(-1, 4))
            for (name, own), side in zip(ends.items(), kind.sides)
        ]
        every = np.arange(self.elements)
        return GroupedMesh(
            Solid(points.reshape(-1, 3), cells.reshape(-1, 8)), every, [*groups, Group(REGION, "part", None, every)]
        )


def block(divisions: int, size: list[float]) -> Block:
    length, height, depth = size
    probes = {"A": [length, height, depth / 2], "B": [length, 0.0, depth / 2]}
    return Block(size, [max(1, round(divisions * side / height)) for side in size], [0.0, -0.2, 0.0], probes)


def cook(divisions: int) -> Shape:
    probes = {"A": [48.0, 60.0], "B": [35.2, 44.0], "C": [24.0, 22.1], "D": [16.0, 49.0]}
    return Shape(np.array([[0.0, 0], [48, 44], [0, 44], [48, 60]]), divisions, divisions, [0.0, 0.05], probes)


def bar(divisions: int, size: list[float]) -> Shape:
    """`divisions` is across the height."""
    length, height = size
    corners, columns = (
        np.array([[0, 0], [length, 0], [0, height], [length, height]]),
        round(divisions * length / height),
    )
    return Shape(corners, divisions, max(1, columns), [0.0, -0.2], {"A": [length, height], "B": [length, 0.0]})


def sample_bar(shape: Shape, mesh: Mesh, values: Array, points: Array) -> Array:
    """Nodal `values` of a bar's mesh at many points, which its regular layout locates at once."""
    scaled = points / shape.corners[3] * [shape.columns, shape.rows]
    square = np.minimum(scaled.astype(int), [shape.columns - 1, shape.rows - 1])
    x, y = (scaled - square).T
    upper = y > x
    cells = mesh.cells[2 * (square[:, 1] * shape.columns + square[:, 0]) + upper]
    reference = np.where(upper, [x, y - x], [x - y, y]).T
    return np.einsum("kn,knc->kc", mesh.element.values(reference), values[cells])
