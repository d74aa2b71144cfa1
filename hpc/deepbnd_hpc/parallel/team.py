"""A set of ranks that fail together. A single process needs no MPI."""

import pickle
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from ..aliases import Array, Comm
from ..errors import DeepBNDError, InputError, Stopped
from . import signals, stack

T = TypeVar("T")
_LARGEST_MESSAGE = 2**30
"""Before MPI 4, a message has at most 2 GiB."""


def _attempt(action: Callable[[], T], *also: type[Exception]) -> tuple[Any, Exception | None]:
    shared: tuple[type[Exception], ...] = (DeepBNDError, *also)
    try:
        return action(), None
    except shared as error:
        return None, error
    except OSError as error:
        return None, file_error(error)


def _settle(value: Any, error: Exception | None) -> Any:
    if error is not None:
        raise error
    return value


def file_error(error: OSError) -> DeepBNDError:
    cause = f"{error.strerror}: {error.filename}" if error.filename else str(error).partition("\n")[0]
    return DeepBNDError(f"{cause}; finished work is kept, and the same command goes on from it")


@cache
def _splits_key() -> int:
    """MPI keeps a communicator's splits under this key, and has them freed along with it."""

    def free(_comm: Comm, _key: int, splits: dict[tuple[int, ...], Comm]) -> None:
        for split in splits.values():
            split.Free()

    return stack.load("mpi4py.MPI").Comm.Create_keyval(delete_fn=free)


class Team:
    def __init__(self, comm: Comm = None) -> None:
        self._comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    @property
    def comm(self) -> Comm:
        """The communicator. Asking for it starts MPI."""
        return stack.load("mpi4py.MPI").COMM_SELF if self._comm is None else self._comm

    def broadcast(self, value: T, root: int = 0) -> T:
        return value if self.size == 1 else stack.load("mpi4py.util.pkl5").Intracomm(self._comm).bcast(value, root)

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        if self.size == 1:
            return [value]
        # pkl5 has no allgather before mpi4py 4, and its later one sends a message for each pair of ranks.
        packed = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        small = packed if len(packed) * self.size < _LARGEST_MESSAGE else None
        del packed
        found = enumerate(self._comm.allgather(small))
        return [pickle.loads(item) if item else self.broadcast(value, rank) for rank, item in found]

    def add(self, values: Array) -> Array:
        """Sum an array over the ranks, in place."""
        if self.size > 1:
            mpi, flat = stack.load("mpi4py.MPI"), values.ravel()
            for piece in np.array_split(flat, values.size // 2**22 + 1):
                self._comm.Allreduce(mpi.IN_PLACE, piece)
            if not values.flags.c_contiguous:
                values[...] = flat.reshape(values.shape)
        return values

    def flush(self) -> None:
        """Push out what this rank has sent, before it waits for the others outside MPI.

        A finished send may only be queued, and some transports move it only during MPI calls.
        """
        if self.size > 1:
            self._comm.Barrier()
            for _ in range(50):
                self._comm.Iprobe()

    def share(self, count: int, rank: int | None = None) -> slice:
        """This rank's part of `count` rows, or another's."""
        rank = self.rank if rank is None else rank
        return slice(count * rank // self.size, count * (rank + 1) // self.size)

    def exchange(self, parts: list[Any]) -> list[Any]:
        """Each rank gives a value for each rank, and gets what each had for it."""
        if self.size == 1:
            return parts
        if self._comm.allreduce(sum(getattr(part, "nbytes", 0) for part in parts)) < _LARGEST_MESSAGE:
            return self._comm.alltoall(parts)
        large, found = stack.load("mpi4py.util.pkl5").Intracomm(self._comm), list(parts)
        for step in range(1, self.size):
            ahead, behind = (self.rank + step) % self.size, (self.rank - step) % self.size
            found[behind] = large.sendrecv(parts[ahead], ahead, source=behind)
        return found

    def in_turn(self, value: T, take: Callable[[T], object]) -> None:
        """Rank 0 takes each rank's value, and holds one at a time. If that fails, all ranks raise the error."""
        error = _attempt(partial(take, value))[1] if self.rank == 0 else None
        for rank in range(1, self.size):
            large = stack.load("mpi4py.util.pkl5").Intracomm(self._comm)
            if self.rank == rank:
                large.send(value, 0)
            elif self.rank == 0:
                theirs = large.recv(source=rank)
                error = error or _attempt(partial(take, theirs))[1]
        _settle(None, self.broadcast(error))

    def sum(self, value: Any) -> Any:
        """Of a number or a small array, to the same last digit on all ranks."""
        return sum(self.gather(value))

    def any(self, value: Any) -> bool:
        return any(self.gather(bool(np.any(value))))

    def max(self, values: Array, initial: float = 0.0) -> float:
        return max(self.gather(float(np.max(values, initial=initial))))

    def on_root(self, action: Callable[[], T]) -> T:
        """Rank 0 acts. All ranks get its result, or raise its error."""
        value, error = self.broadcast(_attempt(action, MemoryError, RecursionError) if self.rank == 0 else (None, None))
        return _settle(value, error)

    def together(self, action: Callable[[], T]) -> T:
        """Each rank acts and gets its own result. If one fails, all raise the first error."""
        value, error = _attempt(action)
        return _settle(value, next((found for found in self.gather(error) if found), None))

    def stop_if_signalled(self) -> None:
        if name := max(self.gather(signals.received())):
            raise Stopped(f"stopped by {name}; the work so far is saved, and the same command goes on")

    def split(self, colour: int) -> "Team":
        """The ranks of this colour. Each division is made once, as MPICH has only 2,048 communicators."""
        if self.size == 1:
            return Team()
        if (splits := self._comm.Get_attr(_splits_key())) is None:
            self._comm.Set_attr(_splits_key(), splits := {})
        if (colours := tuple(self.gather(colour))) not in splits:
            splits[colours] = self._comm.Split(colour, self.rank)
        return Team(splits[colours])

    def groups_of(self, size: int) -> "Team":
        """The group that this rank belongs to."""
        if size < 1 or self.size % size:
            raise InputError(f"the group size {size} does not divide the number of ranks, {self.size}")
        if size == self.size:
            return self
        return Team() if size == 1 else self.split(self.rank // size)
