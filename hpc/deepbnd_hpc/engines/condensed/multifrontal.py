"""The compiled solver that follows a plan. Unsigned indices spare Numba's checks for negative ones."""

import numpy as np
from numba import uint64

from ...aliases import Array
from ..compiling import self_contained
from .plan import TILE, Plan
from .tiles import eliminate, eliminate_last

LOADS = 3
"""As many go through back-substitution at once."""


@self_contained(inline="always")
def _column(index: int, height: int) -> int:
    return uint64((index >> 3) * TILE * height + (index & 7))


@self_contained(fastmath=True)
def _evaluate(coefficients: Array, argument: float, terms: Array, values: Array) -> None:
    """The Chebyshev series of the distinct values, followed by their negatives. It takes six terms at a time."""
    distinct, previous, current = coefficients.shape[1], argument, 1.0
    for term in range(len(terms)):
        terms[term], previous, current = current, current, 2 * argument * current - previous
    values[:distinct] = 0
    for first in range(len(terms) - 6, -1, -6):
        (a, b, c, d, e, f), rows = terms[first : first + 6], coefficients[first : first + 6]
        for i in range(uint64(distinct)):
            values[i] += (
                a * rows[0, i] + b * rows[1, i] + c * rows[2, i] + d * rows[3, i] + e * rows[4, i] + f * rows[5, i]
            )
    for i in range(distinct):
        values[uint64(distinct + i)] = -values[i]


@self_contained()
def _add_cell(front: Array, height: int, places: Array, rows: int, entries: Array, values: Array) -> None:
    entry, stop = uint64(0), 0
    for place in places:
        while stop < rows and places[stop] <= place:
            stop += 1
        target = _column(np.int64(place), height)
        for i in range(uint64(stop)):
            front[target + uint64(TILE) * places[i]] += values[entries[entry + i]]
        entry += uint64(stop)


@self_contained()
def _add_child(front: Array, height: int, places: Array, rows: int, child: Array, skip: int, child_height: int) -> None:
    """Two columns at a time share the look-up of their rows."""
    for j in range(0, len(places) - 1, 2):
        first, second = _column(np.int64(places[j]), height), _column(np.int64(places[j + 1]), height)
        source = _column(skip + j, child_height) + uint64(TILE * skip)
        for i in range(uint64(min(j + 1, rows))):
            row, own = uint64(TILE) * places[i], source + uint64(TILE) * i
            front[first + row] += child[own]
            front[second + row] += child[own + uint64(1)]
        if j + 1 < rows:
            front[second + uint64(TILE) * places[j + 1]] += child[source + uint64(TILE * (j + 1) + 1)]
    if len(places) % 2:
        j = len(places) - 1
        target, source = _column(np.int64(places[j]), height), _column(skip + j, child_height) + uint64(TILE * skip)
        for i in range(uint64(min(j + 1, rows))):
            front[target + uint64(TILE) * places[i]] += child[source + uint64(TILE) * i]


@self_contained(fastmath=True)
def _back_substitute(front: Array, pivots: int, height: int, labels: Array, solution: Array, local: Array) -> None:
    width = len(labels)
    for load in range(LOADS):
        for j in range(width):
            local[load, j] = solution[load, labels[j]] if j >= pivots else 0.0
    for i in range(pivots - 1, -1, -1):
        x = y = z = local[0, i]
        for j in range(i - i % TILE, width, TILE):
            row = uint64(j * height + TILE * i)
            for k in range(uint64(TILE)):
                entry, column = front[row + k], uint64(j) + k
                x, y, z = x + entry * local[0, column], y + entry * local[1, column], z + entry * local[2, column]
        for load, total in enumerate((x, y, z)):
            local[load, i] = -total * front[_column(i, height) + uint64(TILE * i)]
            solution[load, labels[i]] = local[load, i]


def solve(plan: Plan, coefficients: Array, arguments: Array, memory: Array, border: Array, wanted: Array) -> None:
    """For each row of `arguments` (n, unit cells), fill the condensed border rows and the wanted unknowns.

    `border` is (n, border rows, border rows + kept unknowns) and `wanted` is (n, loads, wanted unknowns).
    """
    values, terms = np.zeros(2 * coefficients.shape[1] + 1, memory.dtype), np.zeros(len(coefficients), memory.dtype)
    loads = wanted.shape[1]
    solution = np.zeros((loads + LOADS, plan.border + TILE + border.shape[2] + 1), memory.dtype)
    local = np.zeros((LOADS, plan.fronts[:, 4].max()), memory.dtype)
    for load in range(loads):
        solution[load, plan.border + load] = 1.0
    _solve(plan, coefficients, arguments, memory, border, wanted, (values, terms, solution, local))


@self_contained(nogil=True)
def _solve(
    plan: Plan,
    coefficients: Array,
    arguments: Array,
    memory: Array,
    border: Array,
    wanted: Array,
    scratch: tuple[Array, Array, Array, Array],
) -> None:
    (values, terms, solution, local), loads = scratch, wanted.shape[1]
    for sample in range(len(arguments)):
        first_input = 0
        for number in range(len(plan.fronts)):
            start, true_pivots, pivots, height, width, last_input, _ = plan.fronts[number]
            front = memory[start : start + height * width]
            for j in range(0, width, TILE):
                front[j * height : j * height + TILE * min(j + TILE, height)] = 0.0
            for i in range(true_pivots, pivots):
                front[_column(i, height) + uint64(TILE * i)] = 1.0
            for index in range(first_input, last_input):
                cell, child, rows, columns, first_place, first_entry = plan.inputs[index]
                places = plan.places[first_place : first_place + columns]
                if cell >= 0:
                    _evaluate(coefficients, arguments[sample, cell], terms, values)
                    _add_cell(front, height, places, rows, plan.entries[first_entry:], values)
                else:
                    below = plan.fronts[child]
                    _add_child(front, height, places, rows, memory[below[0] :], below[2], below[3])
            first_input = last_input
            if number == len(plan.fronts) - 1 and not len(plan.solved) and height == pivots + TILE:
                eliminate_last(front, pivots, width)
            else:
                eliminate(front, true_pivots, height, width)
        for j in range(border.shape[2]):
            for i in range(border.shape[1]):
                entry = _column(pivots + max(i, j), height) + uint64(TILE * (pivots + min(i, j)))
                border[sample, i, j] = front[entry]
        for number in plan.solved:
            start, _, pivots, height, width, _, first = plan.fronts[number]
            labels = plan.labels[first : first + width]
            for load in range(0, loads, LOADS):
                _back_substitute(memory[start:], pivots, height, labels, solution[load:], local)
        for load in range(loads):
            for j in range(len(plan.wanted)):
                wanted[sample, load, j] = solution[load, plan.wanted[j]]
