"""The record of some runs, and the first guess of what its sensors read: robust splines."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median
from scipy.special import ndtri
from sklearn.preprocessing import PolynomialFeatures

from .._smoothing.rejection import CUT
from .._smoothing.repeats import stale_repeats
from .._smoothing.sensor import FEWEST_READINGS, repair_sensor
from .._solvers.timeline import Timeline
from .._typing import TINY, Floats, Indices, Mask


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
        knots, rows = slice(start, stop), slice(*np.searchsorted(timeline.samples, [start, stop]))
        for j, period in enumerate(timeline.periods):
            if np.isfinite(y := timeline.readings[rows, j]).any():
                found = _smooth(
                    timeline.knots.times[knots], timeline.samples[rows] - start, y, period
                )
                values[knots, j], slopes[knots, j], kept[rows, j], stale[rows, j] = found
    values = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    curves, counts = (
        Curves(values, slopes, kept, stale),
        np.count_nonzero(np.isfinite(timeline.readings) & ~stale, axis=0),
    )
    slow = 2 * counts < counts.max()
    for j in np.flatnonzero(slow & np.isinf(timeline.periods)).tolist():
        _fill_in(curves, timeline, j, ~slow)
    return curves


def _fill_in(curves: Curves, timeline: Timeline, j: int, fast: Mask) -> None:
    """A sensor that is read too seldom for a spline may be predicted from those read more often.

    It is regressed on their values and slopes, to second degree, if that leaves under half as much.
    """
    rows = np.flatnonzero(np.isfinite(timeline.readings[:, j]) & ~curves.stale[:, j])
    knots, y = timeline.samples[rows], timeline.readings[rows, j]
    known = np.hstack([curves.values[:, fast], curves.slopes[:, fast]])
    if len(rows) < (known.shape[1] + 1) * (known.shape[1] + 2):  # two readings for each term
        return
    table = PolynomialFeatures(2).fit_transform(
        (known - known.mean(axis=0)) / (known.std(axis=0) + TINY)
    )
    kept = np.ones(len(rows), dtype=bool)
    for _ in range(3):
        fitted = table @ np.linalg.lstsq(table[knots[kept]], y[kept])[0]
        errors = y - fitted[knots]
        kept = np.abs(errors) <= CUT * median_deviation(errors)
    if median_deviation(errors) < median_deviation(y - curves.values[knots, j]) / 2:
        rates = np.diff(fitted) / np.where(timeline.spans > 0, timeline.spans, np.inf)
        curves.values[:, j], curves.kept[rows, j] = fitted, kept
        curves.slopes[:, j] = (np.append(rates, rates[-1]) + np.append(rates[0], rates)) / 2


def median_deviation(errors: Floats) -> Floats:
    """The standard deviation of Gaussian errors that have this median size."""
    return np.asarray(np.nanmedian(np.abs(errors), axis=0) / ndtri(0.75))


def _smooth(
    t: Floats, knots: Indices, y: Floats, period: float
) -> tuple[Floats, Floats, Mask, Mask]:
    """One sensor in one run. `knots` says at which of the times `t` each reading was taken."""
    present, middle = np.isfinite(y), np.full(len(t), np.nan)
    read = np.unique(knots[present])
    replicated = len(read) < present.sum()
    middle[read] = median(y[present], knots[present], read) if replicated else y[present]
    if len(read) < FEWEST_READINGS:
        turns = middle[read] if np.isinf(period) else np.unwrap(middle[read], period=period)
        values, kept, stale = np.interp(t, t[read], turns), present, present & False
        slopes = np.gradient(values, t) if len(t) > 1 else 0 * t
    else:
        repaired = repair_sensor(t, middle, np.isfinite(middle), None, CUT, period=period)
        values, slopes, kept = repaired.x, repaired.x_dot, repaired.kept[knots] & present
        stale = stale_repeats(middle, np.isfinite(middle), CUT)[knots] & present
        stale &= (present & ~stale).sum() >= FEWEST_READINGS
    scatter = y - middle[knots]
    if replicated and (others := scatter[present & (scatter != 0)]).size:
        kept = kept & (np.abs(scatter) <= CUT * median_deviation(others))
    return values, slopes, kept, stale
