"""The tutorial for a cluster is followed in tests/cluster."""

import shutil

import pytest
from support import ROOT, summary_of
from tutorials import follow


def test_the_ply(tmp_path):
    printed = follow("ply", tmp_path)
    assert "E3            142947" in printed and printed.splitlines()[-2].startswith("142947")
    assert "NAME=COMPOSITE" in (tmp_path / "ply.inp").read_text() and (tmp_path / "cured/report.html").exists()


def test_the_scan(tmp_path):
    follow("scan", tmp_path)
    found = summary_of(tmp_path / "scan")
    assert found["volume_fractions"]["inclusion"] == pytest.approx(0.3, abs=1e-3)
    assert 1 / (0.7 / 70e3 + 0.3 / 410e3) < found["engineering_constants"]["E1"] < 0.7 * 70e3 + 0.3 * 410e3
    assert (tmp_path / "scan/fields.vti").exists() and (tmp_path / "scan.inp").exists()


def test_the_part(tmp_path):
    shutil.copytree(ROOT / "examples/angle", tmp_path / "examples/angle")
    follow("part", tmp_path)
    hanging = summary_of(tmp_path / "runs/angle")["cases"]["hang"]
    assert hanging["reactions"]["wall"][2] == pytest.approx(200) and hanging["zoom"][0]["name"] == "bend"
    assert (tmp_path / "runs/angle/report.html").exists() and (tmp_path / "runs/angle/angle.inp").exists()
