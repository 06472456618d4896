"""How far an exact fit's residuals are from independent noise."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import chdtrc, ndtri

from .._common.masks import stretches
from .._likelihood.laws import CONSTANT, COUNTED, INFORMATION, KNEE, LEVEL, RESIDUAL
from .._likelihood.noise_model import NoiseModel
from .._likelihood.objective import ExactObjective, Observed
from .._likelihood.residuals import SHORTEST_STRETCH
from .._likelihood.serial_correlation import NEGLIGIBLE_NOISE, serial_correlations
from .._solvers.levenberg_marquardt import Point
from .._typing import TINY, Floats, Indices, Mask
from .misfit import Misfit

# The chance below which a pattern counts as real. Fitting makes residuals look less correlated than
# they are, so fewer sound fits than this show one.
SIGNIFICANCE = 0.005
MOSTLY = 0.5
FEWEST_AT_A_FLOOR = 3  # equal readings. Rounding often makes two.


def measure_misfit(
    objective: ExactObjective, point: Point, noise: NoiseModel, usable: Mask
) -> Misfit:
    """The objective's tables must be at the `point`."""
    observed, edges = objective.observed, objective.shooting.schedule.edges
    kept, predictions = observed.measured, objective.shooting.readings[..., 0]
    residuals = np.where(kept, objective.tables[RESIDUAL], np.nan)
    correlations, sigmas = serial_correlations(residuals, edges)
    noticeable = observed.noise_shares(point) > NEGLIGIBLE_NOISE**2
    lasting = noticeable & (sigmas > -ndtri(SIGNIFICANCE))
    slow_shares, (totals, by_run) = np.zeros(len(lasting)), np.zeros((2, len(lasting)), dtype=bool)
    times, excesses = np.ones((2, len(lasting)))
    runs = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    for j in range(len(lasting)):
        own = kept[:, j]
        z = residuals[own, j]
        if lasting[j]:
            # Each reading's deviation in its own units weighs the variation as it does the errors.
            weights = objective.tables[INFORMATION, own, j]
            share = np.mean(z**2) / _variation(observed, j, predictions[own, j], weights, point)
            slow_shares[j], times[j] = np.sqrt(correlations[j] * share), _correlation_time(z)
            totals[j] = (np.diff(observed.readings[own, j])[np.diff(runs[own]) == 0] >= 0).all()
            by_run[j] = (
                runs[-1] > 0 and _correlation_within_runs(z, runs[own]) > MOSTLY * correlations[j]
            )
        if noise.given[j] and chdtrc(len(z), z @ z) < SIGNIFICANCE:
            excesses[j] = np.sqrt(np.mean(z**2))
    n_independent = kept.sum(axis=0) / times
    floors = np.array([_floor(objective, noise, j) for j in range(len(lasting))])
    gap = _longest_gap(usable, observed.kept)
    return Misfit(slow_shares, times, n_independent, excesses, totals, by_run, floors, *gap)


def _floor(objective: ExactObjective, noise: NoiseModel, j: int) -> float:
    """The sensor's lowest reading, if many have it and the fit passes well below; and else NaN."""
    readings = np.where(noise.present[:, j], noise.readings[:, j], np.inf)
    lowest = readings == readings.min()
    if noise.counts[j] or noise.censored[:, j].any() or lowest.sum() < FEWEST_AT_A_FLOOR:
        return np.nan
    passes_below = (objective.tables[RESIDUAL, lowest, j] > 1).any()  # by a standard deviation
    # Readings that are rounded coarsely repeat other values too.
    repeats = np.unique(readings[noise.present[:, j] & ~lowest], return_counts=True)[1]
    stands_out = lowest.sum() >= FEWEST_AT_A_FLOOR * np.median(repeats) if len(repeats) else False
    return float(readings.min()) if passes_below and stands_out else np.nan


def _variation(
    observed: Observed, j: int, predictions: Floats, weights: Floats, point: Point
) -> float:
    """The variance of a sensor's kept readings, in units of its noise, on the scale of its law."""
    readings, knee = observed.readings[observed.measured[:, j], j], point.noise[KNEE, j]
    if np.isfinite(period := observed.laws.periods[j]):
        readings = predictions + (readings - predictions + period / 2) % period - period / 2
    if observed.laws.kinds[j] == COUNTED:  # on Anscombe's scale (1948) the noise is about 1
        scatter = np.sqrt(point.noise[LEVEL, j] + TINY)
        return float(np.var(2 * np.arcsinh(scatter * np.sqrt(readings)) / scatter) + TINY)
    if observed.laws.kinds[j] != CONSTANT:
        return float(np.var(np.arcsinh(readings / knee)) / point.noise[LEVEL, j] + TINY)
    return float(np.var(readings) / np.mean(1 / weights) + TINY)


def _correlation_within_runs(residuals: Floats, runs: Indices) -> float:
    """Between any two residuals of one run, however far apart: the intraclass correlation."""
    counts, squares = np.bincount(runs), residuals @ residuals
    products = np.sum(np.bincount(runs, residuals) ** 2) - squares
    return float(products / (counts @ (counts - 1)) / (squares / len(residuals)))


def _correlation_time(residuals: Floats) -> float:
    """The sum of the autocorrelations to both sides, as far as they are positive (Geyer, 1992)."""
    power = np.abs(rfft(residuals, next_fast_len(2 * len(residuals), real=True))) ** 2
    covariances = irfft(power)[: len(residuals)]
    positive = np.logical_and.accumulate(covariances > 0)
    return float(2 * covariances[positive].sum() / covariances[0] - 1)


def _longest_gap(usable: Mask, kept: Mask) -> tuple[tuple[int, int, int], float]:
    longest, most = (0, 0, 0), 0.0
    for j in np.flatnonzero((usable & ~kept).any(axis=0)).tolist():
        rows = np.flatnonzero(usable[:, j])
        gaps = stretches(~kept[rows, j])
        first, end = gaps[np.argmax(gaps[:, 1] - gaps[:, 0])]
        if end - first >= SHORTEST_STRETCH and (share := (end - first) / len(rows)) > most:
            longest, most = (j, int(rows[first]), int(rows[end - 1]) + 1), float(share)
    return longest, most
