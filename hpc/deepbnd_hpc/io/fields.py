"""Fields as VTU files, which ParaView opens. meshio would need all of a mesh on one rank to write it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..aliases import Array
from ..elements.reference import Element
from ..parallel.team import Team
from .atomic import to_json
from .header import damaged
from .streaming import streaming

_CELL_TYPES = {"triangle": (5, 22), "quadrilateral": (9, 28), "tetrahedron": (10, 24), "hexahedron": (12, 29)}


class Fields(NamedTuple):
    points: Array
    cells: Array
    at_points: dict[str, Array]
    in_cells: dict[str, Array]


def fields_name(number: int, stem: str = "fields") -> str:
    """Of the load case or the cell with this number, from 0. A user's name for it may not be fit for a file."""
    return f"{stem}.vtu" if number == 0 else f"{stem}-{number + 1}.vtu"


def _in_space(values: Array) -> Array:
    return np.pad(values, ((0, 0), (0, 1))) if values.shape[1:] == (2,) else values


def write_fields(
    path: Path,
    header: dict[str, Any],
    kind: Element,
    fields: Fields,
    components: dict[str, tuple[str, ...]] | None = None,
    team: Team | None = None,
) -> None:
    """Each rank of a `team` gives the next rows of every array. The header goes into a comment at the end.

    Plane vectors get a third component, to warp the mesh by. Arrays may have names for their `components`. Without
    them, ParaView takes six for a tensor in its own order.
    """
    team, (points, cells, at_points, in_cells) = team or Team(), fields
    counts = team.gather(len(cells))
    offsets = cells.shape[1] * (sum(counts[: team.rank]) + 1 + np.arange(len(cells)))
    types = np.full(len(cells), _CELL_TYPES[kind.cell][kind.degree - 1], np.uint8)
    sections = {
        "Points": {"Points": _in_space(points)},
        "Cells": {"connectivity": cells.ravel(), "offsets": offsets, "types": types},
        "PointData": {name: _in_space(values) for name, values in at_points.items()},
        "CellData": in_cells,
    }
    with streaming(team, path) as file:
        file.once(
            '<?xml version="1.0"?>\n'
            '<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian" header_type="UInt64">\n'
            f'<UnstructuredGrid>\n<Piece NumberOfPoints="{team.sum(len(points))}" NumberOfCells="{sum(counts)}">\n'
        )
        for section, arrays in sections.items():
            file.once(f"<{section}>\n")
            for name, values in arrays.items():
                labels = "".join(f' ComponentName{k}="{own}"' for k, own in enumerate((components or {}).get(name, ())))
                width = f' NumberOfComponents="{np.prod(values.shape[1:])}"' * (values.ndim > 1)
                number = {"f": "Float", "i": "Int", "u": "UInt"}[values.dtype.kind] + str(8 * values.itemsize)
                file.once(f'<DataArray type="{number}" Name="{name}"{labels}{width} format="binary">\n')
                file.encoded(values)
                file.once("\n</DataArray>\n")
            file.once(f"</{section}>\n")
        comment = to_json(header).replace("--", "-\\u002d")
        file.once(f"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n\n<!-- {comment} -->\n")


def read_fields(path: Path) -> Fields:
    """A mesh in the x-y plane has two coordinates."""
    import meshio

    try:
        mesh = meshio.vtu.read(str(path))
    except Exception as error:
        raise damaged(path, error) from error
    points, in_cells = mesh.points[:, : 2 + mesh.points[:, 2].any()], {n: v[0] for n, v in mesh.cell_data.items()}
    return Fields(points, mesh.cells[0].data, mesh.point_data, in_cells)
