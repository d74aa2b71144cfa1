"""A table of windows that only rank 0 holds. The others get a few seconds' work at a time, and forget it."""

import json
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...aliases import Array
from ...errors import InputError
from ...io.hdf5 import read_tree, write_tree
from ...runtime.repeats import distinct
from ...runtime.sweep import Failure
from ..cells import CellSolver, Solved

HEAD = 12
"""The first cells, whose fields may be written, are known to every rank."""
ROUND_SECONDS = 4.0
_MOST_ROWS = 2**16


def _take_up(folder: Path, results: dict[str, Array], failures: list[Failure]) -> int:
    """The number of cells that earlier runs have finished. From a damaged file on, they are solved again."""
    done = 0
    with suppress(InputError, KeyError, ValueError):
        while True:
            tree = read_tree(folder / f"{done}.h5", "rows")
            for name, values in results.items():
                values[done : done + len(tree[name])] = tree[name]
            failures += [Failure(**entry) for entry in json.loads(tree["failures"].tobytes())]
            done += len(tree["response"])
    return done


def solve_table(solver: CellSolver, cells: Array, kept: Path | None) -> Solved:
    """Rank 0 gives all cells and gets all results, and the others the first HEAD. It alone writes to `kept`."""
    job, world, is_root = solver.job, solver.job.world, solver.job.world.rank == 0
    _, first, start = solver.engine, solver.first_equal_of(cells), time.perf_counter()
    chosen, failures, iterations = distinct(first), list[Failure](), None
    results = {name: np.zeros((len(chosen), *shape), kind) for name, (shape, kind) in solver.columns.items()}
    count, done = world.on_root(lambda: (len(chosen), _take_up(kept, results, failures) if kept else 0))
    if done:
        job.say(f"going on: {done:,} of {count:,} cells are solved")
    progress, saved, last_saving = job.progress(f"{job.settings.micro.bc} cells", count, done), done, start
    size = 2 * solver.batch * world.size // job.group.size

    def save() -> None:
        assert kept is not None
        lines = json.dumps([vars(failure) for failure in failures if failure.row >= chosen[saved]]).encode()
        tree = {name: values[saved:done] for name, values in results.items()}
        write_tree(kept / f"{saved}.h5", job.header("rows"), tree | {"failures": np.frombuffer(lines, np.uint8)})

    while done < count:
        rows, begun = slice(done, min(done + size, count)), time.perf_counter()
        found = solver.solve(world.broadcast(cells[chosen[rows]]), lambda more: progress.update(done + more))  # noqa: B023
        for name, values in results.items() if is_root else ():
            values[rows] = getattr(found, name)
        failures += [replace(own, row=int(chosen[done + own.row])) for own in found.failures if is_root]
        done, iterations, now = rows.stop, found.counts.iterations, time.perf_counter()
        is_short, is_due = world.broadcast((now - begun < ROUND_SECONDS / 2, now - last_saving > ROUND_SECONDS / 2))
        size *= 2 if is_short and size < _MOST_ROWS else 1
        if kept and is_due:
            world.on_root(save)
            saved, last_saving = done, now
    progress.finish()
    heads, failures = world.broadcast(({name: values[:HEAD] for name, values in results.items()}, failures))
    own = results if is_root else {name: values[: len(chosen)] for name, values in heads.items()}
    solved = solver.for_all(own, first, time.perf_counter() - start)
    solved.counts.iterations, solved.failures = iterations, failures
    return solved
