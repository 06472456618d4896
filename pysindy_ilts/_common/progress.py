"""A progress bar on stderr, or a widget in a notebook that has them."""

from __future__ import annotations

import sys
from importlib.util import find_spec
from typing import Any

_LOG_INTERVAL = 30.0  # seconds: an hour's run adds a hundred bars to a log, not thousands


class Progress:
    """Show how many of ``total`` steps are done, inside a ``with`` block. It may be None."""

    def __init__(self, total: int | None, *, label: str = "", enabled: bool = True) -> None:
        self._total, self._label, self._enabled = total, label, enabled and total != 0
        self._bar: Any = None

    def __enter__(self) -> Progress:
        if self._enabled:
            # In a notebook without widgets, tqdm.auto warns and then falls back on this text bar.
            if find_spec("ipywidgets"):
                from tqdm.auto import tqdm
            else:
                from tqdm import tqdm

            watched = sys.stderr.isatty() or "ipykernel" in sys.modules
            pace = {} if watched else {"mininterval": _LOG_INTERVAL, "maxinterval": _LOG_INTERVAL}
            self._bar = tqdm(total=self._total, desc=self._label, unit="", **pace)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            if self._total is None and exception[0] is None:
                self._bar.total = self._bar.n
            self._bar.close()

    def advance(self, n: int = 1) -> None:
        """Count ``n`` more steps as done."""
        if self._bar is not None:
            self._bar.update(n)
