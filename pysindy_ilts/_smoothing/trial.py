"""One smoothing of a sensor's readings, and what it says about each of them."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats
from .scales import LOW, WINDOW, quantile
from .spline import FINEST, ORDER, Fit, Smoother

# The width falls by at most this factor in a step, so that each outlier is dropped while the
# spline is still too stiff to pass through it.
COOLING = 1.3
TINY = 1e-60  # keeps 0 / 0 from arising where the readings are a polynomial


@dataclass(frozen=True)
class Trial:
    """Each reading against the spline through the others."""

    fit: Fit
    errors: Floats  # the size of that leave-one-out residual
    spreads: Floats  # its standard deviation over the noise's: above 1, and large in a gap
    best_width: float  # a step towards the width of greatest restricted likelihood
    wiggle: float  # the noise level that the signal's own roughness amounts to

    @property
    def sizes(self) -> Floats:
        """The errors, brought to the scale of the noise."""
        return self.errors / self.spreads


class Readings:
    """A sensor's readings `y` at times `t`, with `pilot`, a rough curve that ignores outliers."""

    def __init__(self, t: Floats, y: Floats, pilot: Floats) -> None:
        self.t, self.y, self.pilot = t, y, pilot
        self._smoother = Smoother(t)
        self._starts = np.arange(0, len(y), WINDOW // 2)
        # A digitised sensor at rest shows no noise, which says nothing of its noise in motion.
        moves = np.maximum.reduceat(pilot, self._starts) > np.minimum.reduceat(pilot, self._starts)
        self._moves = moves | ~moves.any()

    def smooth(self, weights: Floats, width: float) -> Trial:
        fit = self._smoother.fit(self.y, weights, width, self.pilot)
        residuals = self.y - fit.values
        variances = np.maximum(fit.variances, 0)
        slack = np.maximum(1 - weights * variances, 1e-9)  # below that, it is rounding error

        # Fellner and Schall's update: the penalty is the noise's variance over the roughness's.
        # The noise is read off the quiet stretches, so a missed outlier does not stiffen the fit.
        squares = np.add.reduceat(weights * residuals**2, self._starts)
        freedom = np.add.reduceat(weights * slack, self._starts)
        telling = self._moves & (freedom > 0)
        noise = quantile(squares[telling] / freedom[telling], LOW) if telling.any() else 0.0
        bends = max(len(slack) - slack.sum() - ORDER, 1e-3)  # degrees of freedom that are penalised
        penalty = (noise + TINY) * bends / (fit.roughness.sum() + TINY)
        # The update creeps, so it is lengthened by half.
        step = (penalty ** (0.5 / ORDER) / width) ** 1.5
        best_width = min(max(width * min(max(step, 1 / COOLING), 2), FINEST), self.t[-1])

        # The upper quartile belongs to the fast turns, and a few missed outliers leave it alone.
        roughness = quantile(fit.roughness, 0.75) * len(fit.roughness) / bends
        wiggle = np.sqrt(roughness) * FINEST**ORDER
        errors, spreads = np.abs(residuals) / slack, np.sqrt(1 + variances / slack)
        return Trial(fit, errors, spreads, best_width, wiggle)
