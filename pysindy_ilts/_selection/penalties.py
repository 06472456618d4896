"""What each term costs: minus twice the logarithm of its odds before the data are seen."""

from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.linearisation import Estimate
from .._solvers.scales import spread_of
from .._typing import Floats, Indices, Mask
from .parts import Parts

DEGREE = 2 * np.log(10)  # each further degree is taken to be ten times rarer in nature
# A term must change its equation by this share of the rms rate. No model of a real thing is
# finer, and a pendulum's damping is six times more.
MATTERS = 1e-3
EARLY_ROUNDS = 6  # in which a term must explain 50 times MATTERS of its equation, and then less


@dataclass(frozen=True)
class Candidates:
    """The parameters that are fitted. Those that are not `required` may be zero."""

    columns: Indices
    required: Mask
    prices: Floats
    base: float  # the price of the simplest term
    degrees: Floats  # at least 1
    equations: Indices

    _ARRAYS = "columns", "required", "prices", "degrees", "equations"

    def requiring(self, columns: Indices) -> "Candidates":
        """With these further parameters, which come after the present ones."""
        return self + _all_required(columns, self.base)

    def only(self, kept: Mask) -> "Candidates":
        """Those parameters that are required or `kept`, all of them as required ones."""
        return _all_required(self.columns[self.required | kept[self.columns]], self.base)

    def among(self, kept: Mask) -> "Candidates":
        """Some of them, as they are."""
        return replace(self, **{name: getattr(self, name)[kept] for name in self._ARRAYS})

    def __add__(self, other: "Candidates") -> "Candidates":
        joined = {
            name: np.append(getattr(self, name), getattr(other, name)) for name in self._ARRAYS
        }
        return Candidates(**joined, base=min(self.base, other.base))

    def early_prices(self, values: Floats, parts: Parts, k: int) -> Floats:
        """The prices in round `k`, which starts from these `values`."""
        values = values if k else parts.solve()[0]
        each = values * (self.equations == np.arange(self.equations.max() + 1)[:, None])
        explained = ((each @ parts.gram) * each).sum(axis=1)
        # The process noise falls a hundredfold in three rounds. Until then noise hides weak terms
        # that the states need, and lets terms of high degree pass for simple ones. The states
        # would then settle where those hold.
        tilt = (2 ** (self.degrees - 1) / 2.5) ** max(3 - k, 0)
        # Terms that cancel on the true orbit would explain the faults before these stand out.
        least = 1.5 * MATTERS * 2 ** (EARLY_ROUNDS - 1 - k)
        return np.maximum(tilt * self.prices, least**2 * explained[self.equations])


def _all_required(columns: Indices, base: float) -> Candidates:
    zeros = np.zeros(len(columns))
    return Candidates(columns, zeros == 0, zeros, base, np.ones(len(columns)), 0 * columns)


def price_of_a_constant(estimate: Estimate) -> float:
    """Schwarz's, and more if the sensors are precise: a true term is seldom barely visible."""
    # The squared size of a change that stands out from the noise, at four standard deviations:
    precision = spread_of(estimate.predictions()) ** 2 / (16 * estimate.noise.variance)
    sizes = np.log(precision.clip(1, 1 / MATTERS)).mean()
    return float(np.log(estimate.noise.weights.sum() + 1) + sizes)


def prices_by_degree(estimate: Estimate, degrees: Floats) -> Floats:
    """The extended Bayesian information criterion (Chen and Chen, 2008), degree by degree."""
    as_simple = np.searchsorted(np.sort(degrees), degrees, side="right")
    return (
        price_of_a_constant(estimate) + 2 * np.log(as_simple) + DEGREE * (degrees - degrees.min())
    )
