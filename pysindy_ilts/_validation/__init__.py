"""Checks of what callers pass in. Every error names the argument, the value and the remedy."""

from .options import (
    as_generator,
    as_periods,
    check_choice,
    check_flag,
    check_integer,
    check_n_inliers,
    check_number,
    check_starts,
    is_number,
)
from .records import Record, as_records, is_list_of_trajectories
from .tables import (
    as_floats,
    as_library,
    as_regression,
    as_weights,
    check_enough_rows,
    usable_rows,
    usable_values,
)
from .times import as_times, times_of_each

__all__ = [
    "Record",
    "as_floats",
    "as_generator",
    "as_library",
    "as_periods",
    "as_records",
    "as_regression",
    "as_times",
    "as_weights",
    "check_choice",
    "check_enough_rows",
    "check_flag",
    "check_integer",
    "check_n_inliers",
    "check_number",
    "check_starts",
    "is_list_of_trajectories",
    "is_number",
    "times_of_each",
    "usable_rows",
    "usable_values",
]
