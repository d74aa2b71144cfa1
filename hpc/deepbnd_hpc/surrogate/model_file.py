"""The layout of model.h5."""

from pathlib import Path
from typing import Any

from ..engines.problem import CellProblem
from ..errors import InputError
from ..geometry.lattice.window import Window
from ..io.hdf5 import read_tree, write_tree
from ..io.header import damaged, make_header
from ..physics.material import Material
from .basis import Basis
from .estimate import Calibration
from .network import Layer, Submodel
from .predictor import Predictor
from .trained import Trained
from .views import learned_loads

SHIPPED = Path(__file__).parents[1] / "data" / "model.h5"


def submodel_to_tree(submodel: Submodel) -> dict[str, Any]:
    layers = {str(index): vars(layer) for index, layer in enumerate(submodel.layers)}
    return {
        "architecture": submodel.architecture,
        "layers": layers,
        "history": submodel.history,
        **vars(submodel.basis),
    }


def submodel_from_tree(tree: dict[str, Any]) -> Submodel:
    layers = [Layer(**tree["layers"][str(index)]) for index in range(len(tree["layers"]))]
    return Submodel(tree["architecture"], layers, Basis(tree["eigenvalues"], tree["modes"]), tree["history"])


def write_model(path: Path, model: Trained) -> None:
    predictor = model.predictor
    tree = {
        **{name: submodel_to_tree(submodel) for name, submodel in predictor.submodels.items()},
        "symmetries": predictor.symmetries,
        "features": predictor.features,
        "calibration": model.calibration._asdict(),
        "boundary_points": model.problem.traces.points,
    }
    if model.table is not None:
        tree["table"] = model.table
    write_tree(path, make_header("model", model.settings), tree)


def stored_problem(settings: dict[str, Any]) -> CellProblem:
    """From the settings in a file's header."""
    return CellProblem.of_lattice(
        Window.from_dict(settings["microstructure"]), Material.of_lattice(settings["material"])
    )


def read_model(path: Path) -> Trained:
    tree = read_tree(path, "model")
    try:
        problem = stored_problem(tree["settings"])
        submodels = {name: submodel_from_tree(tree[name]) for name in learned_loads(problem)}
        predictor = Predictor(problem, submodels, bool(tree["symmetries"]), bool(tree["features"]))
        return Trained(predictor, Calibration(**tree["calibration"]), tree.get("table"), tree["settings"])
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise damaged(path, error) from error
