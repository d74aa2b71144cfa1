"""Cells that differ from element to element: by arrays in the mesh, or under a scan."""

import numpy as np
import pytest
from deepbnd_hpc import InputError, fe2, homogenise
from deepbnd_hpc.workflows.part.fillings import tiles
from materials import CARBON_IN_EPOXY, answers, array, error, laminate, random_phase, turned
from solids import CLAMPED, QUIET, box, fields_in, frame, with_arrays
from support import cli, distance, hooke, merged, summary_of, write_toml

pytestmark = [pytest.mark.stack, pytest.mark.filterwarnings("ignore:the regions .* all take")]
ROOT = [{"on": 11, "x": 0, "y": 0, "z": 0}]


def fraction(centres):
    return 0.2 + 0.22 * centres[:, 0] + 0.05 * centres[:, 1]


def fibre(centres):
    return 3 * np.column_stack([np.cos(centres[:, 0]), np.sin(centres[:, 0]), centres[:, 1] / 4])


def draped(folder, name="a.vtu", arrays=None, **macro):
    mesh = with_arrays(box(folder / "a.msh", points=False), folder / name, arrays or {"Vf": fraction, "fibre": fibre})
    macro = {"mesh": mesh, "degree": 1, "fixed": ROOT, "force": [{"on": 14, "value": [0, 0, 1]}], **QUIET, **macro}
    return merged(
        array("hexagonal", "Vf", CARBON_IN_EPOXY), macro={"orientation": {"z": "fibre", "x": [0, 0, 1]}} | macro
    )


def test_each_element_has_its_own_fraction_and_axes_from_few_solves(tmp_path):
    found = fe2(draped(tmp_path, hotspots=1, fraction_tolerance=1e-4), tmp_path / "out")
    _, centres, _, in_cells = fields_in(tmp_path / "out/fields.vtu")
    some, (composite,) = slice(None, None, 90), found["composites"]
    exact = homogenise(array("hexagonal", fraction(centres[some]), CARBON_IN_EPOXY))
    for index, (tangent, direction) in enumerate(zip(in_cells["tangent"][some], fibre(centres[some]))):
        assert (
            error(tangent.reshape(6, 6), turned(answers(exact, index), frame(direction, [0, 0, 1]))["stiffness"]) < 1e-4
        )
    assert (
        composite["solved"] <= 33 < len(centres)
        and composite["interpolation_error"] <= 1e-4
        and len(found["zoom"]) == 1
    )
    kept = {path: path.stat().st_mtime_ns for path in (tmp_path / "out/responses").rglob("*.json")}
    fe2(draped(tmp_path, fraction_tolerance=1e-4, force=[{"on": 14, "value": [1, 0, 0]}]), tmp_path / "out")
    assert kept == {path: path.stat().st_mtime_ns for path in (tmp_path / "out/responses").rglob("*.json")} != {}


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        (
            {"fibre": fibre, "Vol": fraction},
            "cell.volume_fraction: the mesh has no array 'Vf' .* are: 'Vol', 'tag', 'fibre'",
        ),
        ({"Vf": lambda c: 100 * fraction(c), "fibre": fibre}, "the array 'Vf' has 2.* not a percentage"),
        ({"Vf": lambda c: 0.3 + fraction(c), "fibre": fibre}, "not below the packing limit"),
        (
            {"Vf": lambda c: np.where(c[:, 0] > 1, np.nan, 0.5), "fibre": fibre},
            r"no finite value in the element at \(1\.",
        ),
        ({"Vf": fraction, "fibre": fraction}, "the array 'fibre' has 1 components, and should have 3"),
    ],
)
def test_arrays_that_cannot_serve_are_named(tmp_path, arrays, words):
    with pytest.raises(InputError, match=words):
        fe2(draped(tmp_path, arrays=arrays), tmp_path / "out")


