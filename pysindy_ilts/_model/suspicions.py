"""Reasons to doubt a record that its fit would not show."""

import numpy as np

from .._smoothing.scales import despiked
from .._typing import Floats
from .recording import Recording


def suspicions(recording: Recording, names: list[str], periods: Floats) -> list[str]:
    """One message for each. `names` begin with the sensors' and end with the inputs'."""
    runs, messages = recording.trajectories, []
    for j, name in enumerate(names[len(names) - len(recording.inputs) :]):
        u = np.concatenate([run.inputs[:, j] for run in runs])
        low, high = np.quantile(despiked(u), [0, 1])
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
                f"The readings of {names[j]} span many times period={periods[j]:g}, and move by "
                f"{step:.3g} in a step. Give the period in their units; for a library with sines, "
                "convert degrees with np.radians."
            )
    return messages
