"""Images and random cells, from the settings to the files."""

import json
import os
import signal
import subprocess
from importlib.util import find_spec

import numpy as np
import pytest
from deepbnd_hpc import InputError, homogenise
from deepbnd_hpc.io.voxel_fields import read_voxels
from deepbnd_hpc.workflows.homogenise import grids
from image_writers import WRITERS, stripes
from support import DEEPBND, cli, distance, error_line, hooke, summary_of, wait_for, write_toml

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning")]
splits = pytest.mark.skipif(not find_spec("mpi4py_fft"), reason="the wheels have no mpi4py-fft")
PHASES = {"matrix": {"young": 1.0, "poisson": 0.35}, "inclusion": {"young": 10.0, "poisson": 0.2}}


def blobs(*shape, size=2):
    return np.kron(np.random.RandomState(0).rand(*shape) < 0.3, np.ones([size] * len(shape), bool))


def saved(folder, voxels, **cell):
    np.save(folder / "scan.npy", voxels)
    config = {"cell": {"image": str(folder / "scan.npy"), **cell}, "material": {"phases": PHASES}}
    return write_toml(folder / "scan.toml", config)


def test_stripes_give_one_tangent_in_every_format(tmp_path):
    exact = homogenise(saved(tmp_path, stripes()))["tangent"][0]
    # Stiff stripes that rise to the right resist the shear that stretches them.
    assert exact[0, 2] > 0.1
    for name, write in WRITERS.items():
        (tmp_path / name).mkdir()
        path, keys = write(tmp_path / name, stripes())
        found = homogenise(path, {"material": {"phases": PHASES}} | ({"cell": keys} if keys else {}))["tangent"][0]
        in_plane = found if len(found) == 3 else found[np.ix_([0, 1, 5], [0, 1, 5])]
        assert distance(in_plane, exact) < 1e-7, name


@pytest.mark.stack
@splits
@pytest.mark.parametrize("bc", ["periodic", "linear", "traction"])
@pytest.mark.parametrize("shape", [(5, 4, 3), (7, 9)])
def test_any_ranks_give_one_result(tmp_path, shape, bc):
    config = saved(tmp_path, blobs(*shape))
    exact = homogenise(config, bc=bc, out=tmp_path / "one")
    for ranks, group in {"periodic": [(2, 1), (3, 3)], "linear": [(4, 2)], "traction": [(2, 2)]}[bc][-len(shape) + 1 :]:
        out = tmp_path / f"{ranks}-{group}"
        cli("homogenise", config, "--bc", bc, "-n", ranks, "--group-size", group, "--out", out)
        assert distance(summary_of(out)["tangent"], exact["tangent"]) < 1e-10
        fields = [read_voxels(folder / "fields.vti", ("phase", "von_mises"))[0] for folder in (out, tmp_path / "one")]
        assert distance(*fields) < 1e-4


@pytest.mark.parametrize("bc", ["periodic", "linear", "traction", "taylor"])
def test_vtk_reads_the_fields_and_their_means_are_the_load(tmp_path, bc):
    vtk, arrays = pytest.importorskip("vtkmodules.vtkIOXML"), pytest.importorskip("vtkmodules.util.numpy_support")
    voxels, stress = blobs(3, 4, 5), [1.0, 0, 0.5, 0.2, 0, -0.3]
    found = homogenise(saved(tmp_path, voxels, spacing=[1, 2, 3]), bc=bc, out=tmp_path / "out", stress=stress)
    reader = vtk.vtkXMLImageDataReader()
    reader.SetFileName(str(tmp_path / "out/fields.vti"))
    reader.Update()
    image = reader.GetOutput()
    read = {
        n: arrays.vtk_to_numpy(image.GetCellData().GetArray(n)) for n in ("phase", "stress", "strain", "displacement")
    }
    assert image.GetBounds() == (0, 10, 0, 16, 0, 18) and (read["phase"] == voxels.ravel()).all()
    assert distance(read["stress"].mean(axis=0), stress) < 1e-4
    assert distance(read["strain"].mean(axis=0), found["fields"][0]["strain"]) < 1e-4
    stretch = np.diff(read["displacement"].reshape(*voxels.shape, 3)[..., 2], axis=0).mean() / 3
    assert stretch == pytest.approx(found["fields"][0]["strain"][2], rel=0.2)


@splits
def test_finished_loads_survive_a_kill(tmp_path):
    config, out = saved(tmp_path, blobs(16, 16, 16, size=4)), tmp_path / "out"
    config.write_text(config.read_text() + "micro = {accuracy = 1e-9}\n")
    with subprocess.Popen([DEEPBND, "homogenise", config, "--out", out], env=dict(os.environ)) as process:
        wait_for(lambda: len(list(out.glob("loads/*/[!.]*-?.json"))) >= 2)
        process.send_signal(signal.SIGKILL)
    done = cli("homogenise", config, "--out", out, "-n", 2, "--group-size", 2)
    assert "going on: load 2 is finished" in done.stderr and not (out / "loads").exists()
    assert distance(summary_of(out)["tangent"], homogenise(config)["tangent"]) < 1e-9


