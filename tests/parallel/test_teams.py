"""The parallel layer by itself, on real ranks."""

import sys

import pytest
from support import MPIEXEC, execute

pytestmark = pytest.mark.stack
PRELUDE = """if True:
        import numpy as np
        from deepbnd_hpc.errors import DeepBNDError
        from deepbnd_hpc.parallel import launch, sharing, stack, team
        world, MPI = launch.world(), stack.load("mpi4py.MPI")
"""


def on_two_ranks(script):
    execute(MPIEXEC, "-n", 2, sys.executable, "-m", "mpi4py", "-c", PRELUDE + script, timeout=60)


def test_arrays_of_any_layout_are_summed_in_place():
    on_two_ranks("""
        for view in (lambda a: a.T, lambda a: a[:, :3], lambda a: a[::-1, 1], lambda a: a[0, 0, ...], lambda a: a[:0]):
            values, expected = np.arange(20.0).reshape(4, 5) * (1 + world.rank), np.arange(20.0).reshape(4, 5)
            once = view(expected).copy()
            expected *= 1 + world.rank
            view(expected)[...] = 3 * once
            assert (world.add(view(values)) == 3 * once).all() and (values == expected).all()
    """)


def test_values_too_large_for_one_message_travel_in_blocks():
    """Both limits are lowered, and the plain collectives refuse what is above them, as MPI 3 does at 2 GiB."""
    on_two_ranks("""
        import pickle
        from mpi4py.util import pkl5
        team._LARGEST_MESSAGE = pkl5._bigmpi.blocksize = 4096

        class Limited(MPI.Intracomm):
            bcast = None
            def allgather(self, value):
                assert len(pickle.dumps(value)) < 4096
                return super().allgather(value)

        limited, large = team.Team(Limited(world.comm)), np.arange(10_001.0)
        found = limited.on_root(lambda: {"array": large, "text": "x" * 9999})
        assert (found["array"] == large).all() and len(found["text"]) == 9999 and found["array"].flags.writeable
        first, second = limited.gather(large if world.rank else None)
        assert first is None and (second == large).all()
    """)


def test_no_communicator_or_window_is_left_behind():
    """All but a few communicators are taken first, so that a few rounds show a leak."""
    on_two_ranks("""
        taken = []
        try:
            while len(taken) < 2100:
                taken.append(MPI.COMM_SELF.Dup())
        except MPI.Exception:
            for comm in taken[:12]:
                comm.Free()

        def fail(_):
            raise DeepBNDError("for this test")

        for _ in range(20):
            own = world.comm.Dup()
            for fresh in (team.Team(world.comm), team.Team(own)):
                assert fresh.groups_of(2).size == 2
                assert fresh.split(fresh.rank).size == 1 and fresh.split(0).size == 2
            own.Free()
            try:
                sharing.share_out(world, team.Team(), 2, fail)
            except DeepBNDError:
                pass
        spare = [world.comm.Dup() for _ in range(6)]
    """)


def test_work_is_dealt_out_in_turn_if_the_window_fails_on_one_rank():
    on_two_ranks("""
        real = MPI.Win
        for step in ("Lock_all", "Fetch_and_op", "Allocate"):
            def call(name, action):
                def attempt(*arguments, **options):
                    result = action(*arguments, **options)
                    if name == step and world.rank == 1:
                        raise MPI.Exception(MPI.ERR_WIN)
                    return Window(result) if name == "Allocate" else result
                return attempt

            class Window:
                Allocate = call("Allocate", real.Allocate)
                def __init__(self, window):
                    self.window = window
                def __getattr__(self, name):
                    return call(name, getattr(self.window, name))

            MPI.Win, mine = Window, []
            sharing.share_out(world, team.Team(), 9, mine.append)
            assert world.gather(mine) == [[0, 2, 4, 6, 8], [1, 3, 5, 7]], step
    """)
