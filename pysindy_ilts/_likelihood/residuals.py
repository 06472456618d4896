"""Patterns in the residuals that independent noise would not leave."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._common.masks import stretches
from .._solvers.grid import at_nodes
from .._solvers.scales import spread_of
from .._solvers.timeline import Timeline
from .._typing import TINY, Floats, Mask
from .linearisation import Estimate
from .measurement_noise import estimate_share

# A sensor is taken to be linear to this share of its state's standard deviation (its *spread*), at
# worst: a term that moves the states by more is never put down to the sensor.
SENSOR_NONLINEARITY = 0.01
SLOW_SIGMAS = 3  # standard errors by which residuals must be correlated, to count as slow at all
# A model's noise is excessive at this many times the variance about the splines. Splines follow
# some of the noise, so a smaller excess is to be expected.
EXCESS_VARIANCE = 4
COLLAPSED_SHARE = 0.5  # of its spline's spread: a fitted curve with less has lost the signal

# A stretch of rejected readings is put down to the model only if it meets all of these.
SHORTEST_STRETCH = 3  # readings: fewer show no shape
ONE_SIDED = 0.8  # the mean of the errors' signs must pass this, so nine in ten lie on one side
PLACEHOLDER_SPREADS = 4  # errors beyond this are far outside all that the model does
MOST_CHANCE = 1e-3  # that independent outliers would leave such a stretch anywhere in the record
# An end of the stretch fades if its error is under this share of the stretch's, or if the good
# reading beside it still has this share of the end's. An end is the median of so many readings.
FADED_SHARE = 0.5
END_READINGS = 3
# An end that does not fade must be at a run's end, or where an input jumps by this many of its
# standard deviations. A window of so many knots lets it be one knot off.
INPUT_JUMP = 0.5
ONSET_WINDOW = 3

# However significant, rejected readings count as crowded only if they are over this share of all,
# and if their mean rank by speed is a tenth above the middle: among the fastest 40%.
CROWDED_SHARE = 0.03
CROWDED_RANK_DIVISOR = 10


def slow_residuals(estimate: Estimate) -> Floats:
    """The slow part of the residuals, as a share of the spread."""
    slow = slow_mean_square(np.where(estimate.noise.good, estimate.residuals(), np.nan))
    return np.sqrt(slow) / spread_of(estimate.predictions())


def excess_noise(estimate: Estimate) -> Floats:
    """The noise as a share of the spread, where the splines leave far less; and else 0.

    This shows a poor model in a record that has too few residuals to show that they are slow.
    """
    noise = estimate.noise
    excessive = noise.variance > EXCESS_VARIANCE * np.maximum(noise.scatter, noise.floor)
    return np.sqrt(noise.variance) / spread_of(estimate.predictions()) * excessive


def shows_above_noise(estimate: Estimate, n_readings: Floats | int) -> Mask:
    """For each sensor, whether its fitted curve varies more than a mean of so many readings."""
    return estimate.predictions().var(axis=0) > estimate.noise.variance / n_readings


def has_collapsed(estimate: Estimate) -> bool:
    """Whether a sensor's signal has been called noise, and its state has become nearly constant.

    Poor equations can be made to hold that way: enormous coefficients turn what is left of the
    state into any force that they need.
    """
    noise, system = estimate.noise, estimate.system
    shrunk = estimate.predictions().std(axis=0) < COLLAPSED_SHARE * noise.signal
    invisible = ~shows_above_noise(estimate, noise.weights.sum(axis=0) + 1)
    first_node = estimate.grid.nodes.take(slice(1))
    slopes = system.dynamics.linearise(estimate.states[:1], first_node, estimate.table)[1][0]
    drives_a_rate = system.reads @ slopes.any(axis=0)
    return bool((shrunk | (invisible & drives_a_rate)).any())


def skipped_stretch(estimate: Estimate) -> tuple[int, int, int] | None:
    """The longest of the `model_stretches`."""
    spread, marked = spread_of(estimate.predictions()), onsets(estimate.grid.timeline)
    found = model_stretches(estimate.residuals(), estimate.noise.rejected, marked, spread)
    return max(reversed(list(found)), key=lambda each: each[2] - each[1], default=None)


def model_stretches(
    residuals: Floats, rejected: Mask, at_onsets: Mask, spreads: Floats
) -> Iterator[tuple[int, int, int]]:
    """The stretches of rejected readings that chance does not explain, and the model may.

    A sensor's fault knows nothing of where a run begins or an input steps, and it ends at once.
    A model's error sits in just such places, and fades into the readings that are kept.
    Each is a sensor, the stretch's first sample, and the sample after its last.
    """
    for sensor, spread in enumerate(spreads):
        rows = np.flatnonzero(np.isfinite(residuals[:, sensor]))
        bad = rejected[rows, sensor]
        padded, each = np.pad(residuals[rows, sensor], 1, constant_values=np.nan), stretches(bad)
        for first, end in each[each[:, 1] - each[:, 0] >= SHORTEST_STRETCH]:
            errors = padded[first + 1 : end + 1]
            fades = _fading_ends(errors, beside=padded[[first, end + 1]])
            at_onset = at_onsets[rows[[first, end - 1]]]
            n_places = at_onsets.sum() if at_onset.any() else len(bad)
            if (
                (fades | at_onset).all()
                and abs(np.sign(errors).mean()) > ONE_SIDED
                and _chance_of_stretch(len(errors), bad) * n_places < MOST_CHANCE
                and np.median(np.abs(errors)) < PLACEHOLDER_SPREADS * spread
            ):
                yield sensor, int(rows[first]), int(rows[end - 1]) + 1


def onsets(timeline: Timeline) -> Mask:
    """The samples at or beside the ends of a run, and the jumps of an input."""
    _, jumps = timeline.input_shapes
    jumping = np.abs(jumps) > INPUT_JUMP * timeline.knots.inputs.std(axis=0)
    abrupt_spans = (timeline.spans == 0) | jumping.any(axis=1)
    knots = at_nodes(abrupt_spans)
    knots[[0, -1]] = True
    return maximum_filter1d(knots, ONSET_WINDOW)[timeline.samples]


def _fading_ends(errors: Floats, beside: Floats) -> Mask:
    """For both ends of a stretch of `errors`, whether it fades into the error `beside` it."""
    ends = np.array([np.median(errors[:END_READINGS]), np.median(errors[-END_READINGS:])])
    fades_outside = beside / ends > FADED_SHARE
    fades_inside = np.abs(ends) < FADED_SHARE * np.abs(np.median(errors))
    return fades_outside | fades_inside


def _chance_of_stretch(length: int, bad: Mask) -> float:
    """That an outlier begins so long a stretch on one side, at the rate of outliers elsewhere."""
    share = estimate_share(bad.sum() - length, len(bad) - length)
    return float((share / 2) ** (length - 1))


def crowded_sensors(estimate: Estimate, sigmas: float) -> Mask:
    """Those whose rejected readings lie where they move fast, by Wilcoxon's rank-sum test.

    Outliers strike anywhere. A model's errors, and a clock's, are largest where the states change
    fast.
    """
    grid = estimate.grid
    curves = estimate.system.sensors(estimate.states, grid.nodes, estimate.table)
    speeds = at_nodes(np.abs(grid.per_time(np.diff(curves, axis=0))))[grid.samples]
    present = np.isfinite(grid.timeline.readings)
    crowded = []
    for speed, rejected, rows in zip(speeds.T, estimate.noise.rejected.T, present.T, strict=True):
        bad = rejected[rows]
        # These are uniform from -1/2 to 1/2, so their variance is 1/12. The bad readings' ranks are
        # drawn from them without replacement, which takes their share off the variance of the sum.
        ranks = (speed[rows].argsort().argsort() + 0.5) / len(bad) - 0.5
        standard_error = np.sqrt(bad.sum() * (1 - bad.mean()) / 12)
        least_sum = max(sigmas * standard_error, bad.sum() / CROWDED_RANK_DIVISOR)
        crowded.append(bad.mean() > CROWDED_SHARE and ranks[bad].sum() > least_sum)
    return np.array(crowded)


def slow_mean_square(values: Floats) -> Floats:
    """Independent noise cancels in the products of successive values; a slow error does not."""
    products = values[1:] * values[:-1]
    by_chance = SLOW_SIGMAS * np.sqrt(np.nansum(products**2, axis=0))
    beyond_chance = np.maximum(np.nansum(products, axis=0) - by_chance, 0)
    return beyond_chance / (np.isfinite(products).sum(axis=0) + TINY)


def slow_error(estimate: Estimate, penalty: float) -> Floats:
    """The variance of white noise that would average to the slow part of the residuals.

    Under that noise, a term that moves the states by a share m of their spread lowers the cost by
    (m / slow share)^2. The cap lets that reach the `penalty` at m = `SENSOR_NONLINEARITY`.
    """
    shares = np.minimum(slow_residuals(estimate), SENSOR_NONLINEARITY / np.sqrt(penalty))
    return (shares * spread_of(estimate.predictions())) ** 2 * estimate.noise.weights.sum(axis=0)
