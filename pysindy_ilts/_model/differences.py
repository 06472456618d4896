"""A record's own rates of change, against which a model's are scored."""

from typing import Any

import numpy as np

from .. import _validation as checks
from .._typing import Floats
from .arguments import Variables
from .recording import Recording


def observed_rates(
    recording: Recording, x_dot: Any, variables: Variables, order: int, differentiate: Any
) -> tuple[Floats, Floats, Floats]:
    """The states, the inputs and the rates, at all samples without NaN.

    The rates are `x_dot`, or else differences, for which the first of any replicates is used.
    """
    runs, parts = recording.trajectories, []
    given = [x_dot] * len(runs) if x_dot is None or not recording.several else list(x_dot)
    if len(given) != len(runs):
        raise ValueError(
            f"x holds {len(runs)} trajectories, but x_dot holds {len(given)}. Pass one for each."
        )
    positions_only = order == 2 and 2 * len(recording.sensors) == len(variables.states)
    for run, known in zip(runs, given, strict=True):
        rows = np.flatnonzero(np.isfinite(run.readings).all(axis=1))
        if known is None or positions_only:
            rows = rows[np.unique(run.t[rows], return_index=True)[1]]
            if len(rows) < 3:  # the fewest for a difference of second order
                continue
        states, t = run.readings[rows], run.t[rows]
        if positions_only:
            states = np.hstack([states, np.gradient(states, t, axis=0, edge_order=2)])
        states = variables.read_states(states)
        if known is None:
            rates = np.asarray(differentiate(states, t=t))
        elif len(rates := variables.read_states(known, "x_dot")) == len(run.t):
            rates = rates[rows]
        else:
            raise ValueError(
                f"x_dot has {len(rates)} rows, but there are {len(run.t)} samples. Pass one each."
            )
        usable = checks.usable_rows(rates)
        parts.append((states[usable], run.inputs[rows][usable], rates[usable]))
    if not any(len(states) for states, *_ in parts):
        raise ValueError(
            "x has no trajectory with three samples that are free of NaN, so its rates are "
            "unknown. Score a record in which all sensors were read together."
        )
    states, inputs, rates = (np.vstack(tables) for tables in zip(*parts, strict=True))
    return states, inputs, rates
