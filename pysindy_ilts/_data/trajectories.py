"""Plain arrays of readings with their times, as `repair` takes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Floats
from .._validation.arrays import as_floats, usable_values
from .times import as_times, times_of_each


@dataclass(frozen=True)
class Series:
    name: str  # as a message calls it
    shape: tuple[int, ...]  # as it was passed
    t: Floats
    readings: Floats  # (n_samples, n_sensors), with NaN where there is none


def is_list_of_trajectories(x: Any) -> bool:
    """Whether `x` lists arrays or tables, as opposed to numbers or plain lists of numbers."""
    if not isinstance(x, list | tuple) or not x:
        return False
    if isinstance(x[0], Mapping):
        return True
    return np.ndim(x[0]) > (1 if isinstance(x[0], list | tuple) else 0)


def is_dict_of_tables(x: Any) -> bool:
    """As opposed to a dict of columns, even of columns that are wrongly shaped (n, 1)."""

    def is_table(key: Any, value: Any) -> bool:
        if hasattr(value, "columns"):
            return list(value.columns) != [key]
        if isinstance(value, np.ndarray):
            return bool(value.dtype.names) or (value.ndim == 2 and value.shape[1] > 1)
        return isinstance(value, Mapping) and any(np.ndim(column) for column in value.values())

    return isinstance(x, Mapping) and bool(x) and all(is_table(*item) for item in x.items())


def as_series(x: Any, t: Any, fewest: int) -> list[Series]:
    """A series for each trajectory of `x`, whose sensors have at least `fewest` readings."""
    if isinstance(x, dict):
        raise ValueError("x is a dict; pass its columns as an array, as np.column_stack does.")
    if not is_list_of_trajectories(x):
        return [_series(x, t, "x", fewest)]
    times = times_of_each(t, len(x))
    return [_series(x[k], times[k], f"x[{k}]", fewest) for k in range(len(x))]


def _series(x: Any, t: Any, name: str, fewest: int) -> Series:
    values = as_floats(x, name)
    if values.ndim not in (1, 2) or 0 in values.shape[1:]:
        raise ValueError(
            f"{name} has shape {values.shape} but must be (n_samples, n_sensors) or "
            "(n_samples,). Pass several trajectories as a list; for fields, use ps.SINDy with "
            "ILTSSTLS and TrimmedDerivative."
        )
    if len(values) < fewest:
        raise ValueError(
            f"{name} is too short: {len(values)} samples, shape {values.shape}. Pass at least "
            f"{fewest}, with time along the first axis."
        )
    table = values.reshape(len(values), -1)
    present = usable_values(table)
    counts = present.sum(axis=0)
    if counts.min() < fewest:
        raise ValueError(
            f"Sensor {counts.argmin()} of {name} has {counts.min() or 'no'} readings that are "
            f"finite; at least {fewest} are needed. Leave that column out."
        )
    return Series(name, values.shape, as_times(t, len(table)), np.where(present, table, np.nan))
