"""Checks of arguments, with messages that name the argument, the value and the remedy."""

import math
from collections.abc import Collection
from numbers import Integral, Real


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}={value!r} is unknown; choose from {', '.join(choices)}.")


def check_number(name: str, value: object, *, at_most: float = math.inf) -> None:
    """Require a finite number from zero to ``at_most``."""
    if not (isinstance(value, Real) and math.isfinite(value) and 0 <= float(value) <= at_most):
        span = "of at least 0" if at_most == math.inf else f"from 0 to {at_most:g}"
        raise ValueError(f"{name}={value!r} is not valid; give a finite number {span}.")


def check_count(name: str, value: object, *, at_least: int) -> None:
    if not (isinstance(value, Integral) and int(value) >= at_least):
        raise ValueError(f"{name}={value!r} is not valid; give an integer of at least {at_least}.")
