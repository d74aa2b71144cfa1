import json

import deepbnd_hpc
import h5py
import pytest
from deepbnd_hpc import InputError
from support import TINY, cli, distance, merged, summary_of

RESULTS = ("snapshots.h5", "basis.h5", "model.h5", "evaluation.json", "fe2/comparison.json")


def stamps(folder):
    return {name: (folder / name).stat().st_mtime_ns for name in RESULTS}


@pytest.mark.parametrize(
    ("change", "redone"),
    [({}, 0), ({"macro": {"divisions": 2}}, 1), ({"training": {"epochs": 2}}, 3), ({"basis": {"modes": 4}}, 4)],
)
def test_a_changed_setting_redoes_only_what_depends_on_it_and_keeps_the_old(tiny_copy, change, redone):
    before = stamps(tiny_copy)
    deepbnd_hpc.run(merged(TINY, **change), tiny_copy)
    changed = [name for name, stamp in stamps(tiny_copy).items() if stamp != before[name]]
    assert changed == list(RESULTS[len(RESULTS) - redone :])
    assert all((tiny_copy / "previous/1" / name).stat().st_mtime_ns == before[name] for name in changed)


def test_another_runs_folder_is_overwritten_only_when_asked(tiny_copy):
    before, other = stamps(tiny_copy), merged(TINY, dataset={"train": 7})
    with pytest.raises(InputError, match=r"another run \(dataset.train was 400 and is now 7\).*--overwrite"):
        deepbnd_hpc.run(other, tiny_copy)
    with pytest.raises(InputError, match="results of `deepbnd run`"):
        deepbnd_hpc.fe2({"macro": {"divisions": 1}}, tiny_copy)
    assert stamps(tiny_copy) == before
    assert "tangent_error" not in deepbnd_hpc.snapshots(other, tiny_copy, overwrite=True)
    assert not (tiny_copy / "model.h5").exists()


def test_a_strangers_file_is_not_overwritten(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    with pytest.raises(InputError, match="already holds summary.json"):
        deepbnd_hpc.run(TINY, tmp_path)
    assert (tmp_path / "summary.json").read_text() == "mine"


@pytest.mark.parametrize("name", [*RESULTS, "run.json"])
def test_a_truncated_file_is_named_and_spoils_nothing(tiny_copy, name):
    whole = (tiny_copy / name).read_bytes()
    (tiny_copy / name).write_bytes(whole[: len(whole) // 2])
    before = stamps(tiny_copy)
    with pytest.raises(InputError, match=f"{name} is truncated"):
        deepbnd_hpc.run(TINY, tiny_copy)
    assert stamps(tiny_copy) == before


def test_every_file_carries_its_format_settings_and_versions(tiny_run):
    headers = [json.loads(path.read_text()) for path in tiny_run.rglob("*.json")]
    headers += [
        json.loads(path.read_text().rsplit("<!--", 1)[1].replace("-->", "")) for path in tiny_run.rglob("*.vtu")
    ]
    for path in tiny_run.rglob("*.h5"):
        with h5py.File(path) as file:
            headers.append({**file.attrs, **{key: json.loads(file.attrs[key]) for key in ("settings", "versions")}})
    assert len(headers) == 14
    for header in headers:
        assert (
            header["format_version"] == 1
            and header["plane"] == "strain"
            and "engineering shear" in header["convention"]
        )
        assert (
            header["settings"]["dataset"]["train"] == 400
            and header["versions"]["deepbnd-hpc"] == deepbnd_hpc.__version__
        )


def check_bar(results, folder):
    """The study's errors are those between the commands fe2 and dns, and the bar bends as a whole."""
    errors = {(entry["edge_windows"], entry["tangent"], entry["bc"]): entry for entry in results}
    bar = TINY | {"macro": {"shape": "bar", "divisions": 6, "zoom": [], "hotspots": 0}}
    resolved = deepbnd_hpc.dns(bar, folder / "dns", lattice_rows=6)["probes"]["A"]["displacement"]
    assert len(errors) == 12
    for (rule, tangent, bc), entry in errors.items():
        assert entry["l2"] == pytest.approx(entry["A"], rel=0.12)
        if bc == "deepbnd":
            assert entry["l2"] == pytest.approx(errors[rule, tangent, "hf"]["l2"], abs=3e-3)
        elif bc == "hf" or tangent == "macro":
            micro = {"bc": bc, "tangent": tangent, "edge_windows": rule, "lattice_rows": 6, "per": "point"}
            tip = deepbnd_hpc.fe2(bar, folder / "fe2", **micro)["probes"]["A"]["displacement"]
            assert entry["A"] == pytest.approx(distance(tip, resolved), rel=1e-6)
    assert errors["mirror", "macro", "hf"]["l2"] < min(0.015, errors["mirror", "macro", "periodic"]["l2"])


@pytest.mark.long
def test_the_studies_and_their_report(tiny_copy):
    study = {
        "modes": [2, 20],
        "modes_epochs": 10,
        "cook_divisions": [2, 4],
        "cook_realisations": 2,
        "recipe_seconds": 0.3,
    }
    config = TINY | {"study": study | {"bar_rows": [6], "bar_divisions": 6, "bar_samples": 1}}
    found = {name: deepbnd_hpc.study(name, config, tiny_copy) for name in ("modes", "cook", "bar", "recipes")}
    few, many = (entry["trace_error"]["axial"] for entry in found["modes"]["sizes"])
    assert many["pod"] < few["pod"] / 5 and many["total"] < few["total"]
    errors = found["cook"]["levels"][-1]["errors"]
    assert sum(errors["deepbnd"]["C"]) < sum(errors["periodic"]["C"])
    check_bar(found["bar"]["results"], tiny_copy.parent)
    assert set(found["recipes"]["recipes"]) == {"paper", "default"}
    assert "tangent_error" in summary_of(tiny_copy)
    cli("report", tiny_copy)
    page = (tiny_copy / "report.html").read_text()
    assert page.count("data:image/png") == len(list((tiny_copy / "figures").iterdir())) == 12 and "http://" not in page
