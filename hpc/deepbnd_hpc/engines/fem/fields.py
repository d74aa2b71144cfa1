"""The fluxes at the nodes of a cell."""

import numpy as np

from ...aliases import Array
from ...geometry.base import CellMesh
from ..abilities import CoreField


def nodal_field(cell: CellMesh, operator: Array, laws: Array, fluctuation: Array) -> CoreField:
    """D (E + B w) for `laws` (phases, r, l) and w (l, c n), averaged at each node over the elements of one phase."""
    mesh, phases = cell
    nodal = fluctuation.reshape(len(fluctuation), len(mesh.points), -1)
    loads = np.eye(len(nodal)) + np.stack([mesh.derivatives(operator, w, mesh.element.nodes) for w in nodal], axis=-1)
    split = type(mesh)(np.tile(mesh.points, (len(laws), 1)), mesh.cells + len(mesh.points) * phases[:, None]).compact()
    at_nodes = (laws[phases, None] @ loads, loads, np.moveaxis(nodal, 0, -1)[mesh.cells])
    return CoreField(split, phases, *map(split.average_at_nodes, at_nodes))
