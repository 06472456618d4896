"""A result as plain data, so that a pickle names none of the package's private classes.

Plain data are dicts, lists, tuples, numbers, text and NumPy's arrays, beside the user's PySINDy
library. A class becomes a dict of its fields, with one of the `KINDS`. Classes may therefore move
and be renamed. A change of their fields needs a new format, and a step in `_compatibility`.
"""

from dataclasses import fields
from typing import Any

from .._data.record import Record, Trajectory
from .._data.variables import Variables
from .._fitting.log import Stage
from .._inference.exact_fit import ExactFit
from .._inference.fitted_path import End, FittedPath
from .._inference.omitted_terms import OmittedTerms
from .._inference.solution import Solution, TermSet
from .._systems.system import Points
from .._warnings import Message
from .result import Parameter, Result

KINDS: dict[str, Any] = {
    "result": Result,
    "parameter": Parameter,
    "stage": Stage,
    "record": Record,
    "trajectory": Trajectory,
    "variables": Variables,
    "solution": Solution,
    "term set": TermSet,
    "omitted terms": OmittedTerms,
    "path": FittedPath,
    "end": End,
    "points": Points,
    "exact fit": ExactFit,
    "message": Message,
}
_KIND_OF = {cls: kind for kind, cls in KINDS.items()}
_KIND = "<kind>"  # no field, column or parameter can have this name


def to_plain(value: Any) -> Any:
    if type(value) in _KIND_OF:
        names = getattr(value, "_fields", None) or [field.name for field in fields(value)]
        return {_KIND: _KIND_OF[type(value)]} | {n: to_plain(getattr(value, n)) for n in names}
    if isinstance(value, list):
        return [to_plain(entry) for entry in value]
    if isinstance(value, dict):
        return {key: to_plain(entry) for key, entry in value.items()}
    return value


def from_plain(value: Any) -> Any:
    if isinstance(value, list):
        return [from_plain(entry) for entry in value]
    if not isinstance(value, dict):
        return value
    entries = {key: from_plain(entry) for key, entry in value.items() if key != _KIND}
    return KINDS[value[_KIND]](**entries) if _KIND in value else entries
