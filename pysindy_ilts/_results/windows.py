"""A model's rates against a record's own, both averaged over windows of about one time scale.

A difference of two noisy readings says little of a rate. The change of a robust spline over a
time scale does, and the model's rates can be integrated over the same time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _validation as checks
from .._data.trajectories import is_list_of_trajectories
from .._smoothing.rejection import CUT
from .._smoothing.sensor import REACH
from .._solvers.grid import Grid
from .._solvers.scales import scales_of
from .._solvers.timeline import Timeline
from .._starts.splines import Curves
from .._systems.system import System
from .._typing import TINY, Floats, Mask

LEAST_RESPONSE = 0.1  # the share of the residuals' changes that an input's jumps must explain
FEWEST_WINDOWS = 3  # in a usual run, so that its mean rates can differ


@dataclass(frozen=True)
class Changes:
    """Of some quantities in each span of a record, (n_spans, n_quantities)."""

    observed: Floats
    predicted: Floats
    window: float


def with_fast_responses(timeline: Timeline, curves: Curves) -> Curves:
    """A spline takes the response to an input that jumps at most samples for noise.

    Noise does not follow the inputs. Where the residuals do, the good readings stand for the curve.
    """
    values, slopes, linked = curves.values.copy(), curves.slopes.copy(), timeline.spans > 0
    jumps = np.diff(timeline.knots.inputs, axis=0) * linked[:, None]
    jumps = np.hstack([jumps, np.roll(jumps, 1, axis=0)])  # a held input acts a step later
    residuals = np.where(curves.kept, timeline.residuals(values[timeline.samples]), 0)
    for j, good in enumerate(curves.kept.T):
        counts = np.maximum(np.bincount(timeline.samples, good, len(values)), 1)
        left = np.bincount(timeline.samples, residuals[:, j], len(values)) / counts
        steps = np.diff(left) * linked
        shares = (steps @ jumps) ** 2 / ((steps @ steps) * (jumps**2).sum(axis=0) + TINY)
        if shares.max(initial=0) > max(LEAST_RESPONSE, CUT**2 / len(steps)):  # and beyond chance
            values[:, j] += left
            rates = np.pad(steps / np.where(linked, timeline.spans, 1), 1)
            slopes[:, j] += (rates[:-1] + rates[1:]) / 2
    return replace(curves, values=values, slopes=slopes)


def time_scale(timeline: Timeline, states: Floats) -> float:
    """The time in which the states move by their spread, unless the runs are too short for that."""
    scales = scales_of(Grid.at_knots(timeline), states)
    durations = np.bincount(timeline.knots.runs[:-1], timeline.spans)
    longest = np.average(durations, weights=durations) / FEWEST_WINDOWS
    return float(min(np.exp(np.log(scales.spread / scales.rate).mean()), longest))


def along_splines(
    system: System, table: Floats, grid: Grid, states: Floats, slopes: Floats
) -> Changes:
    """Of the states that have an equation of their own, whose rates Simpson's rule integrates.

    `states` and their `slopes` are at the knots, which are the grid's nodes.
    """
    dynamics, equations = system.dynamics, system.driven
    h, sides = grid.lengths[:, None], (slice(-1), slice(1, None))
    middles = (states[:-1] + states[1:]) / 2 - h / 8 * np.diff(slopes, axis=0)
    with np.errstate(all="ignore"):
        rates = 4 * dynamics(middles, grid.middles, table)
        for side in sides:
            points = grid.nodes.take(side)
            held = points if grid.hold is None else points._replace(inputs=grid.middles.inputs)
            rates += dynamics(states[side], held, table)
    observed, predicted = np.diff(states, axis=0), h / 6 * rates
    window = time_scale(grid.timeline, states[:, equations])
    return Changes(observed[:, equations], predicted[:, equations], window)


def compare(
    timeline: Timeline,
    curves: Curves,
    changes: Changes,
    metric: Callable[..., float],
    options: dict[str, Any],
) -> float:
    """The `metric` of the mean rates. A window begins at every knot, and crosses no long gap."""
    usable = _supported(timeline, curves.kept, changes.window)
    usable &= np.isfinite(changes.predicted).all(axis=1)
    clock, breaks = np.append(0, timeline.spans.cumsum()), np.append(0, (~usable).cumsum())
    first = np.flatnonzero(usable)
    reach = np.searchsorted(breaks, breaks[first], side="right") - 1
    last = np.maximum(np.searchsorted(clock, clock[first] + changes.window), first + 1)
    # A stretch that is shorter than a window is one by itself.
    kept = (last <= reach) | ~np.append(False, usable)[first]
    first, last = first[kept], np.minimum(last, reach)[kept]
    if len(first) < 2:
        raise ValueError(
            "x has no trajectory with three samples that are free of NaN, so its rates are "
            "unknown. Score a record in which all sensors were read over the same time."
        )

    def in_windows(values: Floats) -> Floats:
        sums = np.pad(np.where(usable[:, None], values, 0).cumsum(axis=0), [(1, 0), (0, 0)])
        return (sums[last] - sums[first]) / (clock[last] - clock[first])[:, None]

    if options.get("sample_weight") is not None:
        weights = sample_weights(options["sample_weight"], len(timeline.samples))
        at_knots = np.bincount(timeline.samples, weights, len(clock))
        in_spans = (at_knots[:-1] + at_knots[1:]) / 2 * timeline.spans
        options = options | {"sample_weight": in_windows(in_spans[:, None])[:, 0].clip(0)}
    return metric(in_windows(changes.observed), in_windows(changes.predicted), **options)


def sample_weights(given: Any, n_samples: int) -> Floats:
    """They may come as a list, with those of each trajectory."""
    each = given if is_list_of_trajectories(given) else [given]
    weights = np.concatenate([checks.as_floats(own, "sample_weight").ravel() for own in each])
    if len(weights) != n_samples:
        raise ValueError(
            f"sample_weight has {len(weights)} entries, but there are {n_samples} samples. Pass "
            "one for each."
        )
    return weights


def _supported(timeline: Timeline, kept: Mask, window: float) -> Mask:
    """The spans in which every sensor's spline has good readings nearby, on both sides."""
    clock, runs = np.append(0, timeline.spans.cumsum()), timeline.knots.runs
    spans, usable = np.arange(len(timeline.spans)), timeline.spans > 0
    for good in kept.T:
        read = np.unique(timeline.samples[good])
        gaps = np.where(np.diff(runs[read]) == 0, np.diff(clock[read]), np.inf)
        enough = np.bincount(runs[read])[runs[read[:-1]]] >= 3  # two readings show no bend
        if not enough.any():
            return usable & False
        longest = max(window, REACH * np.median(gaps[np.isfinite(gaps)]))
        near = np.pad(enough & (gaps <= longest), 1)
        usable = usable & near[np.searchsorted(read, spans, side="right")]
    return usable
