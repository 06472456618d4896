"""TrimmedODE's options, once they are checked."""

from dataclasses import dataclass
from typing import Any

from .._typing import Floats


@dataclass(frozen=True)
class Options:
    guess: dict[str, float]
    optional: list[str]
    per_run: list[str]
    periods: Floats
    laws: list[str | None]  # of each sensor's noise; None where the fit chooses it
    deviations: Floats  # of each reading's noise; NaN for the sensors whose noise is measured
    trim: bool
    library: Any  # fitted, and the model's own; None if no term is left open
    shapes: bool  # whether the common shapes are searched too, as without a library of the user's
