"""Start-up, and how errors end the command on all ranks."""

import atexit
import gc
import os
import sys
import time
import traceback
import warnings
from typing import TYPE_CHECKING, NoReturn

from ..errors import DeepBNDError, InputError
from ..parallel import launch, signals
from .parser import make_parser

if TYPE_CHECKING:
    from ..parallel.team import Team

_GRACE = 20.0
_RESUMABLE = ("run", "snapshots", "basis", "train", "evaluate", "fe2", "study")


def _complain(error: object) -> None:
    print(f"deepbnd: error: {' '.join(str(error).splitlines())}", file=sys.stderr, flush=True)


def _all_are_here(world: "Team") -> bool:
    """Whether every rank has failed too. If not, some are waiting for this one and only an abort frees them."""
    request, deadline = world.comm.Ibarrier(), time.monotonic() + _GRACE
    while not (arrived := request.Test()) and time.monotonic() < deadline:
        time.sleep(0.005)
    return arrived


def _fail(world: "Team", farewell: "Team", error: BaseException) -> NoReturn:
    if isinstance(error, OSError):
        from ..parallel.team import file_error

        error = file_error(error)
    if isinstance(error, DeepBNDError):
        code, together = error.exit_code, world.size == 1 or _all_are_here(farewell)
        if world.rank == 0 or not together:
            _complain(error)
    else:
        code, together = 1, world.size == 1
        _complain("out of memory") if isinstance(error, MemoryError) else traceback.print_exception(error)
    if not together:
        sys.stderr.flush()
        # The launcher may drop output that it has not yet forwarded when the abort comes.
        time.sleep(0.2)
        world.comm.Abort(code)
    sys.exit(code)


def main() -> None:
    arguments = make_parser().parse_args()
    launch.use_one_thread()
    # Searching the libraries' objects for cycles at exit takes a third of a second, and frees nothing of use.
    atexit.register(gc.freeze)
    if arguments.command in _RESUMABLE:
        signals.listen()
    warnings.formatwarning = lambda message, *_, **__: f"deepbnd: warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        launched = launch.launched_size()[1]
        if arguments.n and launched not in (1, arguments.n):
            raise InputError(
                f"-n {arguments.n} under a launcher that started {launched} ranks; leave out one of the two"
            )
        if (arguments.n or 1) > launched and not os.environ.get("DEEPBND_RELAUNCHED"):
            os.environ["DEEPBND_RELAUNCHED"] = "1"
            launch.relaunch(arguments.n, sys.argv[1:])
        world = launch.world()
        if arguments.n and world.size != arguments.n:
            raise InputError(
                f"{launch.find_mpiexec()} did not start a world of {arguments.n} ranks; it belongs to another MPI"
            )
    except DeepBNDError as error:
        _complain(error)
        sys.exit(error.exit_code)
    farewell = world.split(0)
    try:
        from .commands import execute

        execute(world, arguments)
    except Exception as error:
        _fail(world, farewell, error)
