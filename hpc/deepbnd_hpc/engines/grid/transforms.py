"""The transforms that diagonalise a uniform material: Fourier's for a periodic cell, sines for a clamped one, and
cosines for a free one. SciPy does them on one rank, and mpi4py-fft on several."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from ...aliases import Array
from ...parallel import stack
from ...parallel.team import Team


class Transform(ABC):
    """Of one unknown at the free nodes, which are a box of this `shape`. `backward` undoes `forward`."""

    planes: slice
    """This rank's part of the first axis."""
    frequencies: tuple[slice, ...]
    """Its part of the spectrum."""

    def __init__(self, condition: str, shape: tuple[int, ...]) -> None:
        self.condition, self.shape = condition, shape

    @abstractmethod
    def forward(self, values: Array) -> Array: ...

    @abstractmethod
    def backward(self, spectrum: Array) -> Array: ...

    def close(self) -> None:  # noqa: B027
        """Free what it holds of MPI."""

    def angles(self) -> list[Array]:
        if self.condition == "periodic":
            every = [2 * np.pi * np.arange(count) / count for count in self.shape]
            every[-1] = every[-1][: self.shape[-1] // 2 + 1]
        elif self.condition == "linear":
            every = [np.pi * np.arange(1, count + 1) / (count + 1) for count in self.shape]
        else:
            every = [np.pi * np.arange(count) / (count - 1) for count in self.shape]
        return [angles[own] for angles, own in zip(every, self.frequencies)]


class WholeTransform(Transform):
    def __init__(self, condition: str, shape: tuple[int, ...]) -> None:
        super().__init__(condition, shape)
        self.planes, self.frequencies = slice(0, shape[0]), (slice(None),) * len(shape)

    def forward(self, values: Array) -> Array:
        from scipy import fft

        if self.condition == "periodic":
            return fft.rfftn(values)
        return (fft.dstn if self.condition == "linear" else fft.dctn)(values, 1)

    def backward(self, spectrum: Array) -> Array:
        from scipy import fft

        if self.condition == "periodic":
            return fft.irfftn(spectrum, self.shape, overwrite_x=True)
        return (fft.idstn if self.condition == "linear" else fft.idctn)(spectrum, 1, overwrite_x=True)


class SmallSines(WholeTransform):
    """Along few nodes, a product with the matrix of the sines is quicker than a fast transform."""

    MOST = 64

    def __init__(self, shape: tuple[int, ...], dtype: type) -> None:
        super().__init__("linear", shape)
        sines = (np.sin(np.outer(angles, np.arange(1, len(angles) + 1))) for angles in self.angles())
        self._matrices: list[Array] = [(own * np.sqrt(2 / (len(own) + 1))).astype(dtype) for own in sines]

    def forward(self, values: Array) -> Array:
        for matrix in self._matrices:
            values = values.reshape(len(matrix), -1).T @ matrix
        return values.reshape(self.shape)

    def backward(self, spectrum: Array) -> Array:
        return self.forward(spectrum)


class SplitTransform(Transform):
    def __init__(self, condition: str, shape: tuple[int, ...], team: Team, dtype: type) -> None:
        super().__init__(condition, shape)
        library, axes = stack.load("mpi4py_fft"), tuple(range(len(shape)))
        names = {"periodic": (), "linear": ("dstn", "idstn"), "traction": ("dctn", "idctn")}[condition]
        pair = tuple(partial(getattr(library.fftw, name), type=1) for name in names)
        self._plan = library.PFFT(
            team.comm,
            shape,
            axes,
            dtype,
            grid=(-1,),
            collapse=True,
            transforms=dict.fromkeys((axes[:1], axes[1:]), pair) if pair else None,
            planner_effort="FFTW_ESTIMATE",
        )
        self.planes, self.frequencies = self._plan.local_slice(False)[0], self._plan.local_slice(True)

    def forward(self, values: Array) -> Array:
        return self._plan.forward(values)

    def backward(self, spectrum: Array) -> Array:
        return self._plan.backward(spectrum)

    def close(self) -> None:
        self._plan.destroy()
