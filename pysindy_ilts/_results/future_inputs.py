"""The inputs of a forecast: the record's own, and then the caller's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.runs import check_inputs
from .._data.variables import Variables
from .._solvers.holds import Hold, held_end, held_inputs
from .._solvers.input_functions import monotone_cubics
from .._systems.system import Points
from .._typing import Floats

MOST_FORECAST_NODES = 10**5  # besides the times that were asked for: some seconds of work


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
