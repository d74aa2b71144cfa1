"""USR1 and TERM ask for a stop at the next point where the work is saved."""

import signal
import threading
from types import FrameType

_listening = False
_received = ""


def _note(number: int, _: FrameType | None) -> None:
    global _received
    _received = signal.Signals(number).name


def listen() -> None:
    """Only the command listens: a program that imports the package keeps its own handlers."""
    global _listening
    _listening = True
    restore()


def restore() -> None:
    if _listening and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGUSR1, _note)
        signal.signal(signal.SIGTERM, _note)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)


def received() -> str:
    """The name of the signal that this process got, or ""."""
    return _received
