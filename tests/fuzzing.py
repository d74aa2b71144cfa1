"""Mutated copies of our own samples go through our parsers, under a cap on time and memory.

`python tests/fuzzing.py COUNT [SEED]` tries COUNT copies of each sample. It lists those that end in anything but a
result or a refusal, and keeps them in the folder `fuzzed`.
"""

import faulthandler
import json
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import image_writers
import numpy as np
import solids
from deepbnd_hpc.errors import InputError
from deepbnd_hpc.io.meshes.reader import read_mesh
from deepbnd_hpc.parallel.team import Team
from deepbnd_hpc.runtime.job import Job
from deepbnd_hpc.settings.reading import load_settings
from deepbnd_hpc.workflows.homogenise.sources import read_cells
from meshing import two_layers

ROOT = Path(__file__).parents[1]
SECONDS, MEMORY = 20, 4 * 2**30
"""For one file, and beyond what the libraries have mapped."""
WORDS = (
    *(b"0", b"-1", b"1e999", b"nan", b"99999999999", b"2147483648", b"4294967295", b"9" * 400, b"1e-320", b"1.5", b""),
    *(b"\0", b"\xff\xfe", b'"', b"\r", b",", b"[", b"*", b"=", b"\n" * 3, "\u2028é".encode(), b"300000000"),
)
DECK = """*Part, name=P
*Node
1, 0, 0
3, 2, 0
11, 0, 1
13, 2, 1
*Ngen, nset=low
1, 3
*Ngen, nset=high
11, 13
*Nfill
low, high, 2, 5
*Element, type=CPS4
1, 1, 2, 7, 6
*Elgen, elset=all
1, 2, 1, 1, 2, 5, 2
*Elset, elset=first, generate
1, 2, 1
*Solid Section, elset=all, material=M
*End Part
*Assembly, name=A
*Instance, name=I, part=P
1., 0., 0.
0., 0., 0., 0., 0., 1., 90.
*End Instance
*Surface, name=S
I.first, S1
*End Assembly
*Include, input=more.txt
"""


def write_samples(folder):
    """Each lies in a folder of its own, with whatever belongs to it. Gives the kind, the file and its settings."""
    inputs, samples = ROOT / "tests/releases/a157b95/inputs", []

    def add(kind, name, **cell):
        (own := folder / str(len(samples))).mkdir()
        samples.append((kind, own / name, cell))
        return own / name

    for source in (*(ROOT / "hpc/deepbnd_hpc/cli/templates").glob("*.toml"), inputs / "part.toml", inputs / "run.toml"):
        shutil.copy(source, add("settings", source.name))
    shutil.copy(inputs / "cells.csv", add("tables", "cells.csv"))
    add("tables", "grid.txt").write_text("A title\n" + "0,2;0,3;0,1;0,25;0,3;0,2\n" * 6)
    add("tables", "centres.csv", box=[10, 10]).write_text("x,y,radius\n2,2,1\n7,6,2.5\n")
    (deck := add("abaqus", "deck.inp")).write_text(DECK)
    deck.with_name("more.txt").write_text("*Material, name=M\n")
    solids.box(add("abaqus", "solid.inp"), "hex20", size=1)
    shutil.copy(inputs / "cell.inp", add("abaqus", "cell.inp"))
    for version in (2.2, 4.1):
        for binary in (False, True):
            two_layers(add("gmsh", "plane.msh"), version=version, binary=binary)
    solids.box(add("gmsh", "solid.msh"), "tet10", size=2)
    for write in image_writers.WRITERS.values():
        path, cell = write(add("images", "").absolute(), image_writers.stripes())
        samples[-1] = ("images", path, cell)
    return [(kind, str(path), cell) for kind, path, cell in samples if path.is_file()]


