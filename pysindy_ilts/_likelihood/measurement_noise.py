"""How noisy each sensor is, and which of its readings are good."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._smoothing.rejection import CUT
from .._typing import TINY, Floats, Indices, Mask
from .densities import probability_good, profile_deviance

LEAST_NOISE = 1e-6  # of the signal: the normal equations still resolve its square
EVEN_ODDS = 0.5  # a reading with more weight is probably good, and one with less is rejected

# The noise may be part steady and part in proportion to a driver. These are the steady shares of
# its variance that are tried, half a decade apart.
STEADY_SHARES = 10 ** -np.arange(0.5, 4.5, 0.5)[:, None]
SHAPE_READINGS = 1000  # so many tell those shares apart, and more would only take time
MOST_CORRELATION = 1 - 1e-6  # of successive errors: it keeps 1 / (1 - correlation) finite
# Each run's level of noise is drawn towards the common one as if by so many readings, so that a
# short run's cannot vanish.
PRIOR_READINGS = 4
PENALTY_PER_LEVEL = 2  # Akaike's, for each run's own level

# The degrees of freedom of the good readings' law. With one it would be Cauchy's, as the bad
# readings' is. A noise that the user gave is certain, so its law is all but normal.
FEWEST_DOF = 2
GIVEN_DOF = 1e6
# An outlier drags the predictions of its neighbours, so that they miss too. In a window of this
# many samples, a good reading keeps its weight if its square is under this share of the worst.
BLAME_WINDOW = 5
BLAME_SHARE = 0.5


@dataclass(frozen=True)
class Noise:
    """The tables have a line for each sample, and a column for each sensor."""

    variance: Floats  # (n_sensors,): at a reading of typical size
    floor: Floats  # (n_sensors,): the least that it can be
    # (n_sensors,): the splines' standard deviation, or 0 where that may be noise too.
    signal: Floats
    scatter: Floats  # (n_sensors,): the readings' variance about the splines
    shape: Floats  # each reading's variance over `variance`
    weights: Floats  # the probability that a reading is good; 0 where there is none
    informative: Mask  # the readings that show the noise: a digitised sensor at rest hides it
    given: Mask  # (n_sensors,): those whose variances the user gave
    named: Sequence[str | None] = ()  # the law that the user named for each sensor, if any
    trim: bool = True  # whether a reading may be rejected

    @property
    def laws(self) -> list[str]:
        """Their names. Noise that is not constant has, as a rule, a constant part too."""
        named = self.named or [None] * len(self.given)
        varies = np.ptp(self.shape, axis=0) > 0
        return [
            name or ("combined" if own else "normal")
            for name, own in zip(named, varies, strict=True)
        ]

    @property
    def good(self) -> Mask:
        return self.weights > EVEN_ODDS

    @property
    def rejected(self) -> Mask:
        """This includes the places where there is no reading."""
        return self.weights < EVEN_ODDS


def first_noise(residuals: Floats, readings: Floats, kept: Mask, spread: Floats) -> Noise:
    """From the `residuals` of the splines."""
    informative = _informative(readings)
    floor = (LEAST_NOISE * spread) ** 2
    variance = _mean(np.where(kept, residuals, 0) ** 2, kept & informative)
    return Noise(
        variance=np.maximum(variance, floor),
        floor=floor,
        signal=np.where(spread**2 > variance, spread, 0),
        scatter=variance,
        shape=np.ones(kept.shape),
        weights=kept.astype(np.float64),
        informative=informative,
        given=np.zeros(len(floor), dtype=bool),
    )


def measure_noise(
    noise: Noise, errors: Floats, own: Floats, drivers: list[Floats], runs: Indices
) -> Noise:
    """Measure the noise by the readings' `errors` from what all the others predict.

    `own` is the share of an error's variance that is the reading's, not the prediction's. `drivers`
    are what the noise may be in proportion to; the first is the predicted reading.
    """
    squares = np.nan_to_num(errors) ** 2 * own
    weights = noise.weights * noise.informative * own
    shape = np.ones_like(squares)
    several_runs = runs[-1] > 0
    for j in range(shape.shape[1]):
        law = noise.named[j] if noise.named else None
        if law in ("relative", "lognormal"):  # which are alike unless the noise is large
            shape[:, j] = _relative_squares(drivers[0][:, j]) + LEAST_NOISE**2
        elif law != "normal":
            own_drivers = [driver[:, j] for driver in drivers]
            shape[:, j] = _shape(errors[:, j], own[:, j], weights[:, j], own_drivers)
        if several_runs and not noise.given[j]:
            shape[:, j] *= _by_run(squares[:, j] / shape[:, j], weights[:, j], runs)
    squares /= shape
    # An outlier that has not yet been rejected counts as lying at the cut.
    largest = CUT**2 * _mean(squares, weights)
    variance = _mean(np.minimum(squares, largest), weights)
    variance = np.where(noise.given, noise.variance, np.maximum(variance, noise.floor))
    shape = np.where(noise.given, noise.shape, np.maximum(shape, noise.floor / variance))
    return replace(noise, variance=variance, shape=shape)


def weigh_readings(noise: Noise, errors: Floats, variances: Floats, held: Mask | bool) -> Noise:
    """Weigh the readings that are not `held`, by their `errors` from predictions.

    Good readings are Gaussian, or Student's t where few readings measure the noise. Bad ones
    follow Cauchy's law, which allows any size. `variances` are those of the predictions.
    """
    if not noise.trim:
        return noise
    present = np.isfinite(errors)
    errors = np.nan_to_num(errors)
    squares = errors**2
    expected = noise.variance * noise.shape + variances
    dof = np.where(noise.given, GIVEN_DOF, np.maximum(noise.weights.sum(axis=0) - 1, FEWEST_DOF))

    bad = (1 - noise.weights) * (present & np.logical_not(held))
    bad_share = estimate_share(bad.sum(axis=0), present.sum(axis=0))
    # The geometric mean of its squares estimates a Cauchy law's squared width. That is kept beyond
    # the cut, or the bad readings' law would compete for the good ones.
    bad_variances = np.exp(_mean(np.log(squares + expected), bad))
    bad_variances = np.maximum(bad_variances, CUT**2 * expected)
    weights = present * probability_good(errors, expected, dof, bad_share, bad_variances)

    pulls = squares / expected * noise.weights  # on the neighbours' predictions
    worst = maximum_filter1d(pulls.max(axis=1, keepdims=True), BLAME_WINDOW, axis=0)
    spared = noise.good & (pulls < BLAME_SHARE * worst) & (weights < noise.weights)
    return replace(noise, weights=np.where(held | spared, noise.weights, weights))


def estimate_share(count: Floats | int, total: Floats | int) -> Floats:
    """The mean of a probability under Jeffreys' prior, which is never 0 or 1."""
    return np.asarray((count + 0.5) / (total + 1))


