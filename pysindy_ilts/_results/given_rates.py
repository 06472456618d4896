"""The rates of change that a caller gives, against which a model's are scored."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validation as checks
from .._data.record import Recording
from .._data.trajectories import is_list_of_trajectories
from .._data.variables import Variables
from .._typing import Floats
from .windows import sample_weights


def given_rates(x_dot: Any, several: bool, counts: list[int], variables: Variables) -> Floats:
    """`x_dot` of all runs in one table. `counts` are their numbers of samples."""
    given = list(x_dot) if several else [x_dot]
    if len(given) != len(counts):
        raise ValueError(
            f"x holds {len(counts)} trajectories, but x_dot holds {len(given)}. Pass one for each."
        )
    tables = [variables.read_states(rates, "x_dot") for rates in given]
    for rates, count in zip(tables, counts, strict=True):
        if len(rates) != count:
            raise ValueError(
                f"x_dot has {len(rates)} rows, but there are {count} samples. Pass one each."
            )
    return np.vstack(tables)


def sampled_states(recording: Recording, variables: Variables, order: int) -> Floats:
    """The readings of all runs. If they are positions alone, their differences are added.

    For those the first of any replicates is used, and the others are NaN.
    """
    tables = []
    for run in recording.trajectories:
        states = run.readings
        if order == 2 and 2 * states.shape[1] == len(variables.states):
            rows = np.flatnonzero(np.isfinite(states).all(axis=1))
            rows = rows[np.unique(run.t[rows], return_index=True)[1]]
            speeds = np.full(states.shape, np.nan)
            if len(rows) >= 3:  # the fewest for a difference of second order
                speeds[rows] = np.gradient(states[rows], run.t[rows], axis=0, edge_order=2)
            states = np.hstack([states, speeds])
        tables.append(variables.read_states(states))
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
