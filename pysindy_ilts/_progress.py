"""A progress bar with the time remaining."""

from __future__ import annotations

import sys
from datetime import timedelta
from time import monotonic

_BAR_WIDTH = 24  # with the label and the counts, the line fits 80 columns
_TERMINAL_INTERVAL = 0.2  # seconds: looks continuous and costs nothing
_LOG_INTERVAL = 30.0  # seconds: an hour's run leaves a log of two screens


class Progress:
    """Show on stderr how many of ``total`` steps are done, inside a ``with`` block.

    A terminal gets one line that is redrawn. A file or a notebook gets a new line
    now and then, and a last one at the end.
    """

    def __init__(self, total: int, *, label: str = "", enabled: bool = True) -> None:
        self._total = total
        self._label = label
        self._enabled = enabled and total > 0
        self._done = 0
        self._width = 0
        self._terminal = self._enabled and sys.stderr.isatty()
        self._start = self._drawn = monotonic()

    def __enter__(self) -> Progress:
        if self._terminal:
            self._draw()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._enabled:
            self._draw()
        if self._terminal:
            print(file=sys.stderr)

    def advance(self, n: int = 1) -> None:
        """Count ``n`` more steps as done."""
        self._done += n
        interval = _TERMINAL_INTERVAL if self._terminal else _LOG_INTERVAL
        if self._enabled and self._done < self._total and monotonic() - self._drawn >= interval:
            self._draw()

    def _draw(self) -> None:
        self._drawn = monotonic()
        elapsed = self._drawn - self._start
        share = min(self._done / self._total, 1.0)
        bar = ("#" * int(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
        line = f"{self._label} [{bar}] {self._done}/{self._total}".lstrip()
        if share == 1:
            line += f", took {timedelta(seconds=round(elapsed))}"
        elif share > 0:
            line += f", {timedelta(seconds=round(elapsed / share - elapsed))} remaining"
        if self._terminal:
            self._width = max(self._width, len(line))
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
