"""Reasons to doubt a record that its fit would not show."""

import numpy as np

from .._data.record import Record, Trajectory
from .._smoothing.scales import despiked
from .._smoothing.sensor import FEWEST_READINGS
from .._typing import Floats

# Times the upper quartile of an input's showers: the most that is usual. Twice as much is a
# glitch; of log-normal showers with a factor e of scatter, one in 8,000 is that large.
HEAVIEST = 10


def suspect_data(record: Record, periods: Floats) -> list[str]:
    """One message for each cause."""
    runs, messages = record.trajectories, []
    for j, name in enumerate(record.inputs):
        u = np.concatenate([run.inputs[:, j] for run in runs])
        low, high = _usual_range(u)
        # Not even white noise leaves its running median's range by that range's whole height.
        # An input that is otherwise constant consists of its pulses.
        spikes = np.abs(u - u.clip(low, high)) > high - low
        if high > low and spikes.any():
            messages.append(
                f"The input {name} has {spikes.sum()} brief spike(s) far outside its range, the "
                f"first {u[spikes][0]:g} at sample {spikes.argmax()}. Inputs count as exact, so "
                "glitches in them buy false terms. Unless these are real, pass u=repair(u, t).x."
            )
    for j in np.flatnonzero(np.isfinite(periods)).tolist():
        y = np.concatenate([run.readings[:, j] for run in runs])
        y = y[np.isfinite(y)]
        span, step = np.ptp(np.quantile(y, [0.25, 0.75])), np.median(np.abs(np.diff(y)))
        # Readings that are already unwrapped span many periods too, but in small steps.
        if span > periods[j] and step > periods[j] / 4:
            messages.append(
                f"The readings of {record.sensors[j]} span many times period={periods[j]:g}, and "
                f"move by {step:.3g} in a step. Give the period in their units; for a library with "
                "sines, convert degrees with np.radians."
            )
    if _clock_is_coarse(runs):
        messages.append(
            "Samples with equal times were taken for replicates, but the readings move on from "
            "each to the next. If the clock is coarser than the sampling, pass the time step as t."
        )
    return messages


def _usual_range(u: Floats) -> tuple[float, float]:
    """That of the running median, widened for showers: uneven pulses from a level of rest."""
    low, high = np.quantile(despiked(u), [0, 1])
    for rest, sign in (low, 1), (high, -1):
        pulses = sign * (u - rest)
        pulses = pulses[pulses > 0]
        if high == low or len(pulses) < 2 or np.mean(u == rest) < 1 / 4:
            continue
        # From one shower to the next the size changes by about itself; a setting hardly does.
        if np.median(np.abs(np.diff(pulses))) > np.median(pulses) / 4:
            far = rest + sign * HEAVIEST * np.quantile(pulses, 0.75)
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
        last, repeated = first + counts - 1, (counts[:-1] > 1) & (counts[1:] > 1)
        inner.append((run.readings[first[1:]] - run.readings[last[:-1]])[repeated])
        outer.append((run.readings[last[1:]] - run.readings[first[:-1]])[repeated])
    for near, far in zip(np.abs(np.vstack(inner)).T, np.abs(np.vstack(outer)).T, strict=True):
        known = np.isfinite(near + far)
        if known.sum() >= FEWEST_READINGS and np.mean(near[known] < far[known] / 2) > 3 / 4:
            return True
    return False
