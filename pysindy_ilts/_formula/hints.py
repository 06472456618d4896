"""Guesses at what a misspelt name was meant to be."""

import difflib
from collections.abc import Iterable

from .functions import CALLABLE
from .tokens import canonical

# How to write the functions that other languages have.
_REWRITES = {
    "lg": "log10(x)",
    "power": "x^y",
    "sqr": "sqrt(x) or x^2",
    "sgn": "sign(x)",
    "minimum": "min(x, y)",
    "maximum": "max(x, y)",
    "cot": "1/tan(x)",
    "step": "heaviside(x)",
    "ifelse": "a if t < t0 else b",
    "where": "a if t < t0 else b",
    "steady": "x(0) = steady(), with nothing else on the right",
    "sigmoid": "1/(1 + exp(-x))",
    "relu": "max(x, 0)",
}

# Those that are unlikely to be the name of a parameter. A single letter may well be.
UNITS = {
    *("ms", "sec", "hr", "hrs", "hour", "hours", "days", "yr", "years", "Hz", "percent"),
    *("kg", "mg", "ug", "μg", "ng", "ml", "mL", "uL", "μL", "km", "cm", "mm", "um", "μm", "nm"),
    *("mol", "mmol", "umol", "μmol", "nmol", "mM", "uM", "μM", "nM", "mV", "mA", "kPa", "ppm"),
}


def nearest(name: str, candidates: Iterable[str]) -> str | None:
    """The candidate most like the name, case aside, if any is close."""
    folded = {canonical(candidate).strip().casefold(): candidate for candidate in candidates}
    close = difflib.get_close_matches(canonical(name).casefold(), folded, n=1)
    return folded[close[0]] if close else None


def instead_of_call(name: str) -> str:
    """What `name(...)` may have meant, given that there is no such function."""
    if name.lower() in _REWRITES:
        return f"For {name}, write {_REWRITES[name.lower()]}."
    product = f"If it is a factor, a * is missing: {name}*(...)."
    # An inverse is spelt much like its function, and must not be taken for it.
    inverse = name.lower().removeprefix("arc").removeprefix("a").rstrip("h2") != name.lower()
    inverse = inverse and any(part in name.lower()[1:] for part in ("sin", "cos", "tan"))
    if not inverse and (function := nearest(name, CALLABLE)):
        return f"Did you mean {function}? {product}"
    return f"{product} The functions are {', '.join(CALLABLE)}."
