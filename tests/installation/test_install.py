"""Installs into new environments. These take minutes and gigabytes, so they run only with `-m install`."""

import json
import shutil
import sys

import numpy as np
import pytest
from support import REFERENCES, ROOT, distance, execute, summary_of

pytestmark = pytest.mark.install


@pytest.fixture
def install(tmp_path):
    def into_new_environment(requirement):
        execute(sys.executable, "-m", "venv", tmp_path / "venv")
        execute(
            tmp_path / "venv/bin/pip", "install", "-q", "-c", ROOT / "scripts/wheels.txt", requirement, timeout=1500
        )
        (tmp_path / "empty").mkdir()
        return tmp_path / "venv/bin/deepbnd"

    yield into_new_environment
    shutil.rmtree(tmp_path / "venv")


def _run_an_image(deepbnd, folder):
    """Layers across x, without a Poisson effect, are springs in series."""
    np.save(folder / "layers.npy", np.tile(np.arange(8) // 4, (8, 1)))
    (folder / "phases.toml").write_text(
        "[material.phases]\nmatrix = {young = 1, poisson = 0}\ninclusion = {young = 3, poisson = 0}"
    )
    execute(deepbnd, "homogenise", "layers.npy", "--config", "phases.toml", "--out", "image", cwd=folder)
    assert summary_of(folder / "image")["tangent"][0][0][0] == pytest.approx(1.5)


def test_make_setup_builds_a_small_conda_environment_that_needs_no_activation(tmp_path):
    if not any(map(shutil.which, ("micromamba", "mamba", "conda"))):
        pytest.skip("needs micromamba, mamba or conda")
    clone = shutil.copytree(ROOT, tmp_path / "my clone", ignore=shutil.ignore_patterns(".*", "runs"))
    (tmp_path / "other.condarc").write_text(f"channels: [{(tmp_path / 'no-channel').as_uri()}]\n")
    try:
        execute("make", "setup", cwd=clone, env={"CONDARC": str(tmp_path / "other.condarc")}, timeout=1500)
        records = [json.loads(path.read_text()) for path in clone.glob(".venv/conda-meta/*.json")]
        assert records and all("conda-forge" in record["channel"] for record in records)
        assert int(execute("du", "-s", "-B1", clone / ".venv").stdout.split()[0]) < 4.5e9
        execute("env", "-i", "PATH=", f"DEEPBND_CACHE={tmp_path}", clone / ".venv/bin/deepbnd", "doctor", "-n", 2)
    finally:
        shutil.rmtree(clone)


def test_a_plain_install_homogenises_and_says_what_a_run_lacks(install, tmp_path):
    deepbnd = install(ROOT)
    np.savetxt(tmp_path / "cell.csv", np.reshape(REFERENCES[0]["radii"], (6, 6)), delimiter=",")
    for bc in ("deepbnd", "hf"):
        execute(deepbnd, "homogenise", "cell.csv", "--bc", bc, "-o", "c.json", cwd=tmp_path)
        assert (
            distance(json.loads((tmp_path / "c.json").read_text())["tangent"][0], REFERENCES[0]["tangent"]["hf"]) < 1e-4
        )
    _run_an_image(deepbnd, tmp_path)
    for name, cell in {"spheres": np.full((6, 6, 6), 0.3), "ellipses": np.full((6, 6, 5), [0, 0, 0.3, 0.2, 1])}.items():
        np.save(tmp_path / "cell.npy", cell.reshape(1, -1))
        for bc in ("deepbnd", "surrogate"):
            execute(deepbnd, "homogenise", "cell.npy", "--model", name, "--bc", bc, "-o", f"{bc}.json", cwd=tmp_path)
        assert (
            0
            < distance(
                *(json.loads((tmp_path / f"{bc}.json").read_text())["tangent"] for bc in ("deepbnd", "surrogate"))
            )
            < 2e-3
        )
    assert "make setup" in execute(deepbnd, "run", "quick", "--out", "out", cwd=tmp_path, code=2).stderr
    assert "#SBATCH" in execute(deepbnd, "submit", "paper", "--out", "out", "--dry-run", cwd=tmp_path).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_with_fenicsx_runs_a_ply_an_image_a_part_and_a_training(install, tmp_path, source):
    if source == "wheel":
        execute(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, ROOT)
    deepbnd = install(
        f"{next(tmp_path.glob('*.whl'))}[fenicsx]"
        if source == "wheel"
        else f"deepbnd-hpc[fenicsx] @ git+file://localhost{ROOT}"
    )
    _run_an_image(deepbnd, folder := tmp_path / "empty")
    for kind, command in {"ply": "homogenise", "solid": "fe2"}.items():
        (folder / f"{kind}.toml").write_text(execute(deepbnd, "init", kind).stdout)
        execute(deepbnd, command, f"{kind}.toml", "--out", kind, cwd=folder)
    assert summary_of(folder / "ply")["constants"][0]["E3"] == pytest.approx(142947, rel=1e-4)
    assert summary_of(folder / "solid")["zoom"] and (folder / "solid/solid.inp").exists()
    execute(deepbnd, "run", "quick", "--out", "out", "-n", 2, cwd=tmp_path / "empty", timeout=900)
    assert summary_of(tmp_path / "empty/out")["tangent_error"]["deepbnd"]["mean"] < 1e-3