def test_a_volume_that_cannot_fit_is_refused_from_its_header(tmp_path, monkeypatch):
    with open(tmp_path / "large.raw", "wb") as file:
        file.truncate(2000**3)
    config = write_toml(
        tmp_path / "large.toml", {"cell": {"image": "large.raw", "shape": [2000] * 3, "dtype": "uint8"}}
    )
    monkeypatch.setattr(grids, "node_memory", lambda: 64e9)
    monkeypatch.setattr(grids, "fits", lambda _, size: size < 64e9)
    with pytest.raises(
        InputError, match=r"2000 x 2000 x 2000 voxels needs an estimated 1,\d\d\d.\d GB.* at least 18 ranks"
    ):
        homogenise(config)
    assert "needs an estimated" in error_line(
        "homogenise", write_toml(config, {"cell": {"array": "cubic", "radius": 0.3, "resolution": 50_000}}), "-n", 2
    )


def test_cores_scatter_less_as_they_grow_and_the_conditions_bracket_them(tmp_path):
    found = homogenise(saved(tmp_path, blobs(64, 80), cores=True), out=tmp_path / "out")
    study, tangent = found["sample_size"], found["tangent"][0]
    assert [(own["size"], own["count"]) for own in study["cores"]] == [(12, 80), (24, 20), (48, 4), (96, 1)]
    assert (np.diff([own["scatter"] for own in study["cores"][:3]]) < 0).all()
    assert (np.diff([own["bracket"]["width"] for own in (*study["cores"], study)]) < 0).all()
    for gap in (study["bracket"]["linear"] - tangent, tangent - study["bracket"]["traction"]):
        assert np.linalg.eigvalsh(gap)[0] > 0
    assert distance(study["cores"][3]["mean"], tangent) < 0.03 and (tmp_path / "out/figures/sample_size.png").exists()


def test_a_core_within_one_phase_has_that_phase_s_tangent(tmp_path):
    voxels = np.zeros((32, 32), int)
    voxels[16:, :16] = 1
    cores = homogenise(saved(tmp_path, voxels, cores=[12]))["sample_size"]["cores"][0]
    for (x, y), matrix in zip(cores["corners"], cores["matrices"], strict=True):
        assert distance(matrix, hooke(*((10, 0.2) if x < 16 <= y else (1, 0.35)), "strain")[:3]) < 1e-9


def test_samples_give_the_mean_its_interval_and_its_card(tmp_path):
    cell = {"array": "random", "count": 6, "volume_fraction": 0.5, "resolution": 48}
    config = {"cell": cell | {"samples": 4, "seed": 7}, "material": {"plane": "generalised", "phases": PHASES}}
    cli("homogenise", write_toml(tmp_path / "random.toml", config), "-n", 2, "-o", tmp_path / "found.json")
    found = json.loads((tmp_path / "found.json").read_text())
    single = [homogenise(config | {"cell": cell | {"seed": seed}})["tangent"][0] for seed in range(7, 11)]
    assert distance(found["statistics"][0]["mean"]["tangent"], np.mean(single, axis=0)) < 1e-9
    assert distance(found["statistics"][0]["interval"]["tangent"], 3.18245 * np.std(single, axis=0, ddof=1) / 2) < 1e-5
    homogenise(config, output=tmp_path / "mean.inp")
    card = (tmp_path / "mean.inp").read_text()
    assert card.count("*MATERIAL") == 1 and f"{np.mean(single, axis=0)[0, 0]:.10e}"[:8] in card


def test_random_fibres_can_go_to_fem():
    config = {"cell": {"array": "random", "count": 4, "volume_fraction": 0.5}}
    assert distance(homogenise(config)["tangent"], homogenise(config, engine="fem")["tangent"]) < 3e-3


@pytest.mark.parametrize(
    "config, message",
    [
        ({"cell": {"array": "square", "volume_fraction": 0.5, "seed": 1}}, "seed is for a random array"),
        ({"cell": {"array": "cubic", "volume_fraction": 0.6}}, "0.5236, where the spheres touch"),
        ({"cell": {"array": "cubic", "radius": 0.3}, "micro": {"engine": "fem"}}, "use the grid engine"),
        (
            {"cell": {"array": "hexagonal", "radius": 0.3}, "micro": {"engine": "grid", "bc": "linear"}},
            "only the fem engine",
        ),
        ({"cell": {"centres": "a.csv"}}, "centres need box"),
        ({"cell": {"image": "a.png", "threshold": "half"}}, '"otsu", a grey level'),
        ({"cell": {"image": "a.png", "accuracy": 1e-3}}, r"'accuracy' in \[micro\]"),
    ],
)
def test_bad_cells_are_refused_by_name(config, message):
    with pytest.raises(InputError, match=message):
        homogenise(config)
