import re
import sys

import deepbnd_hpc
import pytest
from deepbnd_hpc import InputError
from deepbnd_hpc.geometry.lattice.families import option_names
from deepbnd_hpc.settings.material import phase_keys
from deepbnd_hpc.settings.reading import load_settings
from support import ROOT, TINY, cli, error_line, execute, merged, write_toml

WRONG = [
    ({"dataset": {"trian": 5}}, "dataset: unknown key 'trian'; did you mean 'train'"),
    ({"trainig": {}}, "did you mean 'training'"),
    ({"microstructure": {"raduis": [0.1, 0.2]}}, "did you mean 'radius'"),
    ({"microstructure": {"family": "elipses"}}, "did you mean 'ellipses'"),
    ({"material": {"phases": {"inclusoin": {"young": 2, "poisson": 0.2}}}}, "did you mean 'inclusion'"),
    ({"material": {"phases": {"matrix": {"poisson": 0.5}}}}, "matrix.poisson = 0.5: it should be less than 0.5"),
    ({"material": {"phases": {"matrix": {"young": float("nan")}}}}, "young = nan"),
    ({"microstructure": {"radius": [0.1, 0.55]}}, "radius 0.55 .* overlap"),
    ({"microstructure": {"radius": 0.3}}, "radius must be a list of 2 numbers"),
    ({"microstructure": {"family": "ellipses", "semi_axis": [0.1, 0.45]}}, "overlap"),
    ({"microstructure": {"window": 5}}, "difference must be even"),
    ({"microstructure": {"window": 100}}, "limit of 32"),
    ({"microstructure": {"radius": [0.1, 0.48]}, "micro": {"engine": "condensed"}}, "use the fem engine"),
    ({"basis": {"modes": 5, "tolerance": 0.1}}, "not both"),
    ({"training": {"epochs": "many"}}, "training.epochs = 'many'"),
    ({"macro": {"fixed": [{"on": "left"}]}}, r"macro.fixed\[1\]: give the displacements that are held"),
    ({"macro": {"probes": {"P": [0, 60]}}}, "probe 'P' .* outside"),
    ({"dataset": {"train": 10**8}}, "estimated [0-9,.]+ GB of memory"),
    ({"macro": {"divisions": 10**5}}, "estimated [0-9,.]+ GB of memory"),
    ({"macro": {"shape": "bar", "size": [1e30, 1]}}, "estimated [0-9,.]+ GB of memory"),
    ({"macro": {"shape": "bar", "size": [1e308, 1e308]}}, r"macro.size\[1\] = 1e\+308"),
    ({"slurm": {"account": "a\nrm -rf x"}}, "slurm.account"),
]


@pytest.mark.parametrize(("config", "words"), WRONG)
def test_a_wrong_setting_is_named_before_any_work(tmp_path, config, words):
    with pytest.raises(InputError, match=words):
        deepbnd_hpc.run(config, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_all_ranks_stop_with_one_line(tmp_path):
    config = write_toml(tmp_path / "wrong.toml", merged(TINY, dataset={"tset": 1}))
    assert "did you mean 'test'" in error_line("run", config, "--out", tmp_path / "out", "-n", 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_settings_as_editors_save_them(tmp_path, encoding, line_end):
    text = '# Maße\n[macro]\nprobes = { "Tür" = [1, 2] }\n'
    (tmp_path / "case.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_settings(tmp_path / "case.toml").macro.probes == {"Tür": [1, 2]}


def test_the_packaged_configurations_are_valid():
    loaded = {path.stem: load_settings(path.stem) for path in (ROOT / "configs").glob("*.toml")}
    assert {"quick", "full", "paper", "ellipses"} <= set(loaded)
    assert (loaded["paper"].training.resolved().epochs, loaded["paper"].training.resolved().batch) == (5000, 32)


def manual():
    """Section → the keys in the first column of the table under its heading, each with the next column."""
    found = {}
    for heading, body in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", (ROOT / "docs/settings.md").read_text(), re.M):
        rows = re.findall(r"^\| (`.*?) \|(.*?)\|", body, re.M)
        for section in re.findall(r"\[(\w+)\]", heading):
            found[section] = {key: default for keys, default in rows for key in re.findall(r"`([\w.]+)`", keys)}
    return found


def test_the_manual_has_each_key_under_its_section_and_no_others():
    listed, settings = manual(), load_settings({"macro": {}, "cell": {"mesh": "cell.msh"}})
    keys = {name: set(type(section).model_fields) for name, section in settings}
    keys["microstructure"] |= {*option_names("discs"), *option_names("ellipses"), *option_names("spheres")}
    keys["dataset"] = keys["basis"] = keys["dataset"] | keys["basis"]
    assert {name: {key.split(".")[0] for key in rows} for name, rows in listed.items()} == keys
    for job in ("snapshots", "train"):
        extra = set(type(getattr(settings.slurm, job)).model_fields) - keys["slurm"]
        assert extra and {f"{job}.{key}" for key in extra} <= set(listed["slurm"])


def test_the_manual_has_every_constant_of_a_phase():
    table = re.findall(r"^\| .*", (ROOT / "docs/materials.md").read_text(), re.M)
    assert set(phase_keys()) <= set(re.findall(r"`(\w+)", " ".join(table)))


def test_the_manual_gives_the_true_defaults():
    listed, record = manual(), load_settings({"macro": {}}).record()
    plain = [
        (section, key, value)
        for section, values in record.items()
        for key, value in values.items()
        if type(value) in (int, float, str) and key in listed[section]
    ]
    assert len(plain) > 35
    for section, key, value in plain:
        words = re.findall(r"[\w.-]+", listed[section][key])
        assert value in (words if isinstance(value, str) else [float(w) for w in words if w[0].isdigit()]), key


def test_help_loads_nothing_heavy():
    done = cli("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "homogenise" in done.stdout and "numpy" not in done.stderr


def test_a_missing_stack_is_reported_with_the_remedy(tmp_path):
    script = "import sys; sys.modules.update(dict.fromkeys(['dolfinx', 'dolfinx_solver', 'slepc4py', 'mpi4py']))\n"
    script += "from deepbnd_hpc.cli.main import main; main()"
    assert "make setup" in execute(sys.executable, "-c", script, "run", "quick", "--out", tmp_path, code=2).stderr
