"""Checks of what callers pass in. Every error names the argument, the value and the remedy."""

from .named import Table, as_points, as_table, by_name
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
from .records import Record, as_records, is_list_of_trajectories
from .runs import Run, as_runs, check_inputs, inputs_of_each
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
    "Run",
    "Table",
    "as_floats",
    "as_generator",
    "as_level",
    "as_library",
    "as_periods",
    "as_points",
    "as_records",
    "as_regression",
    "as_runs",
    "as_table",
    "as_times",
    "as_weights",
    "by_name",
    "check_choice",
    "check_enough_rows",
    "check_flag",
    "check_inputs",
    "check_integer",
    "check_n_inliers",
    "check_number",
    "check_starts",
    "inputs_of_each",
    "is_list_of_trajectories",
    "is_number",
    "times_of_each",
    "usable_rows",
    "usable_values",
]
