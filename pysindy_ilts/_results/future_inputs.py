"""The inputs of a forecast: the record's own, and then the caller's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.record import Record
from .._data.runs import check_inputs
from .._data.tables import as_dict
from .._data.variables import Variables
from .._solvers.holds import Hold, held_end, held_inputs
from .._solvers.input_functions import monotone_cubics
from .._systems.system import Points
from .._typing import Floats
from .._warnings import InputWarning, warn

MOST_FORECAST_NODES = 10**5  # besides the times that were asked for: some seconds of work
NEGLIGIBLE = 0.05  # of an input's range: it may differ by this from the record's, as by noise
ROUNDING = 1e-6  # of its size: a constant may differ by this, as in single precision


@dataclass(frozen=True)
class InputCurve:
    """The inputs of one run, and after it."""

    knots: Points
    hold: Hold
    function: Callable[[float], Any] | None = None  # that the knots after the record were read from
    later_rows: Points | None = None  # the caller's, from the record's end on. They hold its doses.

    def at(self, times: Floats) -> Points:
        known, values = self.knots.times, self.knots.inputs
        if held_end(self.hold) == 1:
            inputs = values[np.searchsorted(known[:-1], times)]
        else:
            inputs = values[np.searchsorted(known, times, side="right") - 1]
        if not (held := held_inputs(self.hold, values.shape[1])).all():
            inputs = np.where(held, inputs, monotone_cubics(known, values)(times))
        return _of_one_run(times, inputs)


def continued(knots: Points, hold: Hold, times: Floats, u: Any, variables: Variables) -> InputCurve:
    """The record's inputs, continued by `u` at about the record's own spacing."""
    last = knots.times[-1]
    if not variables.inputs:
        variables.wanted(u)  # it warns of a needless u
    if not variables.inputs or times.max() <= last:
        return InputCurve(knots, hold)
    if u is None and (knots.inputs == knots.inputs[0]).all():  # a setting of the run, as a dose is
        u = knots.inputs[:1]
    if u is None:
        raise ValueError(
            f"u is None, but t reaches {times.max() - last:g} beyond the record, where the inputs "
            f"{list(variables.inputs)} are unknown. Pass u: a row for each time, one for all, or a "
            "function of the time."
        )
    rows = np.flatnonzero(times > last)  # of the later times, in order and each time once
    rows = rows[np.unique(times[rows], return_index=True)[1]]
    given = variables.read_inputs_over_time(u, times[rows] if callable(u) else times)
    assert given is not None
    edges = np.append(last, times[rows])
    usual_step = np.median(np.diff(knots.times))
    future = split(edges, np.round(np.diff(edges) / usual_step))[1:]
    if callable(given):
        values = np.array([np.ravel(given(time)) for time in future], dtype=float)
        check_inputs(values, "u", variables.inputs)
    elif (given == given[0]).all():
        values = np.tile(given[0], (len(future), 1))
    else:
        values = InputCurve(extended(knots, times[rows], given[rows]), hold).at(future).inputs
    knots = extended(knots, future, values)
    if callable(given):
        return InputCurve(knots, hold, given)
    later = np.flatnonzero(times >= last)
    later = later[np.argsort(times[later], kind="stable")]
    return InputCurve(knots, hold, later_rows=_of_one_run(times[later], given[later]))


def warn_of_other_inputs(
    u: Any, times: Floats, record: Record, run: int, variables: Variables
) -> None:
    """A forecast that stays within the record has no use for other inputs than its own."""
    own = record.trajectories[run]
    if u is None or not variables.inputs or times.max() > own.t[-1]:
        return
    try:
        given = _as_far_as_given(u, times, variables)
    except Exception:  # a u for later times need not be readable at these, nor a function defined
        return
    # Between the samples an input is only known to be near the values of those around.
    before = np.searchsorted(own.t, times, side="right") - 1
    around = own.inputs[np.clip(before[:, None] + np.arange(-1, 3), 0, len(own.t) - 1)]
    low, high = around.min(axis=1), around.max(axis=1)
    margin = (high - low) / 2 + NEGLIGIBLE * np.ptp(own.inputs, axis=0) + ROUNDING * np.abs(low)
    differs = (given < low - margin) | (given > high + margin)
    differs[:, np.isin(record.inputs, record.doses)] = False  # they have a warning of their own
    if differs.any():
        k, j = np.argwhere(differs)[0]
        remedy = "call simulate" if variables.states else "evaluate the formula with params_"
        warn(
            f"u has another value of {variables.inputs[j]} than the record's "
            f"{np.interp(times[k], own.t, own.inputs[:, j]):g} at t={times[k]:g}, namely "
            f"{given[k, j]:g}. The record's is used, since all times lie within the record. To try "
            f"another, {remedy}.",
            InputWarning,
        )


def _as_far_as_given(u: Any, times: Floats, variables: Variables) -> Floats:
    """(n_times, n_inputs), with NaN for the inputs that a table lacks."""
    if callable(u):
        return np.vstack([variables.read_inputs(u(time), 1) for time in times])
    if {*(columns := as_dict(u, "u"))} & {*variables.inputs}:
        u = dict.fromkeys(variables.inputs, np.nan) | columns
    return variables.read_inputs(u, len(times))


def extended(knots: Points, times: Floats, inputs: Floats) -> Points:
    return _of_one_run(np.append(knots.times, times), np.vstack([knots.inputs, inputs]))


def _of_one_run(times: Floats, inputs: Floats) -> Points:
    return Points(times, inputs, np.zeros(len(times), dtype=np.intp))


def split(times: Floats, pieces: Floats) -> Floats:
    """With each step cut into so many `pieces`, or fewer if they would be too many."""
    pieces = np.fmax(pieces, 1)
    allowed_share = min(MOST_FORECAST_NODES / pieces.sum(), 1)
    places = np.append(0, np.ceil(pieces * allowed_share).cumsum())
    return np.unique(np.interp(np.arange(places[-1] + 1), places, times))
