"""Each term's penalty: minus twice the logarithm of its odds before the data are seen."""

import numpy as np

from .._likelihood.linearisation import Estimate
from .._solvers.scales import spread_of
from .._typing import Floats, Indices

PENALTY_PER_DEGREE = 2 * np.log(10)  # each further degree is taken to be ten times rarer in nature
# A term must change its equation by this share of the rms rate. No model of a real thing is
# finer, and a pendulum's damping is six times more.
LEAST_EFFECT = 1e-3
# In so many first rounds only large terms are admitted. The least effect halves in each, from about
# 50 times LEAST_EFFECT.
EARLY_ROUNDS = 6
# A model whose cost is higher by this is a thousand times less likely, and changes no probability.
NEGLIGIBLE_COST = 2 * np.log(1000)
VISIBLE_SIGMAS = 4  # a change of this many standard deviations stands out from the noise


def penalty_per_parameter(estimate: Estimate) -> float:
    noise = estimate.noise
    return penalty_at(spread_of(estimate.predictions()) ** 2 / noise.variance, noise.weights.sum())


def penalty_at(signal_over_noise: Floats, n_readings: float) -> float:
    """Schwarz's log(readings), and more if the sensors are precise. The ratios are of variances.

    A true term may have any size up to the signal's, so under little noise it is seldom barely
    visible. The odds against that are the standard deviation over the least visible change. They
    are capped, so that the penalty stays finite on a record without noise.
    """
    squared_odds = signal_over_noise / VISIBLE_SIGMAS**2
    for_precision = np.log(squared_odds.clip(1, 1 / LEAST_EFFECT)).mean()
    return float(np.log(n_readings + 1) + for_precision)


def penalty_for_choice(n_choices: Indices | int) -> Floats:
    """For being one of so many that are equally likely."""
    return 2 * np.log(n_choices)


def penalties_by_degree(estimate: Estimate, degrees: Floats) -> Floats:
    """The extended Bayesian information criterion (Chen and Chen, 2008), degree by degree."""
    n_as_simple = np.searchsorted(np.sort(degrees), degrees, side="right")
    return (
        penalty_per_parameter(estimate)
        + penalty_for_choice(n_as_simple)
        + PENALTY_PER_DEGREE * (degrees - degrees.min())
    )
