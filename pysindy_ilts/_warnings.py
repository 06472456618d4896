"""The package's warnings, and how they are raised."""

import sys
import warnings
from dataclasses import dataclass
from typing import Any, Literal

# A warning should point at the user's line, not into the packages that it passed through.
_PASSED_THROUGH = ("pysindy_ilts", "pysindy", "sklearn")
# What each file has been told. `warnings.warn` would keep this among the user's globals,
# which breaks a caller that is looping over them.
_shown: dict[str, dict[Any, Any]] = {}


class ILTSWarning(UserWarning):
    """The result may be wrong; the message names the cause and what to try."""


class LackOfFitWarning(ILTSWarning):
    """The model misses the data, by more than their noise explains."""


class IdentifiabilityWarning(ILTSWarning):
    """The data do not settle the model: other terms or values would fit about as well."""


class InputWarning(ILTSWarning):
    """The formula or the table may not mean what was intended."""


Cause = Literal["lack of fit", "identifiability", "input", "other"]
CATEGORIES: dict[Cause, type[ILTSWarning]] = {
    "lack of fit": LackOfFitWarning,
    "identifiability": IdentifiabilityWarning,
    "input": InputWarning,
    "other": ILTSWarning,
}


@dataclass(frozen=True)
class Message:
    """A warning as a fitted model keeps it, for its summary."""

    cause: Cause
    text: str


def caused_by(cause: Cause, texts: list[str]) -> list[Message]:
    return [Message(cause, text) for text in texts]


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
