"""What each term costs: minus twice the logarithm of its odds before the data are seen."""

from dataclasses import dataclass

import numpy as np

from .._smoothing.rejection import CUT
from .._typing import Floats, Indices, Mask
from .rounds import Estimate
from .selection import Parts
from .terms import degrees

DEGREE = 2 * np.log(10)  # each further degree is taken to be ten times rarer in nature
# A term must change its equation by this share of the rms rate. No model of a real thing is
# finer, and a pendulum's damping is six times more.
MATTERS = 1e-3
# In the first round a term must explain this share of its equation, which then halves each round.
# Otherwise terms that cancel on the true orbit would explain the faults before these stand out.
MATTERS_AT_FIRST = 0.05
ROUGH_ROUNDS = 3  # in which the slack falls a hundredfold, and the states still follow the noise


@dataclass(frozen=True)
class Menu:
    """The coefficients that may be used, by their places in the flattened table."""

    columns: Indices
    required: Mask
    degrees: Floats  # at least 1
    prices: Floats
    base: float  # the price of the library's simplest term

    def early_prices(self, coef: Floats, parts: Parts, k: int) -> Floats:
        """The prices in round `k`, which starts from the table `coef`."""
        equation = self.columns // coef.shape[1]
        values = coef.ravel()[self.columns] if k else parts.solve()[0]
        each = values * (equation == np.arange(len(coef))[:, None])
        explained = ((each @ parts.gram) * each).sum(axis=1)
        # While the states are rough, noise hides weak terms that they need, and lets terms of
        # high degree pass for simple ones. The states would then settle where those hold.
        tilt = (2 ** (self.degrees - 1) / 2.5) ** max(ROUGH_ROUNDS - k, 0)
        return np.maximum(tilt * self.prices, (MATTERS_AT_FIRST / 2**k) ** 2 * explained[equation])


def menu(estimate: Estimate, required: Mask, allowed: Mask) -> Menu:
    """The extended Bayesian information criterion (Chen and Chen, 2008), degree by degree."""
    points = np.hstack([estimate.states, estimate.grid.inputs])
    powers = np.maximum(degrees(estimate.field.terms, points[:: len(points) // 50 + 1].T), 1)
    as_simple = (powers <= powers[:, None]).sum(axis=1)
    n_readings = estimate.noise.weights.sum() + 1
    # The more precise the sensors, the less likely a true term is to be a barely visible one.
    variance = estimate.noise.variance
    precision = estimate.field.spread[: len(variance)] ** 2 / (CUT**2 * variance)
    sizes = np.log(precision.clip(1, 1 / MATTERS)).mean()
    prices = np.log(n_readings) + sizes + 2 * np.log(as_simple) + DEGREE * (powers - powers.min())
    columns = np.flatnonzero(allowed)
    term = columns % len(powers)
    return Menu(columns, required.ravel()[columns], powers[term], prices[term], float(prices.min()))
