"""Exodus II, as Cubit, MOOSE and ParaView write it.

meshio drops the ids and the names of blocks, and all side sets. Hence this reader.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...aliases import Array
from ..refusing import Unsupported
from .labels import add_node_set
from .netcdf import Variable, read_variables
from .raw import Block, RawGroup, RawMesh, other_solid
from .values import in_space, integers, padded_name, reading_arrays

_SHAPES = {
    "SPH|CIRC": {1: (0, 1)},
    "BAR|BEAM|TRUSS|EDGE|LINE|ROD|SHELL": {2: (1, 2), 3: (1, 3)},
    "TRI": {3: (2, 3), 4: (2, 3), 6: (2, 6), 7: (2, 6)},
    "QUAD|SHELL": {4: (2, 4), 5: (2, 4), 8: (2, 8), 9: (2, 9)},
    "TET": {4: (3, 4), 10: (3, 10)},
    "HEX": {8: (3, 8), 20: (3, 20), 27: (3, 27)},
}
"""How a type starts, and its number of nodes → its dimension, and its number of nodes without a bubble's."""
_FACES = {
    "TET": [[0, 1, 3], [1, 2, 3], [0, 3, 2], [0, 2, 1]],
    "HEX": [[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [0, 4, 7, 3], [0, 3, 2, 1], [4, 5, 6, 7]],
}
_Variables = dict[str, Variable]


def _block(connectivity: Variable, first_id: int, solid_space: bool) -> Block:
    kind, nodes = connectivity.element_type.strip("\x00 ").upper(), integers(connectivity.values)
    if re.match("WEDGE|PYR|NFACED", kind):
        raise other_solid(kind)
    ids = first_id + np.arange(len(nodes))
    if kind.startswith("SHELL") and nodes.shape[1:] == (3,) and solid_space:
        return Block(2, ids, nodes)
    for pattern, sizes in _SHAPES.items():
        if re.match(pattern, kind) and nodes.ndim == 2 and nodes.shape[1] in sizes:
            dimension, size = sizes[nodes.shape[1]]
            return Block(dimension, ids, nodes[:, :size])
    raise Unsupported(f"it has elements of type {kind}; only first and second order are supported")


def _listed(variables: _Variables, prefix: str, member: str) -> Iterator[tuple[int, str | None, int]]:
    """The place, the name and the id of each block or set that has members."""
    numbers, names = variables.get(f"{prefix}_prop1"), variables.get(f"{prefix}_names")
    places = sorted(int(name[len(member) :]) for name in variables if re.fullmatch(rf"{member}\d+", name))
    for place in places:
        name = padded_name(names.values[place - 1]) if names else ""
        yield place, name or None, int(numbers.values[place - 1]) if numbers else place


def _corners(block: Block) -> int:
    return 3 if block.nodes.shape[1] in (3, 6) else 4


def _edges(block: Block, rows: Array, sides: Array) -> Array:
    return block.nodes[rows[:, None], (sides[:, None] + np.arange(2)) % _corners(block)]


def _are_outer(edges: Array, blocks: list[Block]) -> bool:
    """Whether no two elements share one of these edges."""
    corners = [block.nodes[:, : _corners(block)] for block in blocks if block.dimension == 2]
    every = np.vstack([np.stack([nodes, np.roll(nodes, -1, axis=1)], axis=-1).reshape(-1, 2) for nodes in corners])
    keys, wanted = (np.sort(pairs, axis=1) @ [2**31, 1] for pairs in (every, edges))
    return np.isin(keys, wanted).sum() == len(np.unique(wanted))


def _first_edge(kind: str, block: Block, rows: Array, sides: Array, blocks: list[Block], solid_space: bool) -> int:
    """Sides 1 and 2 of a shell are its faces. So are a triangle's in a file with z, but not all writers agree."""
    if "SHELL" in kind.upper():
        return 3
    if _corners(block) == 4 or not solid_space or sides.min() < 3 >= sides.max():
        return 1
    if sides.max() > 3:
        return 3
    as_shell, as_plane = (_are_outer(_edges(block, rows, sides - first), blocks) for first in (3, 1))
    return 1 if as_plane and not as_shell else 3


def _add_side_sets(mesh: RawMesh, variables: _Variables, kinds: list[str], solid_space: bool) -> None:
    sets = list(_listed(variables, "ss", "elem_ss"))
    if not sets:
        return
    elements, sides = ([integers(variables[f"{n}_ss{place}"].values) for place, *_ in sets] for n in ("elem", "side"))
    owner = np.repeat(np.arange(len(sets)), [len(members) for members in elements])
    element, side, blocks = np.concatenate(elements), np.concatenate(sides), list(mesh.blocks)
    count = sum(len(block.ids) for block in blocks)
    if ((element < 1) | (element > count) | (side < 1)).any():
        raise ValueError("a side set names an element or a side that is not there")
    ids = element.copy()
    for kind, block in zip(kinds, blocks):
        chosen = np.flatnonzero(np.isin(element, block.ids))
        if block.dimension < 2 or not len(chosen):
            continue
        if block.dimension == 3:
            faces = np.array(_FACES[kind.upper()[:3]])
            if side[chosen].max() > len(faces):
                raise ValueError(f"a side set names side {side[chosen].max()} of a {kind}")
            ids[chosen], rows = count + 1 + chosen, element[chosen, None] - block.ids[0]
            mesh.blocks.append(Block(2, ids[chosen], block.nodes[rows, faces[side[chosen] - 1]]))
            continue
        first = _first_edge(kind, block, element[chosen] - block.ids[0], side[chosen], blocks, solid_space)
        if side[chosen].max() >= first + _corners(block):
            raise ValueError(f"a side set names side {side[chosen].max()} of a {kind}")
        chosen = chosen[side[chosen] >= first]
        ids[chosen] = count + 1 + chosen
        mesh.blocks.append(Block(1, ids[chosen], _edges(block, element[chosen] - block.ids[0], side[chosen] - first)))
    for index, (_, name, number) in enumerate(sets):
        mesh.groups.append(RawGroup(name or f"sideset_{number}", number, ids[owner == index]))


def _add_arrays(mesh: RawMesh, variables: _Variables, place: int, ids: Array) -> None:
    """A block's element variables at the first time step. Those that end in x, y and z are also a vector."""
    names = map(padded_name, variables["name_elem_var"].values) if "name_elem_var" in variables else ()
    stored = {name: variables.get(f"vals_elem_var{index}eb{place}") for index, name in enumerate(names, 1)}
    columns = {name: found.values[0] for name, found in stored.items() if found and len(found.values)}
    for name, values in columns.items():
        mesh.add_array(name, ids, values)
        if name[-1:] in ("x", "X"):
            own = [name[:-1] + axis for axis in ("xyz" if name[-1] == "x" else "XYZ") if name[:-1] + axis in columns]
            mesh.add_array(
                name[:-1].rstrip("_"), ids[: len(ids) * (len(own) > 1)], np.column_stack([columns[n] for n in own])
            )


def read_exodus(content: bytes, path: Path) -> RawMesh:
    variables = read_variables(content, path)
    axes = [variables[name].values for name in ("coordx", "coordy", "coordz") if name in variables]
    if not axes and "coord" not in variables:
        raise Unsupported("it is a netCDF file without the coordinates of an Exodus mesh")
    coordinates = np.column_stack(axes) if axes else variables["coord"].values.T
    mesh, kinds, first_id = RawMesh(1 + np.arange(len(coordinates)), in_space(coordinates)), [], 1
    for place, name, number in _listed(variables, "eb", "connect"):
        if variables[f"connect{place}"].values.size:
            mesh.blocks.append(_block(variables[f"connect{place}"], first_id, coordinates.shape[1] == 3))
            mesh.groups.append(RawGroup(name, number, mesh.blocks[-1].ids))
            kinds.append(variables[f"connect{place}"].element_type)
            with reading_arrays(path):
                _add_arrays(mesh, variables, place, mesh.blocks[-1].ids)
            first_id += len(mesh.blocks[-1].ids)
    if "el_blk_cnt_global" in variables and variables["el_blk_cnt_global"].values.sum() >= first_id:
        raise Unsupported("it is one piece of a decomposed mesh; join the pieces with epu")
    _add_side_sets(mesh, variables, kinds, coordinates.shape[1] == 3)
    for place, name, number in _listed(variables, "ns", "node_ns"):
        add_node_set(mesh, name or f"nodeset_{number}", number, integers(variables[f"node_ns{place}"].values))
    for place, name, number in _listed(variables, "els", "elem_els"):
        mesh.groups.append(RawGroup(name or f"elemset_{number}", None, integers(variables[f"elem_els{place}"].values)))
    return mesh
