"""No setting that changes numbers is missing from the keys of the stages."""

import pytest
from deepbnd_hpc.parallel.team import Team
from deepbnd_hpc.runtime.job import Job
from deepbnd_hpc.settings.image import ImageOptions
from deepbnd_hpc.settings.reading import load_settings
from deepbnd_hpc.workflows.learn import run
from deepbnd_hpc.workflows.part import simulation
from deepbnd_hpc.workflows.part.case import build_case
from deepbnd_hpc.workflows.part.reading import read_part
from support import merged

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning")]
BASE = {"macro": {"shape": "bar", "divisions": 2}, "micro": {"engine": "fem", "bc": "hf"}}
TRAINING = {"epochs": 3, "batch": 5, "architecture": "plain", "width": 7, "depth": 2, "optimiser": "adam", "seed": 5}
TRAINING |= dict.fromkeys(["learning_rate", "final_learning_rate", "dropout", "l2", "stress_weight"], 0.5)
FORCE = [{"on": "right", "value": [1, 1]}]
CHANGES = {
    "microstructure": {"family": "ellipses", "window": 4, "core": 4},
    "material": {"plane": "stress", "phases": {"matrix": {"young": 2}}},
    "dataset": dict.fromkeys(["train", "validation", "test", "structured", "patterns", "seed"], 3)
    | {"contrast": [1, 2]},
    "basis": {"modes": 3, "tolerance": 0.1},
    "training": TRAINING | {"recipe": "paper", "keep": "best", "channels": 9, "terms": 2},
    "micro": {"tangent": "local", "tolerance": 0.1, "engine": "condensed", "mesh_size": 0.2, "petsc": {"pc_type": "lu"}}
    | {"seed": 2, "lattice_rows": 3, "per": "point", "bc": "linear"},
    "macro": {"shape": "cook", "divisions": 3, "size": [2, 1], "degree": 1, "probes": {}, "zoom": [], "hotspots": 1}
    | {"fixed": [{"on": "top", "x": 0, "y": 0}], "traction": FORCE, "body_force": [1, 1], "cases": {"a": {}}}
    | {"pressure": [{"on": "top", "value": 1}], "petsc": {"pc_type": "lu"}}
    | {"force": FORCE, "temperature_change": 0, "thickness": 2, "orientation": {"x": [1, 1]}, "sets": {"a": {"x": 0}}}
    | {"regions": {"part": {}}, "fraction_tolerance": 0.1, "reference_temperature": 1, "export": "a.inp"}
    | {"dialect": "abaqus", "temperature": [], "flux": [], "source": [], "convection": []},
}
OF_SCANS = {"image", "origin", "core", "window", *ImageOptions.model_fields}
THROUGH_THEIR_DATA = {"micro": {"model", "cells", "lattice", "edge_windows", *OF_SCANS}, "macro": {"mesh"}}
"""The keys hold the fingerprints of the model, the cells, the mesh and a scan's voxels."""
NOT_FOR_PARTS = {"material": {"physics"}}
NO_NUMBERS = {"training": {"ranks", "device"}, "macro": {"ranks"}}


OF_GRIDS = {"micro": {"accuracy": 1e-6, "hourglass": 0.5}}


def inputs(config):
    job = Job(Team(), Team(), load_settings(config))
    of_run, of_part = (build_case(job, read_part(job), with_models) for with_models in (False, True))
    return run.stages_of(job, of_run)[-1].inputs, simulation.stages_of(of_part)[-1].inputs


@pytest.mark.parametrize("section", CHANGES)
def test_every_setting_is_an_input_of_the_stages_that_it_changes(section):
    keys = set(type(getattr(load_settings(BASE), section)).model_fields)
    keys -= NOT_FOR_PARTS.get(section, set()) | set(OF_GRIDS.get(section, ()))
    assert keys == {*CHANGES[section], *THROUGH_THEIR_DATA.get(section, ()), *NO_NUMBERS.get(section, ())}
    of_run, of_part = inputs(BASE)
    for key, value in CHANGES[section].items():
        changed_run, changed_part = inputs(merged(BASE, **{section: {key: value}}))
        # A run compares its own three conditions, and a part is not trained.
        assert (changed_run != of_run) == (key != "bc"), key
        assert (changed_part != of_part) == (section not in ("dataset", "basis", "training")), key


def test_the_settings_of_the_grid_are_inputs_where_it_solves():
    base = merged(BASE, micro={"engine": "grid"})
    for section, changes in OF_GRIDS.items():
        for key, value in changes.items():
            assert inputs(merged(base, **{section: {key: value}}))[0] != inputs(base)[0], key
