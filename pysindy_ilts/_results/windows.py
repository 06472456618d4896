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
from .._solvers.collocation import cubic_middles, simpson
from .._solvers.grid import Grid
from .._solvers.scales import scales_of
from .._solvers.timeline import Timeline
from .._starts.splines import Curves
from .._systems.system import System
from .._typing import TINY, Floats, Indices, Mask

LEAST_RESPONSE = 0.1  # the share of the residuals' changes that an input's jumps must explain
FEWEST_WINDOWS = 3  # in a usual run, so that its mean rates can differ
FEWEST_IN_RUN = 3  # good readings of a sensor, for its spline to count there: two show no bend


@dataclass(frozen=True)
class Changes:
    """Of some quantities in each span of a timeline, (n_spans, n_quantities)."""

    observed: Floats
    predicted: Floats
    window: float  # the time over which they are to be averaged


def with_fast_responses(timeline: Timeline, curves: Curves) -> Curves:
    """The curves, with what they smoothed away of the response to the inputs.

    If an input jumps at most samples, a spline takes the response for noise. But noise does not
    follow the inputs. So where a sensor's residuals do, its good readings replace its curve.
    """
    values, slopes = curves.values.copy(), curves.slopes.copy()
    linked = timeline.spans > 0
    jumps = np.diff(timeline.knots.inputs, axis=0) * linked[:, None]
    jumps = np.hstack([jumps, np.roll(jumps, 1, axis=0)])  # a held input acts a step later
    residuals = np.where(curves.kept, timeline.residuals(values[timeline.samples]), 0)
    for j, good in enumerate(curves.kept.T):
        counts = np.maximum(np.bincount(timeline.samples, good, len(values)), 1)
        at_knots = np.bincount(timeline.samples, residuals[:, j], len(values)) / counts
        steps = np.diff(at_knots) * linked
        # These are squared correlations. By chance, a correlation has the variance 1 / n.
        shares = (steps @ jumps) ** 2 / ((steps @ steps) * (jumps**2).sum(axis=0) + TINY)
        by_chance = CUT**2 / len(steps)
        if shares.max(initial=0) > max(LEAST_RESPONSE, by_chance):
            values[:, j] += at_knots
            rates = np.pad(steps / np.where(linked, timeline.spans, 1), 1)
            slopes[:, j] += (rates[:-1] + rates[1:]) / 2
    return replace(curves, values=values, slopes=slopes)


def time_scale(timeline: Timeline, states: Floats) -> float:
    """The time in which the states move by a standard deviation, unless the runs are too short."""
    scales = scales_of(Grid.at_knots(timeline), states)
    durations = np.bincount(timeline.knots.runs[:-1], timeline.spans)
    longest = np.average(durations, weights=durations) / FEWEST_WINDOWS
    geometric_mean = np.exp(np.log(scales.spread / scales.rate).mean())
    return float(min(geometric_mean, longest))


def along_splines(
    system: System, table: Floats, grid: Grid, states: Floats, slopes: Floats
) -> Changes:
    """Of the states that have an equation of their own, whose rates Simpson's rule integrates.

    `states` and their `slopes` are at the knots, which are the grid's nodes.
    """
    dynamics, equations = system.dynamics, system.driven
    h = grid.lengths[:, None]
    middles = cubic_middles(states, h, slopes[:-1], slopes[1:])

    def rates_at(side: slice) -> Floats:
        return dynamics(states[side], grid.within_steps(grid.nodes.take(side)), table)

    with np.errstate(all="ignore"):
        within = dynamics(middles, grid.middles, table)
        predicted = simpson(h, rates_at(slice(-1)), within, rates_at(slice(1, None)))
    observed = np.diff(states, axis=0)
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
    clock = _clock(timeline)
    first, last = _windows(clock, usable, changes.window)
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


def _clock(timeline: Timeline) -> Floats:
    """The time at each knot, on a clock that stands still between runs and in pauses."""
    return np.append(0, timeline.spans.cumsum())


def _windows(clock: Floats, usable: Mask, window: float) -> tuple[Indices, Indices]:
    """The first and the last knot of each window. All spans between them are `usable`."""
    first = np.flatnonzero(usable)
    last = np.maximum(np.searchsorted(clock, clock[first] + window), first + 1)
    breaks = np.append(0, (~usable).cumsum())  # the same for all knots of a usable stretch
    stretch_end = np.searchsorted(breaks, breaks[first], side="right") - 1
    # A stretch that is shorter than a window is one by itself.
    begins_stretch = ~np.append(False, usable)[first]
    kept = (last <= stretch_end) | begins_stretch
    return first[kept], np.minimum(last, stretch_end)[kept]


def _supported(timeline: Timeline, kept: Mask, window: float) -> Mask:
    """The spans in which every sensor's spline has good readings nearby, on both sides."""
    clock = _clock(timeline)
    runs = timeline.knots.runs
    spans = np.arange(len(timeline.spans))
    usable = timeline.spans > 0
    for good in kept.T:
        read = np.unique(timeline.samples[good])
        gaps = np.where(np.diff(runs[read]) == 0, np.diff(clock[read]), np.inf)
        enough = np.bincount(runs[read])[runs[read[:-1]]] >= FEWEST_IN_RUN
        if not enough.any():
            return np.zeros_like(usable)
        longest = max(window, REACH * np.median(gaps[np.isfinite(gaps)]))
        near = np.pad(enough & (gaps <= longest), 1)
        usable = usable & near[np.searchsorted(read, spans, side="right")]
    return usable
