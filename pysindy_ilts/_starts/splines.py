"""The first guess of what the sensors read: a robust spline for each, in each run."""

from dataclasses import dataclass
from itertools import pairwise
from math import comb

import numpy as np
from scipy.ndimage import median
from scipy.special import ndtri
from sklearn.preprocessing import PolynomialFeatures

from .._smoothing.rejection import CUT
from .._smoothing.repeats import stale_repeats
from .._smoothing.sensor import FEWEST_READINGS, repair_sensor
from .._solvers.timeline import Timeline
from .._typing import TINY, Floats, Indices, Mask

# A sensor with under this share of the fullest one's readings may miss changes that the others
# show.
SPARSE_SHARE = 0.5
# Such a sensor is regressed on the others. Its spline is replaced only if the regression's errors
# are under this share of the spline's, since a regression fits its own readings too well.
CLEARLY_BETTER = 0.5
READINGS_PER_TERM = 2  # the fewest for that regression: with one, it would pass through them all
TRIMMING_PASSES = 3  # of that regression, each without the outliers from the one before


@dataclass(frozen=True)
class Curves:
    values: Floats  # (n_knots, n_sensors)
    slopes: Floats
    kept: Mask  # (n_samples, n_sensors), as is the next
    stale: Mask  # the repeats of a stuck, clipped or held sensor


def smooth(timeline: Timeline) -> Curves:
    """A sensor that a run lacks is at its mean over the other runs."""
    values = np.full((len(timeline.knots.times), len(timeline.periods)), np.nan)
    slopes = np.zeros(values.shape)
    kept, stale = np.zeros((2, *timeline.readings.shape), dtype=bool)
    edges = np.flatnonzero(np.diff(timeline.knots.runs, prepend=-1, append=-1))
    for start, stop in pairwise(edges):
        knots = slice(start, stop)
        rows = slice(*np.searchsorted(timeline.samples, [start, stop]))
        times = timeline.knots.times[knots]
        samples = timeline.samples[rows] - start
        for j, period in enumerate(timeline.periods):
            readings = timeline.readings[rows, j]
            if np.isfinite(readings).any():
                found = _smooth_sensor(times, samples, readings, period)
                values[knots, j], slopes[knots, j], kept[rows, j], stale[rows, j] = found
    values = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    curves = Curves(values, slopes, kept, stale)

    counts = np.count_nonzero(np.isfinite(timeline.readings) & ~stale, axis=0)
    sparse = counts < SPARSE_SHARE * counts.max()
    for sensor in np.flatnonzero(sparse & np.isinf(timeline.periods)).tolist():
        _fill_in(curves, timeline, sensor, ~sparse)
    return curves


def _fill_in(curves: Curves, timeline: Timeline, sensor: int, dense: Mask) -> None:
    """Predict a `sensor` that is read too seldom for a spline from the `dense` ones, if possible.

    It is regressed on a quadratic in their values and slopes. `curves` is changed in place.
    """
    rows = np.flatnonzero(np.isfinite(timeline.readings[:, sensor]) & ~curves.stale[:, sensor])
    knots = timeline.samples[rows]
    readings = timeline.readings[rows, sensor]
    known = np.hstack([curves.values[:, dense], curves.slopes[:, dense]])
    n_terms = comb(known.shape[1] + 2, 2)
    if len(rows) < READINGS_PER_TERM * n_terms:
        return
    standardised = (known - known.mean(axis=0)) / (known.std(axis=0) + TINY)
    table = PolynomialFeatures(degree=2).fit_transform(standardised)
    kept = np.ones(len(rows), dtype=bool)
    for _ in range(TRIMMING_PASSES):
        fitted = table @ np.linalg.lstsq(table[knots[kept]], readings[kept])[0]
        errors = readings - fitted[knots]
        kept = np.abs(errors) <= CUT * median_deviation(errors)
    spline_errors = readings - curves.values[knots, sensor]
    if median_deviation(errors) < CLEARLY_BETTER * median_deviation(spline_errors):
        curves.values[:, sensor] = fitted
        curves.kept[rows, sensor] = kept
        # A knot's slope is the mean of those in the spans to either side.
        rates = np.diff(fitted) / np.where(timeline.spans > 0, timeline.spans, np.inf)
        curves.slopes[:, sensor] = (np.append(rates, rates[-1]) + np.append(rates[0], rates)) / 2


def median_deviation(errors: Floats) -> Floats:
    """The standard deviation of Gaussian errors that have this median size."""
    return np.asarray(np.nanmedian(np.abs(errors), axis=0) / ndtri(0.75))


def _smooth_sensor(
    times: Floats, knots: Indices, readings: Floats, period: float
) -> tuple[Floats, Floats, Mask, Mask]:
    """The fields of `Curves` for one sensor in one run.

    `knots` says at which of the `times` each reading was taken. Replicates, which share a knot,
    are smoothed as their median.
    """
    present = np.isfinite(readings)
    read = np.unique(knots[present])
    replicated = len(read) < present.sum()
    medians = np.full(len(times), np.nan)
    if replicated:
        medians[read] = median(readings[present], labels=knots[present], index=read)
    else:
        medians[read] = readings[present]

    if len(read) < FEWEST_READINGS:  # too few for a spline, so straight lines join them
        unwrapped = medians[read] if np.isinf(period) else np.unwrap(medians[read], period=period)
        values = np.interp(times, times[read], unwrapped)
        slopes = np.gradient(values, times) if len(times) > 1 else 0 * times
        kept = present
        stale = np.zeros_like(present)
    else:
        repaired = repair_sensor(times, medians, np.isfinite(medians), None, CUT, period=period)
        values, slopes = repaired.x, repaired.x_dot
        kept = repaired.kept[knots] & present
        stale = stale_repeats(medians, np.isfinite(medians), CUT)[knots] & present
        if (present & ~stale).sum() < FEWEST_READINGS:  # too little would be left without them
            stale = np.zeros_like(present)

    if replicated:
        # A replicate far from its median is an outlier. One that is the median shows no noise.
        scatter = readings - medians[knots]
        nonzero = scatter[present & (scatter != 0)]
        if nonzero.size:
            kept = kept & (np.abs(scatter) <= CUT * median_deviation(nonzero))
    return values, slopes, kept, stale
