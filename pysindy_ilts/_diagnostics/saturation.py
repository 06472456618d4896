"""Readings at the top of a sensor's range that were fitted as measurements."""

from collections.abc import Collection

import numpy as np
from scipy.special import comb, ndtri

from .._results.result import Result
from .._typing import Floats, Indices
from .._warnings import Message

# At different times of one run. Runs that are each scaled to their own peak share one value.
FEWEST_AT_A_CEILING = 3
MOST_CHANCE = 1e-3  # that rounding alone makes so many of the highest readings equal
# The highest of many readings lies some three deviations out. There, the next highest falls within
# a small step of it with a chance of about three times that step over the deviation.
TAIL_HAZARD = 3
# Readings on an uneven scale, such as logarithms of counts, have no one step. But then the values
# next below the highest repeat too, so it must be this many times as frequent as that many of them.
MORE_FREQUENT = 3
N_NEIGHBOURS = 3
LEAST_NOISE = 1e-3  # of the readings' range. With less they may be computed, and truly at rest.
DIFFERENCES = 4  # of this order leave the noise, and little of a smooth signal
SAME_GAP = 1e-6  # of the largest reading: single precision makes equal gaps differ by less
MOST_DIGITS = 6  # significant ones. Rounding to more makes no readings equal.


def saturated_sensors(result: Result, clipping: Collection[str] = ()) -> list[Message]:
    """`clipping` are the sensors whose own formula may give them a ceiling."""
    record, solution, found = result.record, result.solution, []
    runs, times = record.runs_of_samples, np.concatenate(record.times)
    # Readings that were rejected, or left out as stuck, do no harm.
    fitted = solution.kept & solution.present & ~record.censored
    for j, (name, column) in enumerate(zip(record.sensors, record.readings.T, strict=True)):
        readings = column[fitted[:, j]]
        top = readings.max(initial=-np.inf)
        at_top = fitted[:, j] & (column == top)
        if name in clipping or top == 0 or not at_top.any():  # zeros are often true ones
            continue
        count = max(len(np.unique(times[at_top & (runs == k)])) for k in np.unique(runs[at_top]))
        if count >= FEWEST_AT_A_CEILING and _is_beyond_chance(readings, count, solution.noise[j]):
            text = (
                f"The highest {np.sum(column == top)} readings of {name} are all {top:g}, though "
                "the others are too noisy for that to be chance. The sensor seems to saturate "
                "there, and taking them as measurements biases the fit. Set them to NaN."
            )
            found.append(Message("input", text))
    return found


def _is_beyond_chance(readings: Floats, count: int, fitted_noise: float) -> bool:
    """Whether noise and rounding would hardly make `count` of the highest readings equal."""
    values, repeats = np.unique(readings, return_counts=True)
    if (
        len(values) <= N_NEIGHBOURS
        or repeats[-1] < MORE_FREQUENT * repeats[-1 - N_NEIGHBOURS : -1].mean()
    ):
        return False
    # A wrong model inflates the first, and a coarsely sampled signal the second.
    noise = min(fitted_noise, _roughness(readings[readings < values[-1]]))
    if noise < LEAST_NOISE * np.ptp(values):
        return False
    chance_of_a_tie = -np.expm1(-TAIL_HAZARD * _step_at_the_top(values, repeats) / noise)
    return bool(chance_of_a_tie ** (count - 1) < MOST_CHANCE)


def _roughness(readings: Floats) -> float:
    """The standard deviation of the noise, without a model."""
    if len(readings) <= DIFFERENCES:
        return np.inf
    median_of_unit_noise = ndtri(0.75) * np.sqrt(comb(2 * DIFFERENCES, DIFFERENCES))
    return float(np.median(np.abs(np.diff(readings, DIFFERENCES))) / median_of_unit_noise)


def _step_at_the_top(values: Floats, repeats: Indices) -> float:
    """The coarsest rounding that these sorted values allow: to a step, or to significant digits."""
    gaps = np.diff(values)
    step = float(gaps.min())
    # Values that never repeat may all be many steps apart, but two gaps differ by whole steps too.
    if (repeats[:-1] == 1).all():
        differences = np.diff(np.sort(gaps))
        step = float(
            differences.min(initial=step, where=differences > SAME_GAP * np.abs(values).max())
        )
    for digits in range(1, MOST_DIGITS + 1):
        if all(float(f"{value:.{digits}g}") == value for value in values):
            return max(step, float(10 ** (np.floor(np.log10(abs(values[-1]))) + 1 - digits)))
    return step
