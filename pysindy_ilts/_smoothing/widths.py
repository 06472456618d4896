"""How far to smooth: the widths at which the spline's roughness is in balance with the noise."""

import numpy as np

from .._typing import Floats, Mask
from .scales import quantile
from .spline import FINEST, ORDER
from .trial import Trial

# Degrees of freedom to a stretch of the record. A width is set by its own stretch and the two
# beside it, about two cycles of the fastest oscillation that the spline can follow there.
STRETCH = 1.5
# Keeps 0 / 0 from arising where the readings are a polynomial, even when it is squared.
LEAST_SCALE = 1e-60


def white_noise(trial: Trial, noise: Floats, good: Mask, resolution: float) -> Floats:
    """The part of `noise` that is to be smoothed away.

    Residuals that resemble their neighbours are signal that the spline is too stiff to follow,
    such as a fast tone on a slow one. Their second differences show this, being far smaller
    than those of independent noise.
    """
    if np.count_nonzero(good) > 2:
        jitter = quantile(np.abs(np.diff(trial.scores[good], 2)), 0.5) / np.sqrt(6)
        noise = noise * min(jitter / (quantile(trial.sizes[good], 0.5) + LEAST_SCALE), 1) ** 2
    # A digitised sensor at rest shows no noise, but is up to half a step off as it moves.
    return np.maximum(noise, resolution / 2) + LEAST_SCALE


def local_widths(trial: Trial, noise: Floats) -> Floats:
    """Fellner and Schall's step towards the widths of greatest restricted likelihood."""
    n, freedom = len(noise), trial.leverages.cumsum()
    starts = np.unique(
        np.searchsorted(freedom, np.arange(0, freedom[-1] + LEAST_SCALE, STRETCH)[:-1])
    )
    starts = starts if len(starts) else np.zeros(1, dtype=int)

    def nearby(values: Floats) -> Floats:
        return np.convolve(np.add.reduceat(values, starts), np.array([1.0, 2.0, 1.0]))[1:-1]

    penalised_dof = nearby(trial.leverages) * trial.penalised_dof / (freedom[-1] + LEAST_SCALE)
    ratios = nearby(trial.fit.roughness / noise**2) / (penalised_dof + LEAST_SCALE)
    middles = (starts + np.append(starts[1:], n) - 1) / 2
    return np.exp(np.interp(np.arange(n), middles, np.log(ratios + LEAST_SCALE) * (-0.5 / ORDER)))


def towards(widths: Floats, best: Floats, fall: float = 2.0) -> Floats:
    """The next widths: at most doubled, and at most `fall` times smaller."""
    step = (best / widths) ** 1.5  # the update creeps, so it is lengthened by half
    return (widths * step.clip(1 / fall, 2)).clip(FINEST, len(widths))
