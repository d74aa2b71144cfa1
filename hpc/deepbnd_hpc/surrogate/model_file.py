"""The layout of model.h5."""

import os
from pathlib import Path
from typing import Any

import numpy as np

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
from .scattering.estimate import Bound
from .scattering.network import Network, Scaling
from .scattering.readout import Coefficients, Readout
from .scattering.trained import TrainedScattering
from .trained import Trained, TrainedDense
from .views import learned_loads

SHIPPED = {name: Path(__file__).parents[1] / "data" / f"{name}.h5" for name in ("discs", "ellipses", "spheres")}
_SCATTERING = "scattering"


def located(model: str | os.PathLike[str]) -> Path:
    """A file, or the name of a shipped model. A file of such a name is given as ./name."""
    return SHIPPED[model] if isinstance(model, str) and model in SHIPPED else Path(model)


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


def network_to_tree(network: Network) -> dict[str, Any]:
    own = {"channels": network.channels, "history": network.history}
    return own | {"values": network.values, "scaling": network.scaling._asdict()}


def network_from_tree(problem: CellProblem, tree: dict[str, Any]) -> Network:
    return Network(problem, int(tree["channels"]), tree["values"], Scaling(**tree["scaling"]), tree["history"])


def _tree_of(model: Trained) -> dict[str, Any]:
    if isinstance(model, TrainedScattering):
        readout, basis = model.readout, model.readout.coefficients.basis
        own = network_to_tree(readout.network) | {"eigenvalues": basis.eigenvalues, "kernels": readout.kernels}
        own["modes"] = basis.modes.astype(np.float32)
        return {_SCATTERING: own, "bounds": {bc: bound._asdict() for bc, bound in model.bounds.items()}}
    assert isinstance(model, TrainedDense)
    return {
        **{name: submodel_to_tree(submodel) for name, submodel in model.predictor.submodels.items()},
        "symmetries": model.predictor.symmetries,
        "features": model.predictor.features,
        "calibration": model.calibration._asdict(),
    }


def write_model(path: Path, model: Trained) -> None:
    tree = _tree_of(model) | {"boundary_points": model.problem.traces.points}
    header = make_header("model", model.settings, 2 if _SCATTERING in tree else 1)
    write_tree(path, header, tree | ({} if model.table is None else {"table": model.table}))


def stored_problem(settings: dict[str, Any]) -> CellProblem:
    """From the settings in a file's header."""
    return CellProblem.of_lattice(
        Window.from_dict(settings["microstructure"]), Material.of_lattice(settings["material"])
    )


def read_model(path: Path) -> Trained:
    if not path.is_file():
        raise InputError(f"there is no file {path}; a model is a run's model.h5, or one of {', '.join(SHIPPED)}")
    tree = read_tree(path, "model")
    try:
        problem = stored_problem(tree["settings"])
        common = problem, tree.get("table"), tree["settings"]
        if own := tree.get(_SCATTERING):
            network = network_from_tree(problem, own)
            coefficients = Coefficients(problem, network.layout.symmetries, Basis(own["eigenvalues"], own["modes"]))
            readout = Readout(network, coefficients, own["kernels"])
            return TrainedScattering(*common, readout, {bc: Bound(**own) for bc, own in tree["bounds"].items()})
        submodels = {name: submodel_from_tree(tree[name]) for name in learned_loads(problem)}
        predictor = Predictor(problem, submodels, bool(tree["symmetries"]), bool(tree["features"]))
        return TrainedDense(*common, predictor, Calibration(**tree["calibration"]))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise damaged(path, error) from error
