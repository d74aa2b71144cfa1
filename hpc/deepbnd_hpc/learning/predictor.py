"""From cells to traces under the three loads."""

import numpy as np

from ..aliases import Array
from ..micro.boundary import boundary_of
from ..microstructure.symmetry import SYMMETRIES, transform_cells
from ..microstructure.window import Window
from .loads import views
from .network import Submodel


def network_inputs(window: Window, cells: Array, features: bool) -> Array:
    values = window.family.features(cells) if features else cells
    return values.reshape(len(cells), int(np.prod(values.shape[1:])))


class Predictor:
    def __init__(self, window: Window, submodels: dict[str, Submodel], symmetries: bool, features: bool) -> None:
        self.window, self.submodels, self.symmetries, self.features = window, submodels, symmetries, features
        boundary = boundary_of(window.core)
        self._views = {name: views(boundary, name) for name in submodels}
        self._modes = {
            name: np.array([submodel.basis.modes @ view.back for view in self._views[name]], dtype=np.float32)
            for name, submodel in submodels.items()
        }

    def _images(self, cells: Array) -> Array:
        """(8, n, inputs): what the networks see of each cell through the symmetries."""
        moved = np.concatenate([transform_cells(self.window.family, cells, matrix) for matrix in SYMMETRIES])
        return network_inputs(self.window, moved, self.features).astype(np.float32).reshape(8, len(cells), -1)

    def repeats(self, cells: Array) -> Array:
        """(n,): how many of the eight symmetries leave each cell as it is."""
        images = self._images(cells)
        return (np.abs(images - images[0]).max(axis=2) <= 1e-3 * np.abs(images[0]).max(axis=1)).sum(axis=0)

    def _branches(self, cells: Array, every: bool) -> list[Array]:
        """For each load, the traces (k, n, boundary size) predicted through k symmetries."""
        inputs = self._images(cells)
        traces = {}
        for name, few in (("axial", slice(0, 8, 4)), ("shear", slice(0, 1))):
            chosen = slice(8) if every else few
            coefficients = self.submodels[name].coefficients(inputs[chosen].reshape(-1, inputs.shape[2]))
            traces[name] = coefficients.reshape(-1, len(cells), coefficients.shape[1]) @ self._modes[name][chosen]
        return [*np.split(traces["axial"], 2), traces["shear"]]

    def trace(self, cells: Array) -> Array:
        """(n, 3, boundary size). Averaged over the symmetries, it is equivariant."""
        return np.stack([branch.mean(axis=0, dtype=float) for branch in self._branches(cells, self.symmetries)], axis=1)

    def trace_and_spread(self, cells: Array, reactions: Array) -> tuple[Array, Array]:
        """Also (n,): how much the symmetric predictions disagree on the mean stress, in the Frobenius norm."""
        branches = self._branches(cells, every=True)
        means = [branch[: None if self.symmetries else 1].mean(axis=0, dtype=float) for branch in branches]
        stresses = (reactions[:, :3] @ (branch - mean).transpose(1, 2, 0) for branch, mean in zip(branches, means))
        return np.stack(means, axis=1), np.sqrt(sum((stress**2).sum(axis=1).mean(axis=1) for stress in stresses))
