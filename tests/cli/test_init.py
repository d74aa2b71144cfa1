import re

import pytest
from deepbnd_hpc.cli.parser import TEMPLATES
from support import cli

KINDS = sorted(path.stem for path in TEMPLATES.iterdir())
EXPECTED = {
    "ply": "E3            142947",
    "conduction": "fraction of inclusion",
    "random": "The mean of 3 samples",
    "part": "(applied loads)  0",
    "solid": "What the deck solid.inp, for calculix, approximates",
    "heat": "Heat that flows in",
    "dns": "tip",
    "learn": "Relative tangent error",
    "cluster": "#SBATCH --array=0-7",
}


@pytest.mark.parametrize("kind", [pytest.param(kind, marks=[pytest.mark.long] * (kind == "learn")) for kind in KINDS])
def test_each_kind_prints_a_file_that_runs_as_it_says(tmp_path, kind):
    (tmp_path / f"{kind}.toml").write_text(text := cli("init", kind).stdout, encoding="utf-8")
    done = cli(*re.search("^# Run: deepbnd (.*)", text, re.M)[1].split(), cwd=tmp_path)
    assert EXPECTED[kind] in done.stdout and "warning" not in done.stderr
