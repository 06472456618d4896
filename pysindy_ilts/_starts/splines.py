"""The record of some runs, and the first guess of what its sensors read: robust splines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import median, median_filter
from scipy.special import ndtri
from sklearn.preprocessing import PolynomialFeatures

from .._smoothing.rejection import CUT
from .._smoothing.repeats import stale_repeats
from .._smoothing.sensor import FEWEST_READINGS, repair_sensor
from .._solvers.grid import Points, Record
from .._typing import TINY, Floats, Indices, Mask


@dataclass(frozen=True)
class Trajectory:
    t: Floats  # equal times are replicates
    readings: Floats  # (n_samples, n_sensors): NaN where there is none
    inputs: Floats  # (n_samples, n_inputs)


@dataclass(frozen=True)
class Curves:
    values: Floats  # (n_knots, n_sensors)
    slopes: Floats
    kept: Mask  # (n_samples, n_sensors), as is the next
    stale: Mask  # the repeats of a stuck, clipped or held sensor


def make_record(runs: list[Trajectory], periods: Floats, times: Sequence[float] = ()) -> Record:
    """Every run has knots at these `times` too."""
    knots, inputs, samples, first = [], [], [], 0
    for run in runs:
        own = np.union1d(run.t, times)
        distinct, places = np.unique(run.t, return_index=True)
        columns = [np.interp(own, distinct, u) for u in run.inputs[places].T]
        knots.append(own)
        inputs.append(np.reshape(columns, (-1, len(own))).T)
        samples.append(first + np.searchsorted(own, run.t))
        first += len(own)
    numbers = np.repeat(np.arange(len(runs)), [len(own) for own in knots])
    points = Points(np.concatenate(knots), np.vstack(inputs), numbers)
    spans = np.diff(points.times) * (np.diff(numbers) == 0)
    readings = np.vstack([run.readings for run in runs])
    return Record(points, spans, np.concatenate(samples), readings, periods)


def smooth(record: Record) -> Curves:
    """A sensor that a run lacks is at its mean over the other runs."""
    values = np.full((len(record.knots.times), len(record.periods)), np.nan)
    slopes = np.zeros(values.shape)
    kept, stale = np.zeros((2, *record.readings.shape), dtype=bool)
    edges = np.flatnonzero(np.diff(record.knots.runs, prepend=-1, append=-1))
    for start, stop in pairwise(edges):
        knots, rows = slice(start, stop), slice(*np.searchsorted(record.samples, [start, stop]))
        for j, period in enumerate(record.periods):
            if np.isfinite(y := record.readings[rows, j]).any():
                found = _smooth(record.knots.times[knots], record.samples[rows] - start, y, period)
                values[knots, j], slopes[knots, j], kept[rows, j], stale[rows, j] = found
    values = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    curves, counts = (
        Curves(values, slopes, kept, stale),
        np.count_nonzero(np.isfinite(record.readings) & ~stale, axis=0),
    )
    slow = 2 * counts < counts.max()
    for j in np.flatnonzero(slow & np.isinf(record.periods)).tolist():
        _fill_in(curves, record, j, ~slow)
    return curves


def _fill_in(curves: Curves, record: Record, j: int, fast: Mask) -> None:
    """A sensor that is read too seldom for a spline may be predicted from those read more often.

    It is regressed on their values and slopes, to second degree, if that leaves under half as much.
    """
    rows = np.flatnonzero(np.isfinite(record.readings[:, j]) & ~curves.stale[:, j])
    knots, y = record.samples[rows], record.readings[rows, j]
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
        rates = np.diff(fitted) / np.where(record.spans > 0, record.spans, np.inf)
        curves.values[:, j], curves.kept[rows, j] = fitted, kept
        curves.slopes[:, j] = (np.append(rates, rates[-1]) + np.append(rates[0], rates)) / 2


def median_deviation(errors: Floats) -> Floats:
    """The standard deviation of Gaussian errors that have this median size."""
    return np.asarray(np.nanmedian(np.abs(errors), axis=0) / ndtri(0.75))


def without_pauses(record: Record, longest: float) -> Record:
    """Cut where the recording paused for more than `longest`: nothing is known of such a gap."""
    # Three times the steps around it is more than uneven time stamps or a lost sample explain.
    usual = median_filter(record.spans, 9, mode="mirror")
    pauses = record.spans > np.maximum(3 * usual, longest)
    if record.known is not None:
        pauses &= ~record.known[:-1].any(axis=1)
    return replace(record, spans=record.spans * ~pauses)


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
