"""Starting ranks, and finding out how they were started."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from ..errors import InputError, MissingStackError

if TYPE_CHECKING:
    from .team import Team

_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def use_one_thread() -> None:
    """One thread a rank, unless the user says otherwise. It must come before NumPy is imported."""
    threads = next((os.environ[name] for name in THREAD_VARIABLES if os.environ.get(name)), "1")
    for name in THREAD_VARIABLES:
        os.environ.setdefault(name, threads)


def _in_interactive_shell() -> bool:
    """The shell of `srun --pty` or `salloc` has a step's variables, but its commands are not ranks.

    A step that is started from that shell inherits SLURM_PTY_PORT, but its tasks have no terminal.
    """
    task = os.environ.get("SLURM_TASK_PID", "")
    if "SLURM_PTY_PORT" not in os.environ or task == str(os.getpid()):
        return False
    for process in filter(None, (task, "self")):
        with suppress(OSError):
            terminal = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[4]
            if terminal != b"0":
                return True
    return False


def launched_rank() -> int:
    """As the launcher counts, before MPI is started."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if os.environ.get(name, "").isdecimal()), 0)


def launched_size() -> tuple[str, int]:
    """The launcher's variable for the number of ranks, and its value."""
    for name in _SIZE_VARIABLES:
        if os.environ.get(name, "").isdecimal():
            interactive = name.startswith("SLURM") and _in_interactive_shell()
            return name, 1 if interactive else int(os.environ[name])
    return "", 1


def world() -> "Team":
    """All ranks of this job, which must all ask. MPI is not started for a lone process."""
    from .shared_memory import remove_name
    from .stack import load
    from .team import Team

    variable, size = launched_size()
    if size == 1 and not {"PMIX_RANK", "PMI_RANK"} & set(os.environ) and "mpi4py.MPI" not in sys.modules:
        return Team()
    mpi = load("mpi4py.MPI")
    if mpi.COMM_WORLD.size == 1 < size:
        vendor = mpi.get_vendor()[0]
        raise InputError(
            f"the launcher started {size} processes ({variable}), but MPI sees a world of 1: it does not belong to "
            f"{vendor}; use {find_mpiexec()}, or srun --mpi={'pmix' if vendor == 'Open MPI' else 'pmi2'}"
        )
    remove_name(mpi.COMM_WORLD)
    return Team(mpi.COMM_WORLD)


def find_mpiexec() -> str:
    """The one beside this Python, which belongs to its MPI, before any on the PATH."""
    found = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}")
    if found is None:
        raise MissingStackError("there is no mpiexec; run `make setup` in a clone, or load your MPI's module")
    return found


def relaunch(ranks: int, arguments: list[str]) -> NoReturn:
    """Run the command under mpiexec. Signals and the exit code pass through."""
    from .escort import escort

    open_mpi = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    # Under mpiexec standard error is a pipe, so the ranks cannot tell for themselves.
    terminal = {"DEEPBND_TERMINAL": "1"} if sys.stderr.isatty() else {}
    command = [find_mpiexec(), "-n", str(ranks), sys.executable, "-m", "deepbnd_hpc", *arguments]
    sys.exit(escort(command, open_mpi | terminal | dict(os.environ)))
