"""Kills long jobs at random moments, and fills their disk: `soak.py [KILLS [SEED [JOB ...]]]`.

After each kill the same command goes on with another number of ranks, until it ends. Its result must be that of an
unbroken run. The disk that fills is a small tmpfs, which needs root.
"""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import psutil
from timing import DEEPBND

PATIENCE = 300
LEARN = """[microstructure]\nwindow = 4\n[dataset]\ntrain = 1200\nvalidation = 140\ntest = 200
[training]\nepochs = 6\nbatch = 128\ndepth = 3\nchannels = 16\n"""
PART = """[microstructure]\nfamily = "spheres"\n[micro]\nbc = "surrogate"
[macro]\nshape = "bar"\nsize = [4, 1, 1]\ndivisions = 8\ndegree = 1\nhotspots = 1\nzoom = []\n"""


def summary(out):
    return json.loads((out / "summary.json").read_text())


def learned(out):
    """Training amplifies round-off, so models from other ranks are equally good but not equal."""
    with h5py.File(out / "snapshots.h5") as snapshots, h5py.File(out / "model.h5") as model:
        error = summary(out)["tangent_error"]["surrogate"]["mean"]
        return [(snapshots["train/fluxes"][()], 1e-12), (len(model["scattering/history"]), 0), (error, 0.25)]


def tabled(out):
    with h5py.File(out / "tangents.h5") as file:
        return [(file["tangent"][()], 1e-12)]


def jobs(folder):
    """By name: the arguments for an output folder, and the figures in it, each with its tolerance."""
    (folder / "learn.toml").write_text(LEARN)
    (folder / "part.toml").write_text(PART)
    np.save(folder / "cells.npy", np.random.RandomState(0).uniform(0.1, 0.4, (16000, 36)))
    np.save(folder / "ball.npy", (np.linalg.norm(np.indices((96,) * 3) - 47.5, axis=0) < 38).astype(np.uint8))
    return {
        "learning": (lambda out: ["run", folder / "learn.toml", "--out", out], learned),
        "table": (lambda out: ["homogenise", folder / "cells.npy", "--bc", "hf", "-o", out / "tangents.h5"], tabled),
        "volume": (
            lambda out: ["homogenise", folder / "ball.npy", "--out", out],
            lambda out: [(summary(out)["tangent"], 1e-6)],
        ),
        "part": (
            lambda out: ["fe2", folder / "part.toml", "--out", out],
            lambda out: [(summary(out)["mean_displacement"], 1e-6)],
        ),
    }


class Run:
    def __init__(self, arguments, ranks):
        self._log = tempfile.TemporaryFile("w+")  # noqa: SIM115
        self._process = psutil.Popen(
            [*DEEPBND, *map(str, arguments), "-n", str(ranks)], stdout=self._log, stderr=self._log
        )
        self._family = [self._process]

    def ends_within(self, seconds):
        with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
            self.code = self._process.wait(seconds)
            return True
        return False

    def hit(self, number, one_rank):
        ranks = []
        with suppress(psutil.Error):
            self._family += self._process.children(recursive=True)
            ranks = [own for own in self._family if own.cmdline()[1:3] == DEEPBND[1:]]
        for process in [random.choice(ranks)] if one_rank and ranks else self._family:
            with suppress(psutil.Error):
                process.send_signal(number)

    def finish(self):
        """What it said. Nothing of it may stay alive."""
        has_ended, (_, alive) = self.ends_within(PATIENCE), psutil.wait_procs(self._family, 15)
        alive = [process for process in alive if process.status() != psutil.STATUS_ZOMBIE]
        for process in alive:
            process.kill()
        self._log.seek(0)
        text = self._log.read()
        if alive or not has_ended or "unexpected" in text:
            raise AssertionError(f"it hangs, leaves {alive} behind or is surprised:\n{text[-2000:]}")
        return text


def to_the_end(arguments, ranks):
    text = (run := Run(arguments, ranks)).finish()
    assert run.code == 0, text


def compare(found, expected):
    for (ours, _), (theirs, limit) in zip(found, expected):
        assert np.linalg.norm(np.subtract(ours, theirs)) <= limit * np.linalg.norm(theirs), (ours, theirs)


def with_kills(arguments, seconds, most, counts):
    ranks = random.randint(1, 3)
    for _ in range(most):
        run = Run(arguments, ranks)
        if run.ends_within(random.uniform(0.05, 0.7) * seconds):
            assert run.code == 0, run.finish()
            return
        number, one_rank = random.choice([signal.SIGKILL, signal.SIGTERM]), random.random() < 0.5
        run.hit(number, one_rank)
        counts.update(
            ["kills", number.name, "one rank" if one_rank else "all"] + ["went on"] * ("going on" in run.finish())
        )
        ranks = random.choice([other for other in (1, 2, 3) if other != ranks])
    to_the_end(arguments, ranks)


def with_full_disk(arguments, disk, seconds, counts):
    run = Run(arguments, 2)
    run.ends_within(random.uniform(0.1, 0.35) * seconds)
    with open(disk / "ballast", "wb", buffering=0) as ballast:
        # Whatever the job deletes is filled again.
        while not run.ends_within(0.05):
            with suppress(OSError):
                while ballast.write(bytes(2**20)):
                    pass
    text = run.finish()
    assert run.code != 0 and "space" in text, text
    (disk / "ballast").unlink()
    to_the_end(arguments, 1)
    counts["full disks"] += 1


def soak(folder, arguments, figures, kills):
    counts, start = Counter(), time.perf_counter()
    to_the_end(arguments(out := folder / "out"), 2)
    seconds, expected = time.perf_counter() - start, figures(out)
    while counts["kills"] < kills:
        shutil.rmtree(out)
        with_kills(arguments(out), seconds, kills - counts["kills"], counts)
        compare(figures(out), expected)
        counts["runs"] += 1
    shutil.rmtree(out)
    if os.geteuid() == 0:
        (disk := folder / "disk").mkdir(exist_ok=True)
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=300m", "tmpfs", disk], check=True)
        try:
            with_full_disk(arguments(disk / "out"), disk, seconds, counts)
            compare(figures(disk / "out"), expected)
        finally:
            subprocess.run(["umount", "--lazy", disk], check=True)
    return dict(counts)


if __name__ == "__main__":
    total, seed = (int(word) for word in [*sys.argv[1:3], *["100", "0"][len(sys.argv[1:3]) :]])
    random.seed(seed)
    with tempfile.TemporaryDirectory() as scratch:
        every = jobs(Path(scratch))
        for name in (names := sys.argv[3:] or every):
            print(json.dumps({name: soak(Path(scratch), *every[name], total // len(names))}), flush=True)
