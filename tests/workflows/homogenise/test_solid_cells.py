"""Users' meshes of 3D cells, on the fem engine."""

import numpy as np
import pytest
from deepbnd_hpc import InputError, homogenise
from materials import PHYSICS_REFERENCES, answers, error, laminate, random_phase, worst
from meshing import name_group
from solids import box, solid

pytestmark = pytest.mark.stack
PHASES = {"near": random_phase(1), "far": random_phase(2, 5.0)}


@pytest.mark.parametrize("kind", ["hex8", "tet4"])
def test_layers_give_the_closed_form_whether_or_not_the_sides_match(tmp_path, kind):
    found = homogenise(box(tmp_path / "a.msh", kind), {"material": {"phases": PHASES}})
    assert found["plane"] == "3D" and worst(answers(found), laminate(list(PHASES.values()), [0.5, 0.5])) < (
        1e-9 if kind == "hex8" else 2e-3
    )


@pytest.mark.parametrize("bc", ["periodic", "linear", "traction"])
def test_one_material_is_its_own_answer(tmp_path, bc):
    material = {"phases": dict.fromkeys(PHASES, PHASES["near"])}
    found = homogenise(box(tmp_path / "a.msh", size=0.7, wavy=0.03), {"material": material}, bc=bc)
    assert worst(answers(found), PHASES["near"]) < 1e-9


@pytest.mark.filterwarnings("ignore:.*folded over")
def test_a_sphere_whose_sides_do_not_match_gives_ngsolves_answers(tmp_path):
    case = next(case for case in PHYSICS_REFERENCES if "cubic array" in case["name"])
    with solid(tmp_path / "a.msh", "tet10", 0.11) as model:
        model.occ.fragment(
            [(3, model.occ.addBox(0, 0, 0, 1, 1, 1))], [(3, model.occ.addSphere(0.5, 0.5, 0.5, case["radius"]))]
        )
        model.occ.synchronize()
        name_group(model, 3, [3], "matrix")
        name_group(model, 3, [2], "inclusion")
    found = homogenise(tmp_path / "a.msh", {"material": {"phases": case["phases"]}})
    assert all(error(found[key][0], case[key]) < 3e-3 for key in ("tangent", "expansion", "conductivity"))


def test_a_hole_in_one_side_only_is_not_periodic(tmp_path):
    with solid(tmp_path / "a.msh", "tet4", 0.3) as model:
        model.occ.cut([(3, model.occ.addBox(0, 0, 0, 1, 1, 1))], [(3, model.occ.addSphere(1, 0.5, 0.5, 0.3))])
        model.occ.synchronize()
        name_group(model, 3, [1], "matrix")
    for bc, words in (
        ("periodic", "not periodic: material covers 100% of the side x = 0"),
        ("traction", "a hole cuts the side x = 1"),
    ):
        with pytest.raises(InputError, match=words):
            homogenise(tmp_path / "a.msh", {"material": {"phases": {"matrix": PHASES["near"]}}}, bc=bc)
    assert np.isfinite(
        homogenise(tmp_path / "a.msh", {"material": {"phases": {"matrix": PHASES["near"]}}}, bc="linear")["tangent"]
    ).all()
