"""Groups of ranks take work as they become free. No rank is set aside as a master."""

from collections.abc import Callable

import numpy as np

from . import signals
from .stack import load
from .team import Team


class _Tickets:
    """A counter on rank 0 that the others advance by one-sided atomics."""

    def __init__(self, world: Team, group: Team) -> None:
        self._next, self._stride, self._window = world.rank // group.size, world.size // group.size, None
        if self._stride == 1:
            return
        self._mpi = load("mpi4py.MPI")
        try:
            self._window = self._mpi.Win.Allocate(8, 8, comm=world.comm)
        except self._mpi.Exception:
            # Some MPI builds have no one-sided transport between nodes; then the work is dealt out in turn.
            return
        self._window.Lock_all()
        if world.rank == 0:
            self._window.Put(np.array([self._stride], dtype=np.int64), 0)
            self._window.Flush(0)
        world.comm.Barrier()

    def first(self) -> int:
        return self._next

    def take(self, count: int = 1) -> int:
        if self._window is None:
            self._next += self._stride * count
            return self._next
        ticket = np.zeros(1, dtype=np.int64)
        self._window.Fetch_and_op(np.array([count], dtype=np.int64), ticket, 0)
        self._window.Flush(0)
        return int(ticket[0])

    def close(self) -> None:
        if self._window is not None:
            self._window.Unlock_all()
            self._window.Free()


def let_others_through(world: Team) -> None:
    """Without hardware atomics, requests for a ticket are served only while rank 0 is inside MPI."""
    if world.size > 1 and world.rank == 0:
        for _ in range(4):
            world.comm.Iprobe()


def share_out(world: Team, group: Team, count: int, work: Callable[[int], None]) -> None:
    """Have some group call `work(i)` for each i < count. A signal or an error ends it early, on all ranks."""
    tickets = _Tickets(world, group)

    def next_ticket() -> int:
        if any(group.gather(signals.received())):
            return count
        return group.broadcast(tickets.take() if group.rank == 0 else 0)

    def loop() -> None:
        try:
            ticket = tickets.first()
            while ticket < count:
                work(ticket)
                ticket = next_ticket()
        finally:
            # Using up the tickets stops the other groups too.
            if group.rank == 0:
                tickets.take(count)

    world.together(loop)
    tickets.close()
    world.stop_if_signalled()
