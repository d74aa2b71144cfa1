"""Arrays and windows of real materials, against NGSolve and closed forms."""

import numpy as np
import pytest
from deepbnd_hpc import InputError, Model, fe2, homogenise
from deepbnd_hpc.engines.fem.engine import FemEngine
from deepbnd_hpc.errors import SolveError
from hypothesis import given, settings
from hypothesis import strategies as st
from materials import CARBON_IN_EPOXY, PHYSICS_REFERENCES, answers, array, error, random_phase, section, worst
from support import agrees, distance, random_radii

pytestmark = pytest.mark.stack
few = settings(max_examples=5)
ARRAYS = [case for case in PHYSICS_REFERENCES if case.get("lattice") in ("square", "hexagonal")]
WINDOW = next(case for case in PHYSICS_REFERENCES if "radii" in case)
ratios, poissons, fractions = st.floats(0.01, 100), st.floats(0, 0.45), st.floats(0.05, 0.75)
kinds = st.sampled_from(["square", "hexagonal"])


def isotropic(young, poisson, expansion=0.0):
    return {"young": young, "poisson": poisson, "expansion": expansion}


def conductivity(kind, fraction, ratio, **options):
    phases = {"matrix": {"conductivity": 1}, "inclusion": {"conductivity": ratio}}
    return homogenise(array(kind, fraction, phases), physics="conduction", **options)["conductivity"][0]


@pytest.mark.parametrize(
    ("case", "engine"), [*((case, None) for case in ARRAYS), (ARRAYS[0], "condensed")], ids=lambda v: str(v)[:45]
)
def test_arrays_match_ngsolve(case, engine):
    found = homogenise(array(case["lattice"], case["volume_fraction"], case["phases"]), engine=engine)
    assert worst(answers(found), case | {"stiffness": case["tangent"]}) < 2e-4 and found["warnings"] == []
    assert found["fractions"][0]["inclusion"] == pytest.approx(case["volume_fraction"])
    assert found["cells"]["engine"] == (engine or "fem")


@pytest.mark.parametrize(("engine", "limit"), [(None, 5e-5), ("fem", 5e-4)])
def test_the_core_of_a_window_matches_ngsolve_without_a_model(engine, limit):
    for physics, key in (("elasticity", "tangent"), ("conduction", "conductivity")):
        found = homogenise(WINDOW["radii"], {"material": section(WINDOW["phases"])}, engine=engine, physics=physics)
        assert error(found[key][0], WINDOW[key]) < limit and found["cells"]["bc"] == "hf"


@pytest.mark.parametrize("bc", ["hf", "periodic", "linear", "traction"])
@pytest.mark.long
def test_the_engines_agree_on_phases_without_any_symmetry(bc):
    """The table would erase the couplings if it were averaged over symmetries that these phases lack."""
    config = {"material": section({"matrix": random_phase(1), "inclusion": random_phase(2, 8)})}
    config |= {"microstructure": {"window": 3, "core": 1}, "micro": {"mesh_size": 0.05}}
    for physics, keys in (("elasticity", ("tangent", "expansion")), ("conduction", ("conductivity",))):
        ours, theirs = (
            homogenise(random_radii(3, 3), config, bc=bc, engine=name, physics=physics) for name in ("condensed", "fem")
        )
        assert all(error(ours[key][0], theirs[key][0]) < 3e-4 for key in keys)


@pytest.mark.validation
def test_perrins_square_array():
    """Perrins, McKenzie and McPhedran, Proc. R. Soc. A 369 (1979)."""
    assert agrees(conductivity("square", 0.5, 10).diagonal(), [2.41546, 2.41546, 5.5], 3e-5)


@few
@given(kinds, fractions, ratios)
def test_kellers_reciprocity(kind, fraction, ratio):
    assert conductivity(kind, fraction, ratio)[0, 0] * conductivity(kind, fraction, 1 / ratio)[1, 1] == pytest.approx(
        1, 3e-4
    )


@pytest.mark.parametrize(("kind", "fraction"), [("square", 0.785), ("square", 0.78539), ("hexagonal", 0.9068)])
@pytest.mark.long
def test_nearly_touching_fibres(kind, fraction):
    """Finite elements overestimate both factors of Keller's product, so it bounds their errors."""
    assert 1 < conductivity(kind, fraction, 1e4)[0, 0] * conductivity(kind, fraction, 1e-4)[1, 1] < 1 + 5e-4
    glass = array(kind, fraction, {"matrix": isotropic(3, 0.35), "inclusion": isotropic(300, 0.2)})
    assert error(homogenise(glass)["tangent"][0], homogenise(glass, mesh_size=0.06)["tangent"][0]) < 5e-4


