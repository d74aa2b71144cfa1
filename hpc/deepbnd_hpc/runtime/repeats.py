"""Finding equal cells, and handing the results of the distinct ones to all. Both work in blocks."""

from typing import Any

import numpy as np

from ..aliases import Array
from ..blocks import blocks


def first_equal(cells: Array) -> Array:
    """(n,): for each cell, the first one that equals it. It compares hashes, to make no copy of the cells."""
    multipliers = np.random.RandomState(0).randint(2**62, size=int(np.prod(cells.shape[1:])), dtype=np.uint64) * 2 + 1
    hashes = np.empty(len(cells), dtype=np.uint64)
    for rows in blocks(len(cells)):
        bits = np.ascontiguousarray(cells[rows], dtype=float).view(np.uint64).reshape(-1, len(multipliers))
        hashes[rows] = (bits ^ (bits >> np.uint64(29))) @ multipliers
    order, first = np.argsort(hashes, kind="stable"), np.empty(len(cells), dtype=np.int64)
    hashes.sort()
    for rows in blocks(len(cells)):
        own, candidate = order[rows], order[np.searchsorted(hashes, hashes[rows])]
        repeated = np.flatnonzero(own != candidate)
        collided = repeated[(cells[own[repeated]] != cells[candidate[repeated]]).any(axis=tuple(range(1, cells.ndim)))]
        candidate[collided] = own[collided]
        first[own] = candidate
    return first


def distinct(first: Array, start: int = 0) -> Array:
    """The cells that are the first of their kind. `first` may be the part of `first_equal` from `start` on."""
    return start + np.flatnonzero(first == np.arange(start, start + len(first)))


def fill_in(result: Array, of_distinct: Any, first: Any) -> Array:
    """Give each row of `result` the value of its kind. `of_distinct` and `first` may be datasets in a file."""
    done = 0
    for rows in blocks(len(result)):
        firsts = first[rows]
        new = distinct(firsts, rows.start)
        result[new] = of_distinct[done : done + len(new)]
        result[rows] = result[firsts]
        done += len(new)
    return result


def rows_of(table: Any, rows: Array) -> Array:
    """`table[rows]` for a dataset in a file, of which little is held at a time."""
    order, found = np.argsort(rows, kind="stable"), np.empty((len(rows), *table.shape[1:]), table.dtype)
    ends = np.searchsorted(rows[order], [*(some.start for some in blocks(len(table))), len(table)])
    for some, start, stop in zip(blocks(len(table)), ends, ends[1:]):
        if start < stop:
            found[order[start:stop]] = table[some][rows[order[start:stop]] - some.start]
    return found


def distinct_rows(first: Any, cells: Array) -> Array:
    """The place of each of these cells' kind among the distinct ones."""
    kinds = [distinct(first[rows], rows.start) for rows in blocks(len(first))]
    return np.searchsorted(np.concatenate(kinds), rows_of(first, cells))
