"""Methods by name, with options spelled ``name:option=value:option=value``."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import pysindy as ps

from ..._validation import check_choice, check_number
from .._problems.trial import Trial
from . import ours, peers, smoothing_peers

Method = Callable[[Trial], ps.SINDy]

METHODS: dict[str, Callable[..., ps.SINDy]] = {
    "sindy": peers.sindy,
    "esindy": peers.esindy,
    "sr3": peers.sr3,
    "sr3-tuned": peers.sr3_tuned,
    "weak": smoothing_peers.weak,
    "esindy-smoothed": smoothing_peers.esindy_smoothed,
    "robustdiff": smoothing_peers.robustdiff,
    "ilts": ours.ilts,
    "auto": ours.auto,
    "threshold-free": ours.threshold_free,
    "repair": ours.repair,
    "joint": ours.joint,
    "oracle": peers.oracle,
}


def resolve_method(label: str) -> Method:
    """The function behind a built-in method's label. Fails before any trial is run."""
    name, options = parse_label(label)
    check_choice(name, "method", METHODS)
    known = list(inspect.signature(METHODS[name]).parameters)[1:]
    for option, value in options.items():
        if option not in known:
            remedy = f"choose from {', '.join(known)}" if known else f"{name} takes none"
            raise ValueError(f"method={label!r} has the unknown option {option!r}; {remedy}.")
        if (option, value) not in (("multiplier", "exact"), ("threshold", "best")):
            check_number(value, option, most=1 if option == "inclusion" else math.inf)
        if name == "sr3" and value == 0:
            raise ValueError(f"{option}=0 is not valid for sr3; give a positive number.")
    if name == "robustdiff" and not (find_spec("pynumdiff") and find_spec("cvxpy")):
        raise ImportError(
            "method='robustdiff' needs PyNumDiff and CVXPY, on Python 3.11 or later; "
            "run pip install 'pysindy_ilts[robustdiff]'."
        )
    return partial(METHODS[name], **options)


def parse_label(label: str) -> tuple[str, dict[str, float | str]]:
    name, *pairs = label.split(":")
    options: dict[str, float | str] = {}
    for pair in pairs:
        option, _, text = pair.partition("=")
        try:
            options[option] = float(text)
        except ValueError:
            options[option] = text
    return name, options
