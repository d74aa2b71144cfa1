"""Type aliases. Shapes are given in the docstrings."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Comm: TypeAlias = Any  # an mpi4py communicator; mpi4py is not needed for predicting
