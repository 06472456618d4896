"""Whether rows that are out of order are runs one after another, which sorting would merge.

Shuffled rows go back in time about as often as forward. Runs go forward for long stretches, or
*courses*, which cover the same span of time. So do a run's later additions, but those have times
of their own, and lie on the curve of the others.
"""

import numpy as np

from .._typing import Floats, Indices

FEWEST_IN_A_COURSE = 3  # distinct times: any two rows are in order, forward or back
# Steps forward must outnumber those back by this many standard deviations of a random order, in
# which the difference has the variance (n + 1) / 3.
LEAST_ORDER = 3.0
# If this share of the readings are at times that several courses have, the schedule was repeated.
LEAST_REPEATED = 0.5
# On one curve, a reading is no further from the line through its neighbours in all courses than
# from that through those in its own. This factor allows for the scatter of a short table.
MOST_ROUGHENING = 2.0


def first_restart(times: Floats, readings: Floats, *, replicates: bool = False) -> int | None:
    """The place at which a second run seems to begin. Both arrays are in the caller's order.

    With `replicates`, a schedule may be repeated, as long as the readings agree.
    """
    for values in readings.T:
        read = np.flatnonzero(np.isfinite(values))
        place = _restart(times[read], values[read], replicates)
        if place is not None:
            return int(read[place])
    return None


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
    changes = np.diff(owners[order]) != 0
    merged = _off_the_line(times[rows[order]], values[rows[order]])[changes[:-1] | changes[1:]]
    apart = np.concatenate([_off_the_line(times[own], values[own]) for own in courses])
    return bool(np.median(merged) > MOST_ROUGHENING * np.median(apart))


def _off_the_line(times: Floats, values: Floats) -> Floats:
    """Each inner reading's distance from the line through its two neighbours."""
    spans = times[2:] - times[:-2]
    shares = np.divide(times[1:-1] - times[:-2], spans, np.full(len(spans), 0.5), where=spans > 0)
    return np.abs(values[:-2] + shares * (values[2:] - values[:-2]) - values[1:-1])
