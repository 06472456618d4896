"""The package's warning, and how it is raised."""

import sys
import warnings
from typing import Any

# A warning should point at the user's line, not into the packages that it passed through.
_PASSED_THROUGH = ("pysindy_ilts", "pysindy", "sklearn")
# What each file has been told. `warnings.warn` would keep this among the user's globals,
# which breaks a caller that is looping over them.
_shown: dict[str, dict[Any, Any]] = {}


class ILTSWarning(UserWarning):
    """The result may be wrong; the message names the cause and what to try."""


def warn(message: str, category: type[Warning] = ILTSWarning) -> None:
    frame = sys._getframe()
    while True:
        module = frame.f_globals.get("__name__", "<string>")
        if frame.f_back is None or module.partition(".")[0] not in _PASSED_THROUGH:
            break
        frame = frame.f_back
    file = frame.f_code.co_filename
    registry = _shown.setdefault(file, {})
    warnings.warn_explicit(message, category, file, frame.f_lineno, module, registry)
