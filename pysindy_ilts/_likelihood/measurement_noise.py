"""How noisy each sensor is, and which of its readings are good."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._smoothing.rejection import CUT
from .._typing import TINY, Floats, Indices, Mask
from .densities import probability_good, profile_deviance

LEAST_NOISE = 1e-6  # of the spread: the normal equations still resolve its square
# The shares of the noise's variance that may stay where its driver is zero.
STEADY = 10 ** -np.arange(0.5, 4.5, 0.5)[:, None]


@dataclass(frozen=True)
class Noise:
    """The tables have a line for each sample, and a column for each sensor."""

    variance: Floats  # (n_sensors,): at a reading of typical size
    floor: Floats  # (n_sensors,): the least that it can be
    signal: Floats  # (n_sensors,): the splines' spread, or 0 where that may be noise too
    scatter: Floats  # (n_sensors,): the readings' variance about the splines
    shape: Floats  # each reading's variance over `variance`
    weights: Floats  # the probability that a reading is good; 0 where there is none
    informative: Mask  # the readings that show the noise: a digitised sensor at rest hides it
    given: Mask  # (n_sensors,): those whose variances the user gave
    relative: bool = False  # whether the user said that the noise is in proportion


def first_noise(residuals: Floats, readings: Floats, kept: Mask, spread: Floats) -> Noise:
    """From the `residuals` of the splines."""
    informative = np.isfinite(readings)
    for y, marks in zip(readings.T, informative.T, strict=True):
        repeats = np.diff(y[marks]) == 0
        marks[marks.copy()] = ~(np.append(False, repeats) & np.append(repeats, False))
    floor = (LEAST_NOISE * spread) ** 2
    variance = _mean(np.where(kept, residuals, 0) ** 2, kept & informative)
    weights = kept.astype(np.float64)
    given = np.zeros(len(floor), dtype=bool)
    signal = spread * (spread**2 > variance)
    return Noise(
        np.maximum(variance, floor),
        floor,
        signal,
        variance,
        np.ones(kept.shape),
        weights,
        informative,
        given,
    )


def measure_noise(
    noise: Noise, errors: Floats, own: Floats, drivers: list[Floats], runs: Indices
) -> Noise:
    """Measure the noise by the readings' `errors` from what all the others predict.

    `own` is the share of an error's variance that is the reading's, not the prediction's.
    """
    squares, counted = np.nan_to_num(errors) ** 2 * own, noise.weights * noise.informative * own
    shape = np.ones_like(squares)
    for j in range(shape.shape[1]):
        if noise.relative:
            shape[:, j] = _relative_squares(drivers[0][:, j]) + LEAST_NOISE**2
        else:
            shape[:, j] = _shape(errors[:, j], own[:, j], counted[:, j], [d[:, j] for d in drivers])
        if runs[-1] and not noise.given[j]:
            shape[:, j] *= _by_run(squares[:, j] / shape[:, j], counted[:, j], runs)
    squares /= shape
    variance = _mean(np.minimum(squares, CUT**2 * _mean(squares, counted)), counted)
    variance = np.where(noise.given, noise.variance, np.maximum(variance, noise.floor))
    shape = np.where(noise.given, noise.shape, np.maximum(shape, noise.floor / variance))
    return replace(noise, variance=variance, shape=shape)


def judge(noise: Noise, errors: Floats, variances: Floats, held: Mask | bool) -> Noise:
    """Weigh the readings that are not `held`, by their `errors` from predictions.

    Good readings are Gaussian, or Student's t where few readings measure the noise. Bad ones
    follow Cauchy's law, which allows any size. `variances` are those of the predictions.
    """
    present, squares = np.isfinite(errors), np.nan_to_num(errors) ** 2
    expected = noise.variance * noise.shape + variances
    bad = (1 - noise.weights) * (present & np.logical_not(held))
    share = (bad.sum(axis=0) + 0.5) / (present.sum(axis=0) + 1)  # Jeffreys' estimate
    # The geometric mean of its squares estimates a Cauchy law's squared width.
    width = np.maximum(np.exp(_mean(np.log(squares + expected), bad)), CUT**2 * expected)
    sizes = squares / expected
    dof = np.where(noise.given, 1 / LEAST_NOISE, np.maximum(noise.weights.sum(axis=0) - 1, 2))
    weights = present * probability_good(np.nan_to_num(errors), expected, dof, share, width)
    # An outlier makes the two samples to either side miss too: only the worst of them is blamed.
    pulls = sizes * noise.weights
    worst = maximum_filter1d(pulls.max(axis=1, keepdims=True), 5, axis=0)
    spared = (noise.weights > 0.5) & (pulls < worst / 2) & (weights < noise.weights)
    return replace(noise, weights=np.where(held | spared, noise.weights, weights))


def _shape(errors: Floats, own: Floats, counted: Floats, drivers: list[Floats]) -> Floats:
    """The likeliest mixture of steady noise and of noise in proportion to one of the `drivers`."""
    # A thousand readings tell apart shapes that are half a decade apart.
    some = slice(None, None, len(errors) // 1000 + 1)
    weights, errors = counted[some], np.nan_to_num(errors[some]) * np.sqrt(own[some])
    n, weighted, shape = weights.sum(), weights * errors**2, np.ones(len(own))
    # It is steady unless that is refuted. Errors that last for many readings refute less.
    signs = np.sign(errors) * weights
    lasting = np.clip(signs[1:] @ signs[:-1] / (signs @ signs + TINY), 0, 1 - LEAST_NOISE)
    least = profile_deviance(weighted.sum(), n, 0) - CUT**2 * ((1 + lasting) / (1 - lasting)) ** 2
    for driver in drivers:
        sizes = _relative_squares(driver)
        shapes = STEADY + (1 - STEADY) * sizes[some]
        costs = profile_deviance(1 / shapes @ weighted, n, np.log(shapes) @ weights)
        if costs.min() < least and weighted.any():
            least, steady = costs.min(), STEADY[costs.argmin()]
            shape = steady + (1 - steady) * sizes
    return shape


def _by_run(squares: Floats, counted: Floats, runs: Indices) -> Floats:
    """Each run's own level of noise, if Bartlett's test refutes that they have the same."""
    counts, mean = np.bincount(runs, counted).astype(float), _mean(squares, counted) + TINY
    # Each is drawn towards the common level as if by four readings, so that none can vanish.
    levels = (np.bincount(runs, counted * squares) / mean + 4) / (counts + 4)
    gain = counts.sum() * np.log(_mean(levels, counts) + TINY) - counts @ np.log(levels)
    return levels[runs] if gain > CUT**2 + 2 * len(counts) else np.ones(len(runs))


def _relative_squares(driver: Floats) -> Floats:
    return driver**2 / (np.mean(driver**2) + TINY)


def _mean(values: Floats, weights: Floats | Mask) -> Floats:
    return (weights * values).sum(axis=0) / (weights.sum(axis=0) + TINY)
