"""The rates of change that a caller gives, against which a model's are scored."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validation as checks
from .._data.grouping import ungrouped
from .._data.record import Record
from .._data.trajectories import is_list_of_trajectories
from .._data.variables import Variables
from .._typing import Floats
from .windows import sample_weights


def given_rates(x_dot: Any, record: Record, variables: Variables) -> Floats:
    """`x_dot` of all the record's runs in one table, with a column for each of the states."""
    if not record.several:
        return record.from_passed(variables.read_rates(ungrouped(x_dot)), "x_dot")
    given = record.parts_of(x_dot, "x_dot")
    if len(given) != len(record.times):
        raise ValueError(
            f"x holds {len(record.times)} trajectories, but x_dot holds {len(given)}. Pass "
            "one for each."
        )
    tables = [variables.read_rates(rates) for rates in given]
    for rates, length in zip(tables, record.lengths, strict=True):
        if len(rates) != length:
            raise ValueError(
                f"x_dot has {len(rates)} rows, but there are {length} samples. Pass one each."
            )
    return record.from_passed(tables, "x_dot")


def sampled_states(record: Record, n_states: int) -> Floats:
    """The readings of all runs. If they are positions alone, their differences are added.

    For those the first of any replicates is used, and the others are NaN.
    """
    if len(record.sensors) == n_states:
        return record.readings
    tables = []
    for run in record.trajectories:
        rows = np.flatnonzero(np.isfinite(run.readings).all(axis=1))
        rows = rows[np.unique(run.t[rows], return_index=True)[1]]
        speeds = np.full(run.readings.shape, np.nan)
        if len(rows) >= 3:  # the fewest for a difference of second order
            speeds[rows] = np.gradient(run.readings[rows], run.t[rows], axis=0, edge_order=2)
        tables.append(np.hstack([run.readings, speeds]))
    return np.vstack(tables)


def compare_samples(
    rates: Floats, predicted: Floats, metric: Callable[..., float], options: dict[str, Any]
) -> float:
    """The `metric` on the samples without NaN."""
    known = checks.usable_rows(rates) & ~np.isnan(predicted).any(axis=1)
    if not known.any():
        raise ValueError(
            "x and x_dot have no sample in common that is free of NaN. Score a record in which "
            "all sensors were read together, or leave x_dot out."
        )
    if (weights := options.get("sample_weight")) is not None:
        each = weights if is_list_of_trajectories(weights) else [weights]
        if sum(map(np.size, each)) == known.sum():  # they are those of the known samples already
            weights = sample_weights(weights, known.sum())
        else:
            weights = sample_weights(weights, len(known))[known]
        options = options | {"sample_weight": weights}
    return metric(rates[known], predicted[known], **options)