@few
@given(
    kinds,
    fractions,
    ratios.filter(lambda r: abs(np.log(r)) > 1),
    poissons,
    poissons,
    st.sampled_from(["periodic", "linear", "traction"]),
)
def test_hills_relations_and_levins_formula(kind, fraction, ratio, soft, stiff, bc):
    phases = {"matrix": isotropic(1, soft, 5e-5), "inclusion": isotropic(ratio, stiff, 1e-5)}
    found, shares = homogenise(array(kind, fraction, phases), bc=bc), np.array([1 - fraction, fraction])
    young, poisson, alpha = np.array([list(phase.values()) for phase in phases.values()]).T
    lame, shear = young * poisson / (1 + poisson) / (1 - 2 * poisson), young / (2 + 2 * poisson)
    tangent, jump = found["tangent"][0], np.diff(lame)[0] / np.diff(lame + shear)[0]
    k, coupling, axial = tangent[0, :2].mean(), tangent[0, 2], tangent[2, 2]
    assert coupling - shares @ lame == pytest.approx(jump * (k - shares @ (lame + shear)), abs=1e-5 * axial)
    assert axial - shares @ (lame + 2 * shear) == pytest.approx(jump * (coupling - shares @ lame), abs=1e-5 * axial)
    bulk_compliance = (1 - 2 * poisson) / young
    if abs(np.diff(bulk_compliance)[0]) > 0.05 * bulk_compliance.max():
        excess = np.linalg.inv(tangent)[:3, :3].sum(axis=1) - shares @ bulk_compliance
        levin = shares @ alpha + np.diff(alpha)[0] / np.diff(bulk_compliance)[0] * excess
        assert error(found["expansion"][0, :3], levin) < 1e-4


@few
@given(st.floats(0.05, 0.88), st.sampled_from(["periodic", "linear", "traction"]))
def test_the_hexagonal_array_is_transversely_isotropic(fraction, bc):
    found = homogenise(array("hexagonal", fraction, CARBON_IN_EPOXY), bc=bc)
    own, (k1, k2, _) = found["constants"][0], found["conductivity"][0].diagonal()
    assert [own["E2"], own["G13"], own["G12"], k1] == pytest.approx(
        [own["E1"], own["G23"], own["E1"] / (2 + 2 * own["nu12"]), k2], rel=1e-8
    )


def test_the_bounds_and_the_estimate_are_the_textbooks():
    phases = {"matrix": isotropic(3, 0.35) | {"conductivity": 1}, "inclusion": isotropic(70, 0.2) | {"conductivity": 9}}
    young, poisson, shares = np.array([3, 70]), np.array([0.35, 0.2]), np.array([0.6, 0.4])
    shear = young / (2 + 2 * poisson)
    bulk = shear / (1 - 2 * poisson)

    def hashin(moduli, references):
        return [1 / (shares @ (1 / (moduli + reference))) - reference for reference in references]

    expected = {
        "K12": hashin(bulk, shear),
        "G13": hashin(shear, shear),
        "G12": hashin(shear, bulk * shear / (bulk + 2 * shear)),
    }
    (bounds,), (square,) = (homogenise(array(kind, 0.4, phases))["bounds"] for kind in ("hexagonal", "square"))
    for name, pair in expected.items():
        assert bounds["hashin_shtrikman"][name] == pytest.approx(pair)
        assert bounds["constants"]["mori_tanaka"][name] == pytest.approx(pair[0])
    assert set(square["hashin_shtrikman"]) == {"K12", "G13", "G23", "k1", "k2", "k3"}
    assert [bounds[name][5, 5] for name in ("voigt", "reuss")] == pytest.approx(
        [shares @ shear, 1 / (shares @ (1 / shear))]
    )
    heat = homogenise(array("square", 0.4, phases), physics="conduction")["bounds"][0]
    assert heat["hashin_shtrikman"]["k1"] == pytest.approx(hashin(np.array([1, 9]), [1, 9]))


@pytest.mark.parametrize(
    ("factor", "words"), [(0.2, "below the Reuss"), (1.2, "above the Voigt"), (0.97, "Hashin-Shtrikman")]
)
def test_a_result_outside_its_bounds_is_an_error(monkeypatch, factor, words):
    solve = FemEngine.solve
    monkeypatch.setattr(FemEngine, "solve", lambda *arguments: factor * solve(*arguments))
    with pytest.raises(SolveError, match=words):
        conductivity("square", 0.5, 10)


