"""Whether rows that are out of order are runs one after another, which sorting would merge.

Shuffled rows go back in time about as often as forward. Runs go forward for long stretches, or
*courses*, which cover the same span of time. So do a run's later additions, but those have times
of their own, and lie on the curve of the others.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._typing import Floats, Indices

FEWEST_IN_A_COURSE = 3  # distinct times: any two rows are in order, forward or back
# Steps forward must outnumber those back by this many standard deviations of a random order, in
# which the difference has the variance (n + 1) / 3.
LEAST_ORDER = 3.0
# If this share of the readings are at times that several courses have, the schedule was repeated.
LEAST_REPEATED = 0.5
# Roughness is what a polynomial leaves of a few readings in a row. A cubic through five follows a
# smooth curve even if it is sampled coarsely.
WINDOW = 5
# One curve is no rougher for being read more often. This allows for the scatter of a short table.
MOST_ROUGHENING = 2.0
# The quantile of it that is compared: runs that decay differ only in part of their time.
ROUGH_SHARE = 0.75
ROUNDING = 1e-9  # of the largest reading: less roughness than this is none


def first_restart(times: Floats, readings: Floats, *, replicates: bool = False) -> int | None:
    """The place at which a second run seems to begin. Both arrays are in the caller's order.

    With `replicates`, a schedule may be repeated, as long as the readings agree.
    """
    each = [np.flatnonzero(np.isfinite(values)) for values in readings.T]
    if any(_is_sorted_by(readings[read, j], times[read]) for j, read in enumerate(each)):
        return None
    for read, values in zip(each, readings.T, strict=True):
        place = _restart(times[read], values[read], replicates)
        if place is not None:
            return int(read[place])
    return None


def lone_stray(times: Floats) -> int | None:
    """The place of the only time without which the others are in order, forward or back."""
    for ordered in times, -times:
        if len(back := np.flatnonzero(np.diff(ordered) < 0)) == 1:
            pair = int(back[0]), int(back[0]) + 1
            strays = [k for k in pair if (np.diff(np.delete(ordered, k)) >= 0).all()]
            if len(strays) == 1:
                return strays[0]
    return None


def _is_sorted_by(values: Floats, times: Floats) -> bool:
    """Runs at falling levels may be in order too, but their times do not turn at every step."""
    steps, signs = np.diff(values), np.sign(np.diff(times))
    if (steps > 0).any() == (steps < 0).any():
        return False
    turns = np.diff(signs[signs != 0]) != 0
    return bool((turns[:-2] & turns[1:-1] & turns[2:]).any())


def _restart(times: Floats, values: Floats, replicates: bool) -> int | None:
    signs = np.sign(np.diff(times))
    if signs.sum() < 0 and np.count_nonzero(signs < 0) > 1:  # the newest row comes first
        times, signs = -times, -signs
    starts = np.flatnonzero(signs < 0) + 1
    if not len(starts):
        return None
    courses = np.split(np.arange(len(times)), starts)
    if not replicates and all(np.array_equal(times[own], times[courses[0]]) for own in courses):
        return int(starts[0])
    if len(starts) > 1 and signs.sum() < LEAST_ORDER * np.sqrt((len(times) + 1) / 3):
        return None
    courses = [own for own in courses if len(np.unique(times[own])) >= FEWEST_IN_A_COURSE]
    if (second := _first_overlap(times, courses)) is None:
        return None
    repeated = not replicates and _share_repeated(times, courses) >= LEAST_REPEATED
    return second if repeated or _disagree(times, values, courses) else None


def _first_overlap(times: Floats, courses: list[Indices]) -> int | None:
    """The start of the first course that shares a span of several times with the earlier ones."""
    low, high = np.inf, -np.inf
    for own in courses:
        within = times[own][(times[own] >= low) & (times[own] <= high)]
        around = times[own[0]] <= low <= high <= times[own[-1]]
        if around or len(np.unique(within)) >= FEWEST_IN_A_COURSE:
            return int(own[0])
        low, high = min(low, times[own[0]]), max(high, times[own[-1]])
    return None


def _share_repeated(times: Floats, courses: list[Indices]) -> float:
    distinct = np.concatenate([np.unique(times[own]) for own in courses])
    counts = np.unique(distinct, return_counts=True)[1]
    return float(counts[counts > 1].sum() / counts.sum())


def _disagree(times: Floats, values: Floats, courses: list[Indices]) -> bool:
    """Whether the readings zigzag where the courses are merged."""
    rows = np.concatenate(courses)
    owners = np.repeat(np.arange(len(courses)), [len(own) for own in courses])
    order = np.argsort(times[rows], kind="stable")
    width = min(WINDOW, max(map(len, courses)))
    mixed = np.ptp(sliding_window_view(owners[order], width), axis=1) > 0
    merged = _roughness(times[rows[order]], values[rows[order]], width)[mixed]
    apart = [_roughness(times[own], values[own], width) for own in courses if len(own) >= width]
    usual = max(np.quantile(np.concatenate(apart), ROUGH_SHARE), ROUNDING * np.abs(values).max())
    return bool(np.quantile(merged, ROUGH_SHARE) > MOST_ROUGHENING * usual)


def _roughness(times: Floats, values: Floats, width: int) -> Floats:
    """For each `width` readings in a row, the residual of a polynomial with one term fewer."""
    windows = sliding_window_view(times, width)
    spans = np.ptp(windows, axis=1, keepdims=True)
    places = (windows - windows[:, :1]) / np.where(spans > 0, spans, 1)
    normals = np.linalg.svd(places[..., None] ** np.arange(width - 1))[0][..., -1]
    return np.abs(np.einsum("kj,kj->k", normals, sliding_window_view(values, width)))
