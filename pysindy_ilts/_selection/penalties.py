"""What each term costs: minus twice the logarithm of its odds before the data are seen."""

import numpy as np

from .._likelihood.linearisation import Estimate
from .._solvers.scales import spread_of
from .._typing import Floats

PENALTY_PER_DEGREE = 2 * np.log(10)  # each further degree is taken to be ten times rarer in nature
# A term must change its equation by this share of the rms rate. No model of a real thing is
# finer, and a pendulum's damping is six times more.
LEAST_EFFECT = 1e-3
EARLY_ROUNDS = (
    6  # in which a term must explain 50 times LEAST_EFFECT of its equation, and then less
)
NEGLIGIBLE_COST = 2 * np.log(
    1000
)  # of cost: a model a thousand times less likely changes no probability


def penalty_per_parameter(estimate: Estimate) -> float:
    """Schwarz's, and more if the sensors are precise: a true term is seldom barely visible."""
    # The squared size of a change that stands out from the noise, at four standard deviations:
    precision = spread_of(estimate.predictions()) ** 2 / (16 * estimate.noise.variance)
    sizes = np.log(precision.clip(1, 1 / LEAST_EFFECT)).mean()
    return float(np.log(estimate.noise.weights.sum() + 1) + sizes)


def penalties_by_degree(estimate: Estimate, degrees: Floats) -> Floats:
    """The extended Bayesian information criterion (Chen and Chen, 2008), degree by degree."""
    as_simple = np.searchsorted(np.sort(degrees), degrees, side="right")
    return (
        penalty_per_parameter(estimate)
        + 2 * np.log(as_simple)
        + PENALTY_PER_DEGREE * (degrees - degrees.min())
    )