def mutated(content, random):
    for _ in range(random.choice([1, 1, 2, 4])):
        # Headers come first.
        place = int(len(content) * random.uniform() ** random.choice([1, 4]))
        word, lines, way = WORDS[random.randint(len(WORDS))], content.splitlines(keepends=True), random.randint(8)
        numbers, (one, other) = list(re.finditer(rb"-?\d+\.?\d*", content)), random.randint(max(1, len(lines)), size=2)
        if way < 3 and numbers:
            number = next((found for found in numbers if found.end() > place), numbers[-1])
            content = content[: number.start()] + word + content[number.end() :]
        elif way == 3:
            content = content[:place] + word + content[place + random.randint(3) :]
        elif way == 4 and lines:
            content = b"".join([*lines[:one], *lines[other : other + random.randint(3)], *lines[one + 1 :]])
        elif way == 5:
            content = content[:place]
        else:
            value = [b"\xff\xff\xff\x7f", b"\x7f\xff\xff\xff", b"\0\0\0\0", random.bytes(1)][random.randint(4)]
            content = content[:place] + value + content[place + len(value) :]
    return content


def parse(kind, path, cell):
    if kind == "settings":
        load_settings(path).record()
    elif kind in ("abaqus", "gmsh"):
        read_mesh(path)
    else:
        is_centres = "box" in cell
        config = {"cell": cell | {"centres": path} if is_centres else cell} if cell else {}
        request = read_cells(
            Job(Team(), Team(), load_settings(config, bc="periodic")), None if is_centres else path, False
        )
        if kind == "images":
            geometry, first = request.problem.geometry, request.table.cells[0]
            geometry.voxels(first, grid := geometry.grid(first, None), slice(0, grid.shape[0]))


def work(folder, start, count, seed):
    """Prints each case before it is tried, so that a crash has a name."""
    samples = json.loads((folder / "samples.json").read_text())
    warnings.simplefilter("ignore")
    for kind, path, cell in samples if start == 0 else ():
        parse(kind, Path(path), cell)
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + MEMORY,) * 2)
    for number in range(start, count * len(samples)):
        kind, path, cell = samples[number % len(samples)]
        (path := Path(path)).write_bytes(
            mutated(Path(f"{path}.sound").read_bytes(), np.random.RandomState([seed, number]))
        )
        print(f"trying {number}", flush=True)
        faulthandler.dump_traceback_later(SECONDS, exit=True)
        try:
            parse(kind, path, cell)
            print(f"outcome {kind} read")
        except InputError:
            print(f"outcome {kind} refused")
        except Exception:
            traceback.print_exc()
            sys.exit(1)


def fuzz(folder, count, seed=0):
    """The outcomes by kind, and the faults with their files."""
    samples, outcomes, faults, start = write_samples(folder), Counter(), [], 0
    (folder / "samples.json").write_text(json.dumps(samples))
    for _, path, _ in samples:
        shutil.copy(path, f"{path}.sound")
    while start < count * len(samples):
        command = [sys.executable, __file__, "work", folder, start, count, seed]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, errors="replace")
        outcomes.update(re.findall(r"^outcome (.*)", done.stdout, re.MULTILINE))
        if done.returncode == 0:
            break
        if not (tried := re.findall(r"^trying (\d+)", done.stdout, re.MULTILINE)):
            raise RuntimeError(f"a sound sample is not read: {done.stderr}")
        path, start = Path(samples[int(tried[-1]) % len(samples)][1]), int(tried[-1]) + 1
        faults.append(
            (shutil.copy(path, folder / f"{tried[-1]}-{path.name}"), f"exit {done.returncode}: {done.stderr[-1500:]}")
        )
    return outcomes, faults


if __name__ == "__main__":
    if sys.argv[1] == "work":
        work(Path(sys.argv[2]), *map(int, sys.argv[3:]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            counts, found = fuzz(Path(scratch), *map(int, sys.argv[1:]))
            for file, text in found:
                Path("fuzzed").mkdir(exist_ok=True)
                print(shutil.copy(file, "fuzzed"), text, sep="\n")
        print(json.dumps(dict(sorted(counts.items())) | {"faults": len(found)}))
        sys.exit(bool(found))