def test_a_list_of_fractions_from_none_up_and_the_density():
    phases = {"matrix": isotropic(3, 0.35) | {"density": 1.2}, "inclusion": {"void": True}}
    found = homogenise(array("hexagonal", np.array([0, 0.25, 0.5]), phases))
    assert [own["E3"] for own in found["constants"]] == pytest.approx([3, 2.25, 1.5], rel=1e-5)
    assert found["density"] == pytest.approx([1.2, 0.9, 0.6]) and found["constants"][0]["G12"] == pytest.approx(3 / 2.7)
    assert found["bounds"][2]["hashin_shtrikman"]["G13"] == pytest.approx([0, 1 / 2.7]) and found["warnings"] == []


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (
            array("square", [0.5, 0.8], {}),
            "volume_fraction = 0.8 is not below the packing limit of a square array, 0.7854",
        ),
        (array("hexagonal", 60, {}), "hexagonal array, 0.9069.*not a percentage"),
        ({"cell": {"array": "square"}}, "needs volume_fraction or radius"),
        ({"cell": {"array": "square", "vf": 0.5}}, "did you mean 'volume_fraction'"),
        (array("square", 0.5, {"fibre": isotropic(1, 0.3)}), "did you mean 'inclusion'"),
        (array("square", 0.5, {"matrix": {"void": True}}), "matrix is void"),
        ({"material": {}}, r"need a \[cell\] section"),
    ],
)
def test_a_wrong_cell_is_refused(config, words):
    with pytest.raises(InputError, match=words):
        homogenise(config)


def test_a_property_that_only_some_phases_have_is_pointed_out():
    phases = {
        "matrix": isotropic(3, 0.3, 1e-5) | {"density": 1, "conductivity": 1},
        "inclusion": {"young": 9, "poisson": 0.2},
    }
    found = homogenise(array("square", 0.3, phases))
    assert len(found["warnings"]) == 3 and not {"expansion", "density", "conductivity"} & set(found)


def test_the_model_gives_the_expansion_of_its_own_material():
    phases = {"matrix": isotropic(2, 0.3, 5e-5), "inclusion": isotropic(20, 0.3, [1e-5, 2e-5, -1e-6, 0, 0, 1e-5])}
    radii, config = random_radii(2, 6, 6), {"material": {"phases": phases}}
    learned, exact = homogenise(radii, config), homogenise(radii[0], config, bc="hf", engine="fem")
    assert learned["cells"]["bc"] == "deepbnd" and distance(learned["tangent"], 2 * Model.load().tangent(radii)) < 1e-6
    assert error(learned["expansion"][0], exact["expansion"][0]) < 3e-4


def test_a_part_of_a_material_without_a_model_is_solved_by_hf_and_says_so(tmp_path, caplog):
    caplog.set_level("INFO", "deepbnd_hpc")
    config = {"material": {"phases": CARBON_IN_EPOXY}, "macro": {"divisions": 1, "zoom": [], "hotspots": 0}}
    config |= {"microstructure": {"window": 2}, "micro": {"engine": "fem", "mesh_size": 0.3}}
    assert fe2(config, tmp_path / "out")["cells"]["bc"] == "hf" and "whole windows are solved (bc = hf)" in caplog.text
    with pytest.raises(InputError, match="shipped model was trained for"):
        fe2(config, tmp_path / "asked", bc="deepbnd")
    with pytest.raises(InputError, match="a plane part is in plane .strain. or .stress."):
        fe2(config | {"material": section(CARBON_IN_EPOXY)}, tmp_path / "section")


def test_a_ply_that_conducts_only_through_its_fibres_keeps_its_small_entries(tmp_path):
    phases = {"matrix": {"conductivity": 1e-14}, "inclusion": {"conductivity": 6e4}}
    found = homogenise(array("hexagonal", 0.6, phases, physics="conduction"), output=tmp_path / "card.inp")
    # Perrins, McKenzie and McPhedran's value for perfect conductors.
    assert found["conductivity"][0].diagonal() == pytest.approx([4.027e-14, 4.027e-14, 3.6e4], rel=1e-3, abs=0)
    assert found["warnings"] == [] and "TYPE=ORTHO" in (tmp_path / "card.inp").read_text()


def test_rigid_fibres_have_the_transverse_constants_of_very_stiff_ones():
    stiff, rigid = (
        homogenise(array("hexagonal", 0.6, {"matrix": {}, "inclusion": {"young": young}}))["constants"][0]
        for young in (1e6, 1e13)
    )
    assert [rigid[name] for name in ("E1", "G12", "G13")] == pytest.approx(
        [stiff[n] for n in ("E1", "G12", "G13")], 1e-4
    )
    assert rigid["E3"] == pytest.approx(0.6e13, 1e-4)


def test_the_conductivity_beside_a_stiffness_has_its_bounds():
    found = homogenise(array("square", 0.5, CARBON_IN_EPOXY))
    lower, upper = found["bounds"][0]["hashin_shtrikman"]["k1"]
    assert (
        lower == pytest.approx(0.2 * (1.7 + 0.5 * 1.3) / (1.7 - 0.5 * 1.3))
        and lower < found["constants"][0]["k1"] < upper
    )
