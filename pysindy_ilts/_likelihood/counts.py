"""The laws of counts. One with the mean m has the variance m + level * m^2.

At a level of 0 that is Poisson's law, and otherwise the negative binomial with the size 1/level.
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betainc, betaln, gammaincc, gammaln, ndtri_exp, xlogy

from .._typing import TINY, Floats, Mask
from .laws import DEVIANCE, INFORMATION, LEVEL_TOLERANCE, RESIDUAL, SCORE

# A mean at or below zero counts as this. A count of one then costs 46 in deviance, which rules the
# mean out but leaves a slope to descend.
LEAST_MEAN = 1e-10


def weigh_counts(
    counts: Floats, predictions: Floats, kept: Mask, censored: Mask, levels: Floats, tables: Floats
) -> float:
    """Fill in one sensor's `tables`, at the likeliest level within `levels`, and give that."""
    means, level = np.maximum(predictions, LEAST_MEAN), float(levels[0])
    if levels[0] < levels[1] and np.isfinite(means).all():
        own = counts[kept], means[kept], censored[kept]
        best = minimize_scalar(
            lambda log_level: -_log_chances(*own, math.exp(log_level)).sum(),
            bounds=tuple(np.log(levels)),
            method="bounded",
            options={"xatol": LEVEL_TOLERANCE},
        )
        level = math.exp(best.x)
    variances = means + level * means**2
    log_chances = _log_chances(counts, means, censored, level)
    # The signed root of what the deviance exceeds its least by is nearly normal, for small counts
    # too (Pierce and Schafer, "Residuals in generalized linear models", 1986).
    excess = _log_pmf(counts, np.maximum(counts, LEAST_MEAN), level) - log_chances
    tables[RESIDUAL] = np.sign(counts - means) * np.sqrt(2 * np.maximum(excess, 0))
    tables[DEVIANCE], tables[SCORE] = -2 * log_chances, (counts - means) / variances
    tables[INFORMATION] = 1 / variances
    # Below the least mean, nothing makes a zero any likelier.
    tables[[[SCORE], [INFORMATION]], np.flatnonzero((predictions < LEAST_MEAN) & (counts == 0))] = 0
    if censored.any():
        y, m, log_chance = counts[censored], means[censored], log_chances[censored]
        score = -np.exp(_log_pmf(y, m, level) - log_chance) * (1 + level * y) / (1 + level * m)
        tables[RESIDUAL, censored] = np.minimum(ndtri_exp(log_chance), 0)
        tables[SCORE, censored], tables[INFORMATION, censored] = score, -score / m + TINY
    return level


def _log_chances(counts: Floats, means: Floats, censored: Mask, level: float) -> Floats:
    logs = _log_pmf(counts, means, level)
    if censored.any():
        y, m = counts[censored], means[censored]
        chances = betainc(1 / level, y + 1, 1 / (1 + level * m)) if level else gammaincc(y + 1, m)
        # Where the sum underflows, its last term is nearly all of it.
        logs[censored] = np.maximum(np.log(chances), logs[censored])
    return logs


def _log_pmf(counts: Floats, means: Floats, level: float) -> Floats:
    if not level:
        return np.asarray(xlogy(counts, means) - means - gammaln(counts + 1))
    size = 1 / level
    ways = -betaln(size, counts + 1) - np.log(size + counts)
    return np.asarray(
        ways + xlogy(counts, level * means) - (size + counts) * np.log1p(level * means)
    )
