"""Progress, notes and warnings."""

import operator
import sys
import time
import warnings
from collections.abc import Callable
from types import TracebackType
from typing import Self

from ._messages import in_keywords
from ._native import UsageError

QUIET_SECONDS = 1.0  # A shorter call shows no progress.
REDRAW_SECONDS = 0.25  # A longer one redraws its line this often.
MOST_THREADS = 1024  # As for the command's --threads.


class LossvisWarning(UserWarning):
    """Something in the input or the settings that bears on the results."""


class Console:
    """What the native module reports to while one call lasts."""

    def __init__(self, quiet: bool = False, threads: int | None = None) -> None:
        if threads is not None and not 1 <= operator.index(threads) <= MOST_THREADS:
            raise UsageError(f"threads must be 1 to {MOST_THREADS}, not {threads}")
        self.threads = threads or 0
        self.reword: Callable[[str], str] = in_keywords
        self._quiet = quiet
        self._due = time.monotonic() + QUIET_SECONDS
        self._line = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._draw("")

    def say(self, text: str, is_warning: bool) -> None:
        self._draw("")
        text = self.reword(text)
        if is_warning:
            # Past this method, the runner and the command lies the caller's own line.
            warnings.warn(text, LossvisWarning, stacklevel=4)
        elif not self._quiet:
            print(f"note: {text}", file=sys.stderr)

    def show(self, stage: str, done: int, total: int | None) -> None:
        if self._quiet or not stage or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + REDRAW_SECONDS
        amount = f"{min(100, 100 * done // total)}%" if total else f"{done} frames"
        self._draw(f"{stage}: {amount}")

    def _draw(self, line: str) -> None:
        """Writes over the last line, in the one way that terminals and notebooks both know."""
        if line != self._line:
            print(
                f"\r{line:{len(self._line)}}", end="" if line else "\r", file=sys.stderr, flush=True
            )
            self._line = line
