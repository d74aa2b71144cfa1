"""One file that all ranks add to. Rank 0 alone writes, which any file system allows, and holds one share at a time."""

from base64 import b64encode
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..aliases import Array
from ..parallel.team import Team
from .atomic import replacing


class Stream:
    """All ranks call each method."""

    def __init__(self, team: Team, file: Any) -> None:
        self.team, self._file = team, file

    def shares(self, text: str) -> None:
        """Each rank's, in turn."""
        self.team.in_turn(text, lambda own: self._file.write(own.encode(errors="replace")))

    def once(self, text: str) -> None:
        """Rank 0's."""
        self.team.on_root(lambda: self._file.write(text.encode(errors="replace")))

    def encoded(self, values: Array) -> None:
        """The number of bytes in all ranks' `values`, and then those, in base 64."""
        left = bytearray(np.array(self.team.sum(values.nbytes), "<u8").tobytes())

        def take(share: Array) -> None:
            content = np.ascontiguousarray(share).reshape(-1).view(np.uint8)
            for start in range(0, len(content), 2**20):
                left.extend(content[start : start + 2**20].data)
                whole = len(left) // 3 * 3
                self._file.write(b64encode(left[:whole]))
                del left[:whole]

        self.team.in_turn(values, take)
        self.once(b64encode(left).decode())


@contextmanager
def streaming(team: Team, path: Path) -> Iterator[Stream]:
    """The file appears when the block has ended."""
    with ExitStack() as root_only:
        opened = []
        team.on_root(
            lambda: opened.append(root_only.enter_context(open(root_only.enter_context(replacing(path)), "wb")))
        )  # noqa: SIM115
        yield Stream(team, opened[0] if opened else None)
        team.on_root(root_only.close)
