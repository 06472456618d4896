"""The package's warning, and how it is raised."""

import inspect
import warnings

# A warning should point at the user's line, not into the packages that it passed through.
_PASSED_THROUGH = ("pysindy_ilts", "pysindy", "sklearn")


class ILTSWarning(UserWarning):
    """The result may be wrong; the message names the cause and what to try."""


def warn(message: str, category: type[Warning] = ILTSWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_THROUGH:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
