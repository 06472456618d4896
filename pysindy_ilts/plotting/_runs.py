"""A fitted model's runs as they are drawn: the readings, and the curves between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from .._results.equations import Equations
from .._results.forecast import fitted_curves
from .._results.result import Result
from .._typing import Floats, Mask

PAUSE = 5  # times the steps around it: a straight line across would pass for fitted motion
SMOOTH = 150  # points across the picture, from which straight lines between them do not show


@dataclass(frozen=True)
class Run:
    given: Any  # the times as they were passed
    times: Floats
    readings: Floats  # (n_samples, n_sensors), as are the next two
    fitted: Floats
    rejected: Mask
    disturbed: Mask  # (n_samples,)
    curve_times: Floats
    curves: Floats  # of the sensors and then the hidden states; NaN in a pause


def hidden_states(result: Result) -> list[str]:
    """Those of a formula that no sensor reads as they are."""
    written = Equations(result).written
    return written.hidden_states if written else []


def runs_of(result: Result, x: Any, t: Any) -> list[Run]:
    fitted, solution = result.record, result.solution
    columns = result.variables.read_columns(x, t, None)
    record = columns.record(fitted.sensors, [])
    shapes, fitted_shapes = (
        ", ".join(str(run.readings.shape) for run in each.trajectories) for each in (record, fitted)
    )
    if shapes != fitted_shapes:
        raise ValueError(
            f"x has shape {shapes}, but the model was fitted on {fitted_shapes}. Pass the same x "
            "and t as to fit; to see a part, use sensor= or set the axes' xlim."
        )
    states, rejected, disturbed = map(
        fitted.by_run, (solution.states, ~solution.kept, solution.disturbed)
    )
    few = solution.path is not None and sum(len(np.unique(own)) for own in record.times) < SMOOTH
    runs = []
    for k, run in enumerate(record.trajectories):
        if few or result.formula:
            at_samples, *line = _between_samples(result, k, run.t)
        else:
            at_samples = states[k][:, : len(fitted.sensors)]
            line = _through_samples(run.t, at_samples)
        given = columns.runs[k]
        # As they were passed, so that a reading too large to be used still gets its cross.
        readings = columns.table(given, fitted.sensors, given.x)
        runs.append(Run(given.t, run.t, readings, at_samples, rejected[k], disturbed[k], *line))
    return runs


def _through_samples(times: Floats, values: Floats) -> list[Floats]:
    times, rows = np.unique(times, return_index=True)
    steps = np.diff(times)
    breaks = np.flatnonzero(steps > PAUSE * median_filter(steps, 9, mode="mirror")) + 1
    return [np.insert(times, breaks, times[breaks]), np.insert(values[rows], breaks, np.nan, 0)]


def _between_samples(result: Result, run: int, given: Floats) -> list[Floats]:
    """The sensors at the samples, and the curves' times and values."""
    path, samples = result.solution.path, result.record.times[run]
    nodes = result.knots(run).times if path is None else path.times[path.nodes_of(run)]
    middles = (nodes[:-1] + nodes[1:]) / 2  # so that even a short pause breaks the curve
    even = np.linspace(nodes[0], nodes[-1], 2 * SMOOTH)
    times = np.unique(np.concatenate([nodes, middles, even]))
    states, sensors = fitted_curves(result, times, run)
    hidden = [result.variables.states.index(name) for name in hidden_states(result)]
    # The caller's times may be on another clock than the fit's, as in other units.
    scale = np.ptp(given) / np.ptp(samples) if np.ptp(samples) else 1
    shown = given[0] + scale * (times - samples[0])
    return [
        sensors[np.searchsorted(times, samples)],
        shown,
        np.hstack([sensors, states[:, hidden]]),
    ]
