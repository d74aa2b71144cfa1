"""Progress for those who listen to the logger's INFO: a bar on a terminal, plain lines elsewhere."""

import logging
import os
import sys
import time
from typing import Any

from ..notices import logger

LINE_EVERY = 15.0


def duration(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:.1f} h"
    )


class Progress:
    def __init__(self, label: str, total: int, shown: bool, done: int = 0, patience: float = 3) -> None:
        self._label, self._total, self._shown, self._first = label, total, shown, done
        self._start = time.monotonic()
        self._next_line, self._spoken = self._start + patience, False
        self._bar: Any = None
        if shown and logger.isEnabledFor(logging.INFO) and (sys.stderr.isatty() or os.environ.get("DEEPBND_TERMINAL")):
            from tqdm import tqdm

            self._bar = tqdm(desc=label, total=total, initial=done, delay=patience / 3, ncols=100, unit="")

    def update(self, done: int, remark: str = "") -> None:
        now = time.monotonic()
        if self._bar is not None:
            self._bar.set_postfix_str(remark, refresh=False)
            self._bar.update(done - self._bar.n)
        elif self._shown and now > self._next_line and self._first < done < self._total:
            left = (now - self._start) * (self._total - done) / (done - self._first)
            logger.info(f"{self._label}: {done}/{self._total}, {duration(left)} left{remark and ', '}{remark}")
            self._next_line, self._spoken = now + LINE_EVERY, True

    def finish(self) -> None:
        self.update(self._total)
        if self._bar is not None:
            self._bar.close()
        elif self._spoken:
            logger.info(f"{self._label}: {self._total}/{self._total} in {duration(time.monotonic() - self._start)}")


class SolveProgress:
    """In per cent, of one long solve after another."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._current: Progress | None = None

    def __call__(self, done: float, remark: str) -> None:
        self._current = self._current or Progress("grid", 100, self._shown, patience=10)
        if done < 1:
            self._current.update(max(1, int(100 * done)), remark)
        else:
            self._current.finish()
            self._current = None