def test_each_region_has_its_own_kind_of_cell_and_phases(tmp_path):
    phases = {"a": random_phase(1), "b": random_phase(2, 5.0), "glass": {"young": 30, "poisson": 0.2}}
    np.save(tmp_path / "layers.npy", np.indices((4, 4, 8))[2] // 6)
    regions = {"near": {"cell": {"image": tmp_path / "layers.npy"}, "phases": {"0": "a", "1": "b"}}}
    regions["far"] = {
        "cell": {"mesh": box(tmp_path / "cell.msh", "hex8", size=1)},
        "phases": {"near": "glass", "far": "glass"},
    }
    macro = {"mesh": box(tmp_path / "a.msh", "hex8", size=1), "fixed": CLAMPED, "regions": regions, "hotspots": 0}
    macro |= {"force": [{"on": "x1", "value": [1, 0, 0]}], "probes": {"near": [0.5, 0.5, 0.5], "far": [1.5, 0.5, 0.5]}}
    found = fe2({"material": {"phases": phases}, "macro": macro}, tmp_path / "out")
    near, far = fields_in(tmp_path / "out/fields.vtu")[3]["tangent"].reshape(2, 6, 6)
    assert error(near, laminate([phases["a"], phases["b"]], [0.75, 0.25])["stiffness"]) < 1e-6
    assert np.allclose(far[:2, :2], hooke(30, 0.2, "strain")[:2, :2]) and found["warnings"] == []
    assert [zoom["file"] for zoom in found["zoom"]] == ["zoom/1.vti", "zoom/2.vtu"]
    assert found["zoom"][1]["peak_von_mises"]["near"] == pytest.approx(found["zoom"][1]["von_mises"])
    cli("report", tmp_path / "out")
    assert (tmp_path / "out/report.html").read_text().count("data:image/png") == 2


def blobs(shape, seed=0, grain=2.0):
    """A third of it is 1, more towards high x."""
    from scipy.ndimage import gaussian_filter

    noise = gaussian_filter(np.random.RandomState(seed).normal(size=shape), grain, mode="wrap")
    return (noise / noise.std() + np.linspace(-0.5, 0.5, shape[-1]) > 0.43).astype(np.uint8)


def under_scan(folder, scan, divisions, **micro):
    np.save(folder / "scan.npy", scan)
    size = np.array(scan.shape[::-1]) / 4
    macro = {"shape": "bar", "size": size, "divisions": divisions, **QUIET}
    return {"macro": macro, "micro": {"image": folder / "scan.npy", "spacing": 0.25, **micro}}


@pytest.mark.parametrize("shape", [(24, 48), (12, 12, 24)])
def test_a_core_of_a_scan_has_the_tangent_of_its_own_voxels(tmp_path, shape):
    scan, core = blobs(shape, grain=1), shape[0] // 2
    config = under_scan(tmp_path, scan, 2, core=core, window=2 * core)
    for bc in ("periodic", "linear"):
        fe2(config, tmp_path / bc, bc=bc)
        _, centres, _, in_cells = fields_in(tmp_path / bc / "fields.vtu")
        corner = np.clip(np.round(4 * centres[3, : len(shape)][::-1] - core / 2), 0, np.subtract(shape, core)).astype(
            int
        )
        np.save(tmp_path / "core.npy", scan[tuple(slice(start, start + core) for start in corner)])
        assert distance(in_cells["tangent"][3], homogenise(tmp_path / "core.npy", bc=bc)["tangent"].ravel()) < 1e-6


def test_many_cores_come_from_one_solve_and_a_pattern_gives_its_own_tangent(tmp_path, monkeypatch):
    unit = np.pad(np.ones((2, 2, 2), np.uint8), 1)
    np.save(tmp_path / "unit.npy", unit)
    exact = homogenise(tmp_path / "unit.npy", out=tmp_path / "unit", strain=[1, 0, 0, 0, 0, 0])
    config = under_scan(tmp_path, np.tile(unit, (3, 3, 8)), 3, core=4, window=12)
    config["macro"] |= {"degree": 1, "probes": {"P": [3.5, 1.5, 1.5]}, "zoom": ["P"], "traction": []}
    walls = {"left": "x", "bottom": "y", "top": "y", "back": "z", "front": "z"}
    config["macro"]["fixed"] = [{"on": "right", "x": 8}, *({"on": side, axis: 0} for side, axis in walls.items())]
    for voxels, count in ((2**20, 1), (18**3, 20)):
        monkeypatch.setattr(tiles, "_VOXELS", voxels)
        found = fe2(config, tmp_path / str(count))
        assert found["cells"]["solved"] == 72 and found["cells"]["tiles"] == count
        assert np.allclose(
            fields_in(tmp_path / f"{count}/fields.vtu")[3]["tangent"], exact["tangent"].ravel(), atol=1e-6
        )
    assert found["zoom"][0]["peak_von_mises"] == pytest.approx(exact["fields"][0]["peak_von_mises"], rel=1e-4)
    cli("fe2", write_toml(tmp_path / "a.toml", config), "--out", tmp_path / "ranks", "-n", 2)
    assert distance(summary_of(tmp_path / "ranks")["reactions"]["right"], found["reactions"]["right"]) < 1e-6


@pytest.mark.long
def test_a_part_under_a_scan_is_nearer_to_the_resolved_scan_than_periodic_cores_are(tmp_path):
    scan = blobs((96, 192))
    phases = {"matrix": {"young": 1, "poisson": 0.3}, "inclusion": {"young": 10, "poisson": 0.3}}
    config = merged(under_scan(tmp_path, scan, 8, core=12, window=36), material={"phases": phases})
    # Each pixel is two elements, whose core is that pixel.
    resolved = merged(config, macro={"divisions": 96, "degree": 1}, micro={"core": 1, "window": 1, "bc": "taylor"})
    exact = fe2(resolved, tmp_path / "resolved")["mean_displacement"]
    found = {bc: fe2(config, tmp_path / bc, bc=bc)["mean_displacement"] for bc in ("hf", "periodic")}
    found["local"] = fe2(config, tmp_path / "local", tangent="local")["mean_displacement"]
    errors = {name: distance(own, exact) for name, own in found.items()}
    assert max(errors["hf"], errors["local"]) < min(0.015, errors["periodic"] / 2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"micro": {"origin": [0.5, 0]}},
            r"outside its scan: it lies between \(0, 0\) and \(8, 4\), and the scan between \(0.5",
        ),
        ({"micro": {"window": 2}}, "the window must be at least as large as the core"),
        ({"micro": {"core": 40, "window": 40}}, "core = 40 voxels is larger than the scan"),
        ({"micro": {"bc": "deepbnd"}}, "bc = deepbnd needs windows of a lattice"),
        ({"cell": {"array": "square", "radius": 0.3}}, r"either by \[cell\] or by micro.image"),
        ({"macro": {"regions": {"part": {"orientation": {"x": [1, 1]}}}}}, "a scan lies in the part's own axes"),
        (
            {"material": {"phases": {"0": {"young": 1, "poisson": 0}, "1": {"void": True}}}},
            "gives way to some load in the element at",
        ),
    ],
)
def test_a_scan_that_does_not_fit_is_refused(tmp_path, changes, words):
    config = under_scan(tmp_path, np.pad(np.ones((8, 8), np.uint8), ((4, 4), (12, 12))), 4, core=4, window=8)
    with pytest.raises(InputError, match=words):
        fe2(merged(config, **changes), tmp_path / "out")
