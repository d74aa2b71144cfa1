"""MPICH 5 names a node's shared memory after the job's step, and removes the name only at a clean end.

A requeued Slurm job has the same steps again, so it would find the messages of its killed run there, and fail.
"""

import re
from contextlib import suppress
from pathlib import Path

from ..aliases import Comm


def remove_name(world: Comm) -> None:
    """Collective. The ranks keep their mappings, and the memory goes with the last of them, however that ends."""
    world.Barrier()
    with suppress(OSError):
        for name in re.findall(rb"(?m) (/dev/shm/mpich_shm_\w+)$", Path("/proc/self/maps").read_bytes()):
            Path(name.decode()).unlink(missing_ok=True)
