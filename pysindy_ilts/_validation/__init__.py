"""Checks of plain arrays and options. Every error names the argument, the value and the remedy."""

from .arrays import (
    as_floats,
    as_library,
    as_regression,
    as_weights,
    check_enough_rows,
    usable_rows,
    usable_values,
)
from .options import (
    as_generator,
    as_level,
    as_periods,
    check_choice,
    check_flag,
    check_integer,
    check_n_inliers,
    check_number,
    check_starts,
    is_number,
)

__all__ = [
    "as_floats",
    "as_generator",
    "as_level",
    "as_library",
    "as_periods",
    "as_regression",
    "as_weights",
    "check_choice",
    "check_enough_rows",
    "check_flag",
    "check_integer",
    "check_n_inliers",
    "check_number",
    "check_starts",
    "is_number",
    "usable_rows",
    "usable_values",
]
