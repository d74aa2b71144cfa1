"""MED, as Salome, Code_Aster and gmsh write it. An element has one family, and a family is in any number of groups.

meshio fails on a family that is in no group and on names that are not ASCII. Hence this reader.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ...aliases import Array
from ..refusing import Unsupported
from .foreign_hdf5 import copy_of
from .labels import members_by_label
from .polygons import triangulate
from .raw import Block, RawGroup, RawMesh, other_solid
from .values import in_space, integers, padded_name, reading_arrays

_CELLS = {"PO1": 0, "SE2": 1, "SE3": 1, "TR3": 2, "TR6": 2, "TR7": 2, "QU4": 2, "QU8": 2, "QU9": 2}
_CELLS |= {"TE4": 3, "T10": 3, "HE8": 3, "H20": 3, "H27": 3}
"""Type → dimension. The digits are the number of nodes."""
_NAME_WIDTH = 80


def _only_mesh(file: Any) -> tuple[Any, Any]:
    """The group with the nodes and the cells, and that with the families."""
    names = list(file.get("ENS_MAA", ()))
    if len(names) != 1:
        listed = f"the meshes {', '.join(map(repr, names))}" if names else "no mesh"
        raise Unsupported(f"it holds {listed}; export the one to use to a file of its own")
    mesh = file["ENS_MAA"][names[0]]
    if mesh.attrs.get("TYP", 0):
        raise Unsupported("it holds a structured grid; export it as an unstructured mesh")
    if mesh.attrs.get("REP", 0) in (1, 2):
        raise Unsupported("its coordinates are cylindrical or spherical; export them as Cartesian")
    families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{names[0]}", {})
    steps = [mesh] if "NOE" in mesh else [step for step in mesh.values() if "NOE" in step]
    if len(steps) > 1:
        raise Unsupported(f"its mesh changes over {len(steps)} time steps; export one of them")
    return steps[0], families


def _groups(families: Any, ids: Array, numbers: Array, of_nodes: bool) -> list[RawGroup]:
    """A family that is in no group is a group itself, by its number."""
    names = {}
    for family in families.values():
        if "GRO/NOM" in family:
            letters = np.frombuffer(family["GRO/NOM"][()].tobytes(), "u1")
            rows = np.split(letters, range(_NAME_WIDTH, len(letters), _NAME_WIDTH))
            names[int(family.attrs["NUM"])] = list(filter(None, map(padded_name, rows)))
    members, groups = defaultdict(list), []
    for number, chosen in members_by_label(ids, numbers).items():
        for name in names.get(number, ()):
            members[name].append(chosen)
        if number and not names.get(number):
            groups.append(
                RawGroup(f"family_{number}", None, chosen, True) if of_nodes else RawGroup(None, number, chosen)
            )
    return [RawGroup(name, None, np.concatenate(parts), of_nodes) for name, parts in sorted(members.items())] + groups


def _column(group: Any, name: str, count: int) -> Array:
    values = integers(group[name][()]) if name in group else np.zeros(count, dtype=int)
    if values.shape != (count,):
        raise ValueError(f"{group.name}/{name} has {values.size} values for {count} entries")
    return values


def _blocks(kind: str, cells: Any, points: Array) -> list[Block]:
    """With ids from 0, and nodes from 0."""
    if re.fullmatch(r"PE6|P1\d|PY5|O12|POE", kind):
        raise other_solid(f"wedge, pyramid or polyhedron ({kind})")
    if kind not in _CELLS and kind != "POG":
        raise Unsupported(f"it has cells of MED type {kind}; only first and second order are supported")
    if "NOD" not in cells:
        raise Unsupported("its cells are given by their edges; export them with nodal connectivity")
    nodes = integers(cells["NOD"][()]) - 1
    if kind == "POG":
        starts = integers(cells["INN"][()]) - 1
        by_size = members_by_label(np.arange(len(starts) - 1), np.diff(starts))
        return [triangulate(ids, nodes[starts[ids, None] + np.arange(n)], points) for n, ids in by_size.items()]
    rows = nodes.reshape(int(re.sub(r"\D", "", kind)), -1).T
    return [Block(_CELLS[kind], np.arange(len(rows)), rows[:, :6] if kind == "TR7" else rows)]


def _add_arrays(mesh: RawMesh, fields: Any, ids: dict[str, Array]) -> None:
    """The first step of each field with one row for each element of a type."""
    for name, steps in fields.items():
        for place, stored in next(iter(steps.values()), {}).items():
            own, values = ids.get(place.removeprefix("MAI.")), stored.get("MED_NO_PROFILE_INTERNAL/CO")
            if own is not None and values is not None and values.size == len(own) * steps.attrs["NCO"]:
                mesh.add_array(name, own, values[()].reshape(-1, len(own)).T)


def read_med(_: bytes, path: Path) -> RawMesh:
    with copy_of(path) as file:
        step, families = _only_mesh(file)
        coordinates = step["NOE/COO"]
        points = in_space(coordinates[()].reshape(-1, int(coordinates.attrs["NBR"])).T)
        mesh, family_of, numbers = RawMesh(np.arange(len(points)), points), [np.zeros(0, int)], [np.zeros(0, int)]
        for kind, cells in step.get("MAI", {}).items():
            blocks, first = _blocks(kind, cells, points), sum(map(len, numbers))
            count = sum(len(np.unique(block.ids)) for block in blocks)
            mesh.blocks += [block._replace(ids=first + block.ids) for block in blocks]
            family_of.append(_column(cells, "FAM", count))
            numbers.append(_column(cells, "NUM", count))
        ids = np.concatenate(numbers)
        if len(np.unique(ids)) < len(ids):
            ids = 1 + np.arange(len(ids))
        mesh.blocks = [block._replace(ids=ids[block.ids]) for block in mesh.blocks]
        with reading_arrays(path):
            _add_arrays(
                mesh,
                file.get("CHA", {}),
                dict(zip(step.get("MAI", {}), np.split(ids, np.cumsum(list(map(len, numbers))))[1:])),
            )
        mesh.groups = _groups(families.get("ELEME", {}), ids, np.concatenate(family_of), False)
        mesh.groups += _groups(families.get("NOEUD", {}), mesh.node_ids, _column(step["NOE"], "FAM", len(points)), True)
    return mesh
