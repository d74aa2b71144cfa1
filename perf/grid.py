"""The grid engine as whole commands: beside its peers, by size, by contrast and on two ranks.

`grid.py [PART …]` runs some of the parts. The peers need the variables FANS, its program, and MUGRID_PYTHON; without
them they are left out.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import peers

ROUNDS = 3
WANTED = 1e-3
TOLERANCES = (1e-1, 5e-2, 3e-2, 2e-2, 1e-2, 3e-3, 1e-3)
ENVIRONMENT = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)


def ball(folder, count, dimension=3):
    path, squares = folder / f"ball-{count}-{dimension}.npy", ((np.arange(count) + 0.5) / count - 0.5) ** 2
    np.save(path, (sum(np.ix_(*[squares] * dimension)) < 0.4**2).astype(np.uint8))
    return path


def ours(image, *flags, inclusion="young = 10, poisson = 0.3", **micro):
    config, output = image.with_suffix(".toml"), image.with_suffix(".json")
    lines = ["[material.phases]", "matrix = { young = 1, poisson = 0.3 }", f"inclusion = {{ {inclusion} }}", "[micro]"]
    config.write_text("\n".join([*lines, *(f"{key} = {value}" for key, value in micro.items())]))
    command = [Path(sys.executable).with_name("deepbnd"), "homogenise", image, "--config", config, "-o", output, *flags]
    return command, lambda _: json.loads(output.read_text())["tangent"][0]


def run(prepared):
    """Seconds, the tangent, and the peak bytes of the largest process."""
    (command, read), start = prepared, time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL, env=ENVIRONMENT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        assert status == 0, command
        output.seek(0)
        return seconds, np.array(read(output.read())), usage.ru_maxrss * 1024


def error(tangent, exact):
    return float(np.linalg.norm(tangent - exact) / np.linalg.norm(exact))


def alternating(contenders):
    """The median seconds and the last tangent of each."""
    runs = [[run(prepare()) for prepare in contenders.values()] for _ in range(ROUNDS)]
    return {
        name: (float(np.median([own[0] for own in found])), found[-1][1]) for name, found in zip(contenders, zip(*runs))
    }


def quickest(peer, variants, small):
    """On a small image, since the iterations do not depend on the size."""
    found = []
    for variant in variants:
        exact = run(peer(small, 2e-4, variant))[1]
        for tolerance in TOLERANCES:
            seconds, tangent, _ = run(peer(small, tolerance, variant))
            if error(tangent, exact) <= WANTED:
                found.append((seconds, tolerance, variant))
                break
    return min(found)[1:]


def beside(peer, variants, small, image):
    tolerance, variant = quickest(peer, variants, small)
    exact = run(ours(image, accuracy=1e-5))[1]
    # FANS's reduced element has almost no hourglass stiffness.
    theirs = run(ours(image, accuracy=1e-5, hourglass=0.01))[1] if variant == "HEX8R" else exact
    loosest = next(a for a in (3e-2, 1e-2, 3e-3, 1e-3) if error(run(ours(image, accuracy=a))[1], exact) <= WANTED)
    contenders = {"default": partial(ours, image), "loosest": partial(ours, image, accuracy=loosest)}
    found = alternating(contenders | {"peer": partial(peer, image, tolerance, variant)})
    return {"peer_settings": [tolerance, variant], "loosest_accuracy": loosest} | {
        name: {"seconds": seconds, "error": error(tangent, theirs if name == "peer" else exact)}
        | {"times_as_fast": found["peer"][0] / seconds}
        for name, (seconds, tangent) in found.items()
    }


def fans(folder):
    return beside(peers.fans, ("HEX8R", "HEX8"), ball(folder, 48), ball(folder, 128))


def mugrid(folder):
    return beside(peers.mugrid, ("float32", "float64"), ball(folder, 512, 2), ball(folder, 2048, 2))


def size(folder):
    small, large = ball(folder, 128), ball(folder, 256)
    seconds, (longer, _, peak) = alternating({"": partial(ours, small)})[""][0], run(ours(large))
    return {"seconds": [seconds, longer], "growth": longer / seconds, "bytes_per_voxel": peak / 256**3}


def ranks(folder):
    image = ball(folder, 256)
    flags = {"one": (), "loads shared": ("-n", 2), "split": ("-n", 2, "--group-size", 2)}
    found = alternating({name: partial(ours, image, *own) for name, own in flags.items()})
    return {
        name: {
            "seconds": seconds,
            "efficiency": found["one"][0] / seconds / 2,
            "change": error(tangent, found["one"][1]),
        }
        for name, (seconds, tangent) in found.items()
    }


def contrasts(folder):
    image, found = ball(folder, 128), {}
    for inclusion in ("young = 1000, poisson = 0.3", "young = 0.001, poisson = 0.3", "void = true"):
        seconds = run(ours(image, inclusion=inclusion))[0]
        iterations = json.loads(image.with_suffix(".json").read_text())["cells"]["iterations"]
        found[inclusion] = {"seconds": seconds, "iterations": iterations}
    return found


def bandwidth(folder):
    """An iteration at 256³ must move 17 vectors: 2, 2 and 3 in the transform's passes, 2 in the kernel, 6 in the step,
    and 2 that are read only to be overwritten. The machine's rate is that of adding one large array to another."""
    image, seconds, counts = ball(folder, 256), [], []
    for accuracy in (3e-2, 1e-5):
        seconds.append(run(ours(image, accuracy=accuracy))[0])
        counts.append(sum(json.loads(image.with_suffix(".json").read_text())["cells"]["iterations"]))
    iteration, (first, second) = float(np.diff(seconds)[0] / np.diff(counts)[0]), np.ones((2, 3 * 256**3), np.float32)
    start = time.perf_counter()
    for _ in range(10):
        first += second
    rate = 30 * first.nbytes / (time.perf_counter() - start)
    return {"iteration": iteration, "machine_GB_per_s": rate / 1e9, "share": 17 * first.nbytes / iteration / rate}


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fans, mugrid, size, ranks, contrasts, bandwidth)}
    with tempfile.TemporaryDirectory() as name:
        for accuracy in (1e-3, 1e-8):
            run(ours(ball(Path(name), 48), accuracy=accuracy))
        lacking = [part for part, key in (("fans", "FANS"), ("mugrid", "MUGRID_PYTHON")) if key not in os.environ]
        for part in sys.argv[1:] or (part for part in parts if part not in lacking):
            print(json.dumps({part: parts[part](Path(name))}), flush=True)
