"""Measures, writes JSON and a plot, and generates the performance page.

python perf/benchmark.py all --ranks 1 2
"""

import argparse
import json
import shlex
import statistics
import sys
import tempfile
from pathlib import Path

import jinja2
import projection
from deepbnd_hpc.parallel import launch
from matplotlib.figure import Figure
from timing import DEEPBND, HERE, machine, watched, worker

RESULTS = HERE / "results"


def speed(*_):
    return json.loads(watched([sys.executable, HERE / "speed.py"])[0].splitlines()[-1])


def materials(*_):
    return json.loads(watched([sys.executable, HERE / "materials.py"])[0].splitlines()[-1])


def in_parts(script, *arguments):
    lines = watched([sys.executable, HERE / script, *arguments])[0].splitlines()
    return {part: found for line in lines for part, found in json.loads(line).items()}


def combined(runs, pick=statistics.median):
    """A list holds the times of a training's epochs, which are picked one by one."""
    if isinstance(runs[0], dict):
        return {key: combined([run[key] for run in runs], pick) for key in runs[0]}
    if isinstance(runs[0], list):
        return sum(map(pick, zip(*runs)))
    return pick(runs) if isinstance(runs[0], float) else runs[0]


def scaling(options, scratch):
    """The rank counts take turns, so that a slow spell of the machine does not fall on one of them."""
    runs = {n: [] for n in sorted({1, *options.ranks})}
    for _ in range(options.rounds):
        for n, done in runs.items():
            done.append(worker(options.launcher, n, "scaling.py", scratch / "work", options.size))
    least, medians = ({n: combined(done, pick) for n, done in runs.items()} for pick in (min, statistics.median))
    return {"rounds": options.rounds, "ranks": least, "medians": medians, "runs": runs}


def growth(options, scratch):
    ranks = max(options.ranks)
    _, seconds, peak = watched([*options.launcher, "-n", ranks, *DEEPBND, "dns", "bar", "--out", scratch / "bar"])
    unknowns = json.loads((scratch / "bar/summary.json").read_text())["unknowns"]
    pods = [
        [worker(options.launcher, 1, "growth.py", "pod", count, scratch) for count in (51_200, 512_000)]
        for _ in range(options.rounds)
    ]
    return {
        "rounds": options.rounds,
        "bar": {"seconds": seconds, "bytes": peak, "ranks": ranks, "unknowns": unknowns},
        "pod": [combined(runs) for runs in zip(*pods)],
        "pod_runs": pods,
        "cells": [worker(options.launcher, ranks, "growth.py", "cells", count, scratch) for count in (20_000, 200_000)],
    }


def efficiency_of(kind, ranks, task, on_one_rank):
    """A training has its time on one rank from the same run."""
    return task.get("alone", on_one_rank[kind]) / task[kind] / (int(ranks) if kind == "strong" else 1)


def plot(measured, path):
    figure = Figure(figsize=(10, 3.8), dpi=100, layout="constrained")
    ranks = sorted(map(int, measured))
    for axes, kind in zip(figure.subplots(1, 2, sharey=True), ("strong", "weak")):
        for name, task in measured["1"]["tasks"].items():
            times = {n: run[name] for n in ranks if name in (run := measured[str(n)]["tasks"])}
            efficiency = [efficiency_of(kind, n, own, task) for n, own in times.items()]
            axes.plot(list(times), efficiency, "o-", label=name)
        axes.set(title=f"{kind} scaling", xscale="log", xlabel="ranks", ylabel="parallel efficiency", ylim=(0, 1.15))
        axes.set_xticks(ranks, list(map(str, ranks)))
        axes.set_xticks([], minor=True)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def write_page(results, folder):
    found = {name: json.loads(path.read_text()) for name in MEASUREMENTS if (path := results / f"{name}.json").exists()}
    if "scaling" in found:
        plot(found["scaling"]["ranks"], folder / "images/scaling.png")
        found["projected"] = projection.project(found["scaling"]["ranks"]["1"])
    template = jinja2.Template((HERE / "performance.md.j2").read_text(), trim_blocks=True, keep_trailing_newline=True)
    (folder / "performance.md").write_text(template.render(model=projection, efficiency=efficiency_of, **found))


MEASUREMENTS = {"speed": speed, "materials": materials, "scaling": scaling, "growth": growth}
SCRIPTS = ("grid", "parts", "tables", "training", "soak")
MEASUREMENTS |= {name: lambda *_, name=name: in_parts(f"{name}.py") for name in SCRIPTS}
MEASUREMENTS["learning"] = lambda options, _: in_parts("learning.py", options.runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("all", *MEASUREMENTS, "page"))
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--rounds", type=int, default=9, help="of the scaling and POD runs")
    parser.add_argument("--size", type=float, default=1, help="a factor on the cells and snapshots of the scaling runs")
    parser.add_argument("--launcher", type=shlex.split, default=[launch.find_mpiexec()], help="it is given -n N")
    parser.add_argument("--out", type=Path, default=RESULTS, help="if given, the page goes there too, not to docs/")
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="where the packaged models were trained")
    options = parser.parse_args()
    launch.use_one_thread()
    options.out.mkdir(parents=True, exist_ok=True)
    for name, measure in MEASUREMENTS.items():
        if options.what in ("all", name):
            with tempfile.TemporaryDirectory(dir=options.out) as scratch:
                result = measure(options, Path(scratch)) | {"machine": machine()}
            (options.out / f"{name}.json").write_text(json.dumps(result, indent=1) + "\n")
    write_page(options.out, HERE.parent / "docs" if options.out == RESULTS else options.out)


if __name__ == "__main__":
    main()
