"""What the benchmarks share."""

import json
import os
import platform
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

HERE = Path(__file__).parent
DEEPBND = [sys.executable, "-m", "deepbnd_hpc"]
RELEASE = "a157b95"


def seconds(action, *arguments):
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def machine():
    names = [line.split(": ")[1] for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line]
    return f"{len(os.sched_getaffinity(0))} cores of an {names[0] if names else platform.machine()}"


def released(folder):
    """The command of the release, which is unpacked into `folder`."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return ["env", f"PYTHONPATH={folder / 'hpc'}", *DEEPBND]


def watched(command):
    """Run a command; give its output, its seconds and the peak resident memory of all its processes."""
    start, peak = time.perf_counter(), 0
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, env=dict(os.environ))
    while True:
        try:
            output = process.communicate(timeout=0.2)[0]
            break
        except subprocess.TimeoutExpired:
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                peak = max(peak, sum(p.memory_info().rss for p in (parent, *parent.children(recursive=True))))
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return output, time.perf_counter() - start, peak


def worker(launcher, ranks, script, *arguments):
    """The JSON that one of the scripts here prints last."""
    output = watched([*launcher, "-n", ranks, sys.executable, HERE / script, *arguments])[0]
    return json.loads(output.splitlines()[-1])
