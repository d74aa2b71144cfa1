"""A solid from an XDMF file, of which no rank reads more than its share. It gives the mesh that one rank would read."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...aliases import Array
from ...elements.assembly import Domain, start_petsc
from ...elements.groups import CURVE, POINTS, REGION, SURFACE, Group, are_among
from ...elements.mesh import row_labels
from ...elements.piece import Piece, holders_of
from ...elements.solids import Serendipity, Solid, added_nodes, second_order
from ...parallel.routes import Numbers, Route, renumbered
from ...parallel.team import Team
from .kinds import kind_of
from .labels import group_array, label_arrays, likely_name
from .raw import MOST_COMPONENTS, check_finite
from .solid_fit import Skin, check_not_inverted
from .solids import node_order
from .values import integers, is_whole
from .xdmf_layout import Dataset, Layout, NotPlain, Tags, layout_of

T = TypeVar("T")


def _on_all(team: Team, action: Callable[[], T]) -> T:
    """If it fails on any rank, the file is left to one."""
    value: Any
    try:
        value, failed = action(), False
    except Exception:
        value, failed = None, True
    if team.any(failed):
        raise NotPlain
    return value


def _indices(dataset: Dataset, rows: slice, count: int) -> Array:
    indices = integers(dataset.read(rows))
    if ((indices < 0) | (indices >= count)).any():
        raise NotPlain
    return indices


def _shares(team: Team, layout: Layout, degree: int) -> tuple[Solid, Array, tuple[int, int]]:
    """This rank's share of the points and of the cells, of that `degree`; each point's number in the file, or -1;
    and how many points and cells there are."""
    count, full = layout.points.rows, second_order(layout.nodes)
    cells, points = _on_all(
        team,
        lambda: (
            _indices(layout.cells, team.share(layout.cells.rows), count)[:, np.arange(layout.nodes)],
            layout.points.read(team.share(count))[:, [0, 1, 2]].astype(float),
        ),
    )
    cells = cells[:, : None if degree == 2 else full.corners]
    in_file, local = np.unique(cells, return_inverse=True)
    points, local = Numbers(team, in_file, count).from_shares(points), local.reshape(cells.shape)
    _on_all(team, lambda: check_finite(points))
    # The last share is never empty.
    order = team.broadcast(node_order(points[local[:500]]) if team.rank == team.size - 1 else None, team.size - 1)
    mesh, (numbers, count) = Solid(points, local[:, order]).oriented(), renumbered(team, in_file, count)
    cells = numbers[mesh.cells]
    if degree > mesh.element.degree:
        added, count = added_nodes(team, cells, count)
        new, first = np.unique(added, return_index=True)
        points = np.vstack([points, (full.following(mesh.nodes) @ points[mesh.cells]).reshape(-1, 3)[first]])
        cells, numbers, in_file = (
            np.hstack([cells, added]),
            np.append(numbers, new),
            np.append(in_file, -np.ones_like(new)),
        )
    nodes = Numbers(team, numbers, count)
    kind = Serendipity if mesh.nodes == 8 else Solid
    return kind(nodes.to_shares(points), cells), nodes.to_shares(in_file), (count, layout.cells.rows)


def _partitioned(team: Team, shares: Solid, counts: tuple[int, int], most_ranks: int | None) -> Piece:
    holders = holders_of(team, counts[1], most_ranks)
    nearest = np.flatnonzero(team.gather(holders is not None)[: team.rank + 1])[-1]
    cells, points = (Route(team, np.full(len(rows), nearest)).send(rows) for rows in (shares.cells, shares.points))
    domain = Domain(holders, shares.element, cells, points) if holders else None
    return Piece.of_domain(team, domain, type(shares)(points[:0], cells[:0]), counts)


def _check_fit(piece: Piece) -> None:
    mesh, team = piece.mesh, piece.team
    _on_all(team, lambda: check_not_inverted(mesh, piece.cells.numbers))  # type: ignore[arg-type]
    faces = mesh.side_nodes(np.flatnonzero(piece.neighbours < 0))[:, : mesh.element.side.corners]
    numbers, ends = map(Route(team, np.zeros(len(faces), int)).send, (piece.nodes.numbers[faces], mesh.points[faces]))

    def check() -> None:
        _, first, corners = np.unique(numbers, return_index=True, return_inverse=True)
        if len(first):
            skin = Skin(ends.reshape(-1, 3)[first], corners.reshape(numbers.shape), numbers.shape[1])
            if (skin.facing >= 0).any() or skin.misfit() is not None:
                raise NotPlain

    _on_all(team, check)


def _groups(piece: Piece, layout: Layout, dimension: int, members: Array, labels: Array) -> list[Group]:
    numbers = np.unique(np.concatenate(piece.team.gather(np.unique(labels)))).tolist()
    kind = (POINTS, CURVE, SURFACE, REGION)[dimension]
    return [Group(kind, layout.names.get((dimension, number)), number, members[labels == number]) for number in numbers]


def _tagged(team: Team, layout: Layout, tags: Tags, rows: slice, corners: int) -> tuple[Array, Array]:
    def read() -> tuple[Array, Array]:
        (values,) = integers(tags.values.read(rows)).T
        return _indices(tags.cells, rows, layout.points.rows)[:, np.arange(corners)], values

    return _on_all(team, read)


def _cell_tags(piece: Piece, layout: Layout, in_file: Array) -> tuple[Array, Array]:
    """The cells that have a tag, and those. A cell and its tag meet on the rank that their lowest corner names."""
    team, own = piece.team, in_file[piece.mesh.corners]
    tagged, values = _tagged(team, layout, layout.tags[3], team.share(layout.tags[3].cells.rows), own.shape[1])
    of_cells, of_tags = (Route(team, rows.min(axis=1) % team.size) for rows in (own, tagged))
    cells, values = of_cells.send(own), of_tags.send(values)
    labels = row_labels(np.vstack([cells, of_tags.send(tagged)]))
    found = np.full(len(labels), np.nan)
    found[labels[len(cells) :]] = values
    found = found[labels[: len(cells)]]
    if team.any(np.count_nonzero(~np.isnan(found)) != len(values)):
        raise NotPlain
    found = of_cells.answer(found)
    return np.flatnonzero(~np.isnan(found)), found[~np.isnan(found)].astype(np.int64)


def _boundary_tags(piece: Piece, layout: Layout, dimension: int, in_file: Array) -> list[Group]:
    """They are few beside the cells, so each rank reads them all."""
    mesh, corners = piece.mesh, (1, 2, piece.mesh.element.side.corners)[dimension]
    tagged, values = _tagged(piece.team, layout, layout.tags[dimension], slice(None), corners)
    known = in_file[in_file >= 0]
    rows = np.minimum(np.searchsorted(known, tagged), len(known) - 1)
    is_here = (np.append(known, -1)[rows] == tagged).all(axis=1)
    is_found = is_here.copy()
    if dimension:
        table = (mesh.element.edges, mesh.element.sides)[dimension - 1][:, :corners]
        near = mesh.cells[np.isin(mesh.corners, rows[is_here]).sum(axis=1) >= corners]
        is_found[is_here] = are_among(rows[is_here], near[:, table].reshape(-1, corners))
    if not piece.team.add(is_found.astype(np.int64)).all():
        raise NotPlain
    return _groups(piece, layout, dimension, rows[is_here] if dimension else rows[is_here, 0], values[is_here])


def _with_groups(piece: Piece, layout: Layout, in_file: Array) -> Piece:
    team, everything, groups = piece.team, np.arange(len(piece.cells)), []
    shares = _on_all(team, lambda: {name: 1.0 * own.read(piece.cells.share) for name, own in layout.arrays.items()})
    arrays = {name: piece.cells.from_shares(own) for name, own in shares.items() if own.shape[1] <= MOST_COMPONENTS}
    # Whether an array is one of labels depends only on whether it is whole, and on whether it is zero.
    digests = {
        name: np.array(team.gather(1.0 * own.any() if is_whole(own) else 0.5))
        for name, own in arrays.items()
        if own.shape[1] == 1
    }
    label = _on_all(team, lambda: likely_name(label_arrays(digests)) if 3 in layout.tags else group_array(digests))
    for dimension, tags in layout.tags.items():
        if dimension < 3:
            groups += _boundary_tags(piece, layout, dimension, in_file)
        elif label:
            raise NotPlain
        else:
            cells, labels = _cell_tags(piece, layout, in_file)
            groups += _groups(piece, layout, 3, cells, labels)
            arrays[tags.name] = np.full((len(everything), 1), np.nan)
            arrays[tags.name][cells, 0] = labels
    if label or not layout.tags:
        groups += _groups(
            piece, layout, 3, everything, arrays[label][:, 0].astype(np.int64) if label else 0 * everything
        )
    piece.grouped = replace(piece.grouped, groups=groups, arrays=arrays)
    return piece


def read_in_shares(
    team: Team, path: Path, degree: int, most_ranks: int | None, check_size: Callable[[str, int], None]
) -> tuple[Piece, list[Path]] | None:
    """With the files that hold its arrays, or None if one rank has to read it."""

    def plan() -> Layout | None:
        kind = kind_of(path) if team.rank == 0 else None
        return layout_of(path) if kind and kind.reader == "xdmf" else None

    try:
        if (layout := team.broadcast(_on_all(team, plan))) is None:
            return None
        check_size(second_order(layout.nodes).cell, layout.cells.rows)
        start_petsc(team)
        shares, in_file, counts = _shares(team, layout, degree)
        piece = _partitioned(team, shares, counts, most_ranks)
        _check_fit(piece)
        return _with_groups(piece, layout, piece.nodes.from_shares(in_file)), layout.files
    except NotPlain:
        return None
