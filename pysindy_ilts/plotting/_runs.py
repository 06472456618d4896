"""A fitted model's runs as they are drawn: the readings, and the curves between them."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from .._data.record import Record
from .._results.equations import Equations
from .._results.result import Result
from .._results.score import _as_fitted
from .._results.state_bands import curves_with_margins
from .._typing import TINY, Floats, Mask
from ._style import run_label

BAND_LEVEL = 0.95  # of a hidden state's band
PAUSE = 5  # times the steps around it: a straight line across would pass for a fitted curve
SMOOTH = 150  # points across the picture, from which straight lines between them do not show
# A step of the curve that covers more of its range hides a jump, a corner or a fast transient. It
# is cut into so many pieces, and those once more, which leaves far less than a pixel.
STEEP = 0.05
PIECES, REFINEMENTS = 8, 2
MOST_POINTS = 20_000  # of a curve: no picture resolves more


@dataclass(frozen=True)
class Run:
    number: int
    label: str
    clock: Any  # the first time as it was passed, or its origin: a date, a duration or neither
    times: Floats
    readings: Floats  # (n_samples, n_sensors), as are the next three
    fitted: Floats
    rejected: Mask
    censored: Mask
    disturbed: Mask  # (n_samples,)
    doses: Floats  # their times
    curve_times: Floats
    curves: Floats  # of the sensors and then the hidden states; NaN in a pause
    margins: Floats  # of the hidden states' bands


def hidden_states(result: Result) -> list[str]:
    """Those of a formula that no sensor reads as they are."""
    written = Equations(result).written
    return written.hidden_states if written else []


def runs_of(result: Result, numbers: list[int], x: Any, t: Any) -> list[Run]:
    """With the result's own readings, unless the caller passes them again as `x` and `t`."""
    record, solution = result.record, result.solution
    passed = None if x is None else _as_passed(result, x, t)
    tables = solution.states, ~solution.kept, record.censored, solution.disturbed
    states, rejected, censored, disturbed = map(record.by_run, tables)
    few = solution.path is not None and sum(len(np.unique(own)) for own in record.times) < SMOOTH
    written, runs = Equations(result).written, []
    hidden = written.hidden_states if written else []
    totals = written.formula.totals(record.sensors) if written else []
    for k in numbers:
        own, doses = record.trajectories[k], _dose_times(record, k)
        if written:
            doses = np.union1d(doses, written.jump_times(k))
        if few or result.formula:
            times, curves, margins = _between_samples(result, k, hidden, doses)
            fitted = curves[np.searchsorted(times, own.t), : len(record.sensors)]
            for j in map(record.sensors.index, totals):  # no window closes before the first row
                first = own.t.min(initial=np.inf, where=np.isfinite(own.readings[:, j]))
                curves[times < first, j] = np.nan
        else:
            fitted = states[k][:, : len(record.sensors)]
            times, curves = _through_samples(own.t, fitted)
            margins = curves[:, :0]
        doses = doses[(times[0] <= doses) & (doses <= times[-1])]
        label = run_label(record, k)
        marks = rejected[k], censored[k], disturbed[k], doses
        run = Run(k, label, own.origin, own.t, own.readings, fitted, *marks, times, curves, margins)
        runs.append(_on_the_callers_clock(run, *passed[k]) if passed else run)
    return runs


def _as_passed(result: Result, x: Any, t: Any) -> list[tuple[Any, Floats, Floats]]:
    """Each run's first time as it was given, its times, and its readings."""
    fitted = result.record
    columns = result.variables.read_columns(x, t, None, _as_fitted(result, x))
    columns = columns.for_inputs(fitted.inputs, fitted.doses)
    record = columns.record(fitted.sensors, [])
    shapes, fitted_shapes = (
        ", ".join(str(run.readings.shape) for run in each.trajectories) for each in (record, fitted)
    )
    if shapes != fitted_shapes:
        raise ValueError(
            f"x has shape {shapes}, but the model was fitted on {fitted_shapes}. Leave x and t "
            "out, or pass the same as to fit; to see a part, use sensor= or set the axes' xlim."
        )
    # From the tables, so that a reading too large to be used still gets its cross.
    return [
        (_clock(given.t, own.origin), own.t, columns.table(given, fitted.sensors, given.x))
        for given, own in zip(columns.runs, record.trajectories, strict=True)
    ]


def _clock(t: Any, origin: Any) -> Any:
    """A date keeps the caller's time zone, which the origin has lost."""
    first = np.ravel(t)[0]
    return first if isinstance(first, date) else origin


def _on_the_callers_clock(run: Run, clock: Any, times: Floats, readings: Floats) -> Run:
    """It may be another than the fit's, as in other units."""
    scale = np.ptp(times) / np.ptp(run.times) if np.ptp(run.times) else 1
    doses, curve_times = (
        times[0] + scale * (own - run.times[0]) for own in (run.doses, run.curve_times)
    )
    return replace(
        run, clock=clock, times=times, readings=readings, doses=doses, curve_times=curve_times
    )


def _dose_times(record: Record, run: int) -> Floats:
    own = record.trajectories[run]
    return np.unique(own.t[record.has_dose(own.inputs)])


def _through_samples(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    times, rows = np.unique(times, return_index=True)
    steps = np.diff(times)
    breaks = np.flatnonzero(steps > PAUSE * median_filter(steps, 9, mode="mirror")) + 1
    return np.insert(times, breaks, times[breaks]), np.insert(values[rows], breaks, np.nan, 0)


def _between_samples(
    result: Result, run: int, hidden: list[str], doses: Floats
) -> tuple[Floats, Floats, Floats]:
    """The curves' times, which include the samples', their values, and the bands' margins."""
    path = result.solution.path
    nodes = result.knots(run).times if path is None else path.times[path.nodes_of(run)]
    middles = (nodes[:-1] + nodes[1:]) / 2  # so that even a short pause breaks the curve
    even = np.linspace(nodes[0], nodes[-1], 2 * SMOOTH)
    instant = np.ptp(nodes) / MOST_POINTS
    around_doses = np.append(doses - instant, doses + instant).clip(nodes[0], nodes[-1])
    times = np.unique(np.concatenate([nodes, middles, even, around_doses]))
    curves, margins = curves_with_margins(result, times, run, hidden, BAND_LEVEL)
    for _ in range(REFINEMENTS):
        ranges = np.fmax.reduce(curves) - np.fmin.reduce(curves) + TINY
        steep = (np.abs(np.diff(curves, axis=0)) > STEEP * ranges).any(axis=1)
        steep &= np.diff(times) > 2 * instant
        if not steep.any() or len(times) + PIECES * steep.sum() > MOST_POINTS:
            break
        times = np.union1d(times, np.linspace(times[:-1][steep], times[1:][steep], PIECES + 1))
        curves, margins = curves_with_margins(result, times, run, hidden, BAND_LEVEL)
    return times, curves, margins
