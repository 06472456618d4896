"""One smoothing of a sensor's readings, and what it says about each of them."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats
from .spline import ORDER, Fit, Smoother


@dataclass(frozen=True)
class Trial:
    """Each reading against the spline through the others."""

    fit: Fit
    widths: Floats
    errors: Floats  # the size of that leave-one-out residual
    spreads: Floats  # its standard deviation over the noise's: above 1, and large in a gap
    scores: Floats  # the residual over its spread, with its sign
    sizes: Floats  # and without
    leverages: Floats  # each reading's share in the spline's degrees of freedom
    penalised_dof: float  # those degrees of freedom, less a polynomial's, which is not penalised


class Readings:
    """A sensor's readings `y` at times `t`, with `pilot`, a rough curve that ignores outliers.

    `resolution` is the step in which they are digitised.
    """

    def __init__(self, t: Floats, y: Floats, pilot: Floats, resolution: float) -> None:
        self.t, self.y, self.pilot, self.resolution = t, y, pilot, resolution
        self._smoother = Smoother(t)
        self.steps = self._smoother.steps

    def smooth(self, weights: Floats, widths: Floats) -> Trial:
        fit = self._smoother.fit(self.y, weights, widths, self.pilot)
        variances = np.maximum(fit.variances, 0)
        # One minus the leverage. Below this floor it is rounding error.
        complement = np.maximum(1 - weights * variances, 1e-9)
        residuals, spreads = (self.y - fit.values) / complement, np.sqrt(1 + variances / complement)
        scores, leverages = residuals / spreads, 1 - complement
        penalised_dof = max(leverages.sum() - ORDER, 1e-3)
        return Trial(
            fit, widths, abs(residuals), spreads, scores, abs(scores), leverages, penalised_dof
        )