def _informative(readings: Floats) -> Mask:
    """The readings that differ from the one before or the one after."""
    informative = np.isfinite(readings)
    for sensor in range(readings.shape[1]):
        rows = np.flatnonzero(informative[:, sensor])
        repeats = np.diff(readings[rows, sensor]) == 0
        informative[rows, sensor] = ~(np.append(False, repeats) & np.append(repeats, False))
    return informative


def _shape(errors: Floats, own: Floats, weights: Floats, drivers: list[Floats]) -> Floats:
    """The likeliest mixture of steady noise and of noise in proportion to one of the `drivers`."""
    shape = np.ones(len(errors))
    some = slice(None, None, len(errors) // SHAPE_READINGS + 1)
    weights = weights[some]
    errors = np.nan_to_num(errors[some]) * np.sqrt(own[some])
    count = weights.sum()
    squares = weights * errors**2
    to_beat = profile_deviance(squares.sum(), count, 0) - _evidence_needed(errors, weights)
    for driver in drivers:
        sizes = _relative_squares(driver)
        shapes = STEADY_SHARES + (1 - STEADY_SHARES) * sizes[some]
        deviances = profile_deviance(1 / shapes @ squares, count, np.log(shapes) @ weights)
        if deviances.min() < to_beat and squares.any():
            to_beat = deviances.min()
            steady = STEADY_SHARES[deviances.argmin()]
            shape = steady + (1 - steady) * sizes
    return shape


def _evidence_needed(errors: Floats, weights: Floats) -> float:
    """The fall of the deviance that refutes steady noise: more, if the `errors` are correlated.

    With a correlation r between neighbours, (1 + r) / (1 - r) readings tell as much as one
    independent reading. The cut is widened by that factor. r is measured on signs, to be robust.
    """
    signs = np.sign(errors) * weights
    correlation = np.clip(signs[1:] @ signs[:-1] / (signs @ signs + TINY), 0, MOST_CORRELATION)
    return float(CUT**2 * ((1 + correlation) / (1 - correlation)) ** 2)


def _by_run(squares: Floats, weights: Floats, runs: Indices) -> Floats:
    """Each run's own level of noise, if Bartlett's test refutes that they have the same."""
    counts = np.bincount(runs, weights).astype(float)
    common = _mean(squares, weights) + TINY
    sums = np.bincount(runs, weights * squares) / common
    levels = (sums + PRIOR_READINGS) / (counts + PRIOR_READINGS)
    gain = counts.sum() * np.log(_mean(levels, counts) + TINY) - counts @ np.log(levels)
    refuted = gain > CUT**2 + PENALTY_PER_LEVEL * len(counts)
    return levels[runs] if refuted else np.ones(len(runs))


def _relative_squares(driver: Floats) -> Floats:
    return driver**2 / (np.mean(driver**2) + TINY)


def _mean(values: Floats, weights: Floats | Mask) -> Floats:
    return (weights * values).sum(axis=0) / (weights.sum(axis=0) + TINY)
