"""`deepbnd run full` on two ranks, beside release a157b95. It takes over half an hour."""

import json
import tempfile
from pathlib import Path

from timing import DEEPBND, released, watched


def full(command, out):
    _, seconds, _ = watched([*command, "run", "full", "--out", out, "-n", 2])
    errors = json.loads((out / "summary.json").read_text())["tangent_error"]
    return {"seconds": seconds, "error": errors["deepbnd"]["mean"]}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, command in {"now": DEEPBND, "release": released(Path(scratch))}.items():
            print(json.dumps({name: full(command, Path(scratch, name))}), flush=True)
