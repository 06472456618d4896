"""Reasons to doubt a record that its fit would not show."""

from collections.abc import Iterator

import numpy as np

from .._data import stacking
from .._data.record import Record, Trajectory
from .._smoothing.scales import despiked
from .._smoothing.sensor import FEWEST_READINGS
from .._typing import Floats
from .._warnings import Message, caused_by

# Some inputs come in *showers*, as rain does: pulses of uneven size from a level of rest. Such an
# input is exactly at rest in at least this share of its samples, which a noisy one never is.
LEAST_REST = 0.25
# From one shower to the next the size changes by about itself, and a setting hardly changes. This
# share of the usual size divides the two.
LEAST_UNEVENNESS = 0.25
# The largest usual shower is this many times their upper quartile. Twice as much is a glitch; of
# log-normal showers with a factor e of scatter, one in 8,000 is that large.
HEAVIEST_SHOWER = 10

# As a share of the period. Readings that usually move further in a step are as good as random on
# the circle, where the median distance is a quarter of a turn.
MOST_USUAL_STEP = 0.25

# The clock is coarse if the readings next to a tick are nearer than this share of the distance of
# those furthest from it, at more than this share of the ticks. A steady change makes that a third
# or less at every tick. Gaussian replicates pass at some 30% of the ticks.
NEAR_SHARE = 0.5
MOST_NEAR_TICKS = 0.75


# Whole numbers in this range may be dates of the last two centuries, written as 20260131.
DATES_AS_NUMBERS = 19000101, 20991231


def suspect_data(record: Record, periods: Floats) -> list[Message]:
    """One message for each cause."""
    messages = [
        *_spiky_inputs(record),
        *_doses_in_every_row(record),
        *_wrong_periods(record, periods),
        *_dates_as_numbers(record),
    ]
    if record.stacked_by:
        messages.append(of_stacked_runs(record))
    elif _clock_is_coarse(record.trajectories):
        messages.append(
            "Samples with equal times were taken for replicates (repeated measurements of one "
            "state), but their readings change steadily from row to row. The times may have been "
            "rounded too coarsely. If so, pass the time step as t."
        )
    return caused_by("input", messages)


def of_stacked_runs(record: Record) -> str:
    remedy = stacking.remedy(record.stacked_by, record.by_columns, record.several)
    return (
        f"The times repeat {stacking.along(record.stacked_by)}, so the table may hold several "
        "runs. Rows with equal times were taken for replicates of one run. If they are repeated "
        "measurements of one trajectory, that is right: leave such a column out, and this "
        f"warning stops. If they are separate runs, as people or batches are, {remedy}."
    )


def _spiky_inputs(record: Record) -> Iterator[str]:
    for j, name in enumerate(record.inputs):
        if name in record.doses:  # they are spikes by their nature
            continue
        u = np.concatenate([run.inputs[:, j] for run in record.trajectories])
        low, high = _usual_range(u)
        # Not even white noise leaves its running median's range by that range's whole height.
        spikes = np.abs(u - u.clip(low, high)) > high - low
        # If an input is constant but for its spikes, they are the signal.
        if high > low and spikes.any():
            yield (
                f"The input {name} has {spikes.sum()} brief spike(s) far outside its range, the "
                f"first {u[spikes][0]:g} at sample {record.rows[spikes.argmax()]}. Inputs count as "
                "exact, so glitches in them cause false terms. Unless these are real, pass "
                "u=repair(u, t).x."
            )


def _doses_in_every_row(record: Record) -> Iterator[str]:
    """Tables often repeat a run's single dose beside each of its readings."""
    for name in record.doses:
        each = [run.inputs[:, record.inputs.index(name)] for run in record.trajectories]
        if not any(map(np.ptp, each)) and max(map(len, each)) > 1:
            yield (
                f"The column {name} has the same value in every row of a run, and the formula "
                "gives that dose at each of them. If it was given once, write it as a start, "
                f"x(0) = {name}, or as one jump, x(0) += {name}."
            )


def _wrong_periods(record: Record, periods: Floats) -> Iterator[str]:
    for j in np.flatnonzero(np.isfinite(periods)).tolist():
        readings = np.concatenate([run.readings[:, j] for run in record.trajectories])
        readings = readings[np.isfinite(readings)]
        interquartile_range = np.ptp(np.quantile(readings, [0.25, 0.75]))
        step = np.median(np.abs(np.diff(readings)))
        # Readings that are already unwrapped span many periods too, but in small steps.
        if interquartile_range > periods[j] and step > MOST_USUAL_STEP * periods[j]:
            yield (
                f"The readings of {record.sensors[j]} span many times period={periods[j]:g}, and "
                f"typically change by {step:.3g} between samples. The period is probably in other "
                "units than the readings, so give it in theirs. If the library has sines, "
                "convert degrees with np.radians."
            )


def _usual_range(u: Floats) -> tuple[float, float]:
    """That of the running median, widened for showers that go up or down from it."""
    low, high = np.quantile(despiked(u), [0, 1])
    for rest, sign in (low, 1), (high, -1):
        pulses = sign * (u - rest)
        pulses = pulses[pulses > 0]
        if high == low or len(pulses) < 2 or np.mean(u == rest) < LEAST_REST:
            continue
        if np.median(np.abs(np.diff(pulses))) > LEAST_UNEVENNESS * np.median(pulses):
            far = rest + sign * HEAVIEST_SHOWER * np.quantile(pulses, 0.75)
            return min(low, far), max(high, far)
    return low, high


def _clock_is_coarse(runs: list[Trajectory]) -> bool:
    """Whether the readings next to a tick of the clock are far closer than those furthest from it.

    Among replicates the order means nothing. With two samples or more to a tick, the inner pair
    is at most a third as far apart as the outer one.
    """
    inner, outer = [], []
    for run in runs:
        _, first, counts = np.unique(run.t, return_index=True, return_counts=True)
        last = first + counts - 1
        repeated = (counts[:-1] > 1) & (counts[1:] > 1)
        inner.append((run.readings[first[1:]] - run.readings[last[:-1]])[repeated])
        outer.append((run.readings[last[1:]] - run.readings[first[:-1]])[repeated])
    for near, far in zip(np.abs(np.vstack(inner)).T, np.abs(np.vstack(outer)).T, strict=True):
        known = np.isfinite(near + far)
        much_nearer = near[known] < NEAR_SHARE * far[known]
        if known.sum() >= FEWEST_READINGS and much_nearer.mean() > MOST_NEAR_TICKS:
            return True
    return False


def _dates_as_numbers(record: Record) -> Iterator[str]:
    """Within one month they count days rightly. Across a month's end they jump."""
    times, (earliest, latest) = np.concatenate(record.times), DATES_AS_NUMBERS
    if times.min() < earliest or times.max() > latest or (times % 1).any():
        return
    months, days = times // 100 % 100, times % 100
    are_dates = ((months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)).all()
    if are_dates and any(np.ptp(own // 100) for own in record.times):
        yield (
            f"The times look like dates, such as {times[0]:.0f}, but were taken as plain numbers, "
            "which jump at the end of each month. Convert them with "
            "pd.to_datetime(column, format='%Y%m%d'), and subtract the first to count days."
        )
