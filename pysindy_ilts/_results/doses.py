"""The caller's inputs after a fit, among which the doses may be left out or empty."""

from typing import Any

import numpy as np

from .._data.tables import as_dict, as_table
from .._typing import Floats, Mask
from .._warnings import InputWarning, warn
from .result import Result


def with_all_doses(u: Any, result: Result, run: int | None = None) -> Any:
    """A table gets zeros for the doses that it lacks, and the constant inputs of that `run`."""
    record = result.record
    if not record.doses or not (u is None or hasattr(u, "keys")):
        return u
    given = as_dict(u, "u")
    if given and not {*given} & {*record.inputs}:  # its names are wrong, and an error will say so
        return u
    for j, name in enumerate(record.inputs):
        if name in record.doses:
            column = as_table({name: np.atleast_1d(given.get(name, 0.0))}, "u")
            values = np.nan_to_num(column.floats(column.n_samples)[:, 0])
            given[name] = values if len(values) > 1 else values[0]
        elif run is not None and not np.ptp(values := record.trajectories[run].inputs[:, j]):
            given.setdefault(name, values[0])
    return given


def check_doses_have_times(u: Any, timeless: Mask, result: Result) -> None:
    """`u` comes from `with_all_doses`."""
    for name, amounts in as_dict(u, "u").items():
        in_rows = name in result.record.doses and np.shape(amounts) == timeless.shape
        if in_rows and (lost := timeless & (amounts != 0)).any():
            raise ValueError(
                f"t is empty in row {lost.argmax()}, which holds a dose of {name}. Fill the time "
                "in, or drop that row."
            )


def refuse_function(u: Any, result: Result) -> None:
    if callable(u) and result.record.doses:
        raise ValueError(
            f"u is a function, which cannot say when the doses of {result.record.doses[0]} are "
            "given. Pass a table with a row for each time."
        )


def warn_of_earlier_doses(u: Any, times: Floats, result: Result, run: int) -> None:
    """Within the record, a forecast has the record's own doses."""
    record, own = result.record, result.record.trajectories[run]
    if not record.doses or u is None or not hasattr(u, "keys"):
        return
    for name in {*record.doses} & {*u}:
        given = own.t[own.inputs[:, record.inputs.index(name)] != 0]
        if np.size(u[name]) not in (1, len(times)):
            continue
        new = (np.asarray(u[name]) != 0) & (times < own.t[-1]) & ~np.isin(times, given)
        if new.any():
            warn(
                f"u has a dose of {name} at t={times[new][0]:g}, within the record, whose own "
                "doses are used instead. For other doses than those given, call simulate.",
                InputWarning,
            )
