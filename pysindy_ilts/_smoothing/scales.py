"""Robust measures of a sensor's size, pace and noise."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtri

from .._typing import Floats, Mask

# Scales are read off this quantile. It lies among the good readings even when 40% are bad,
# and among the good pairs of readings too, which are then 36%.
LOW = 0.3
# The standard deviation of Gaussian noise, over that quantile of its sizes and over their median.
LOW_TO_SIGMA, MEDIAN_TO_SIGMA = 1 / ndtri((1 + LOW) / 2), 1 / ndtri(0.75)
# Readings to a local noise level: enough that a burst of ten is a minority.
WINDOW = 40


def quantile(values: Floats, share: float) -> float:
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])


def pace(y: Floats) -> int:
    """In how many steps, from 1 to 12, the signal moves by a third of its usual spread.

    That is a twentieth of a cycle. The limit keeps a slow signal's first fit from being
    wider than a burst of bad readings requires.
    """
    n = len(y)
    unrelated = np.random.default_rng(0).permutation(y)
    spread = quantile(np.abs(y - unrelated), LOW)
    for lag in 1, 2, 3, 4, 6, 8, 12:
        if lag >= n // 4 or quantile(np.abs(y[lag:] - y[:-lag]), LOW) >= spread / 3:
            break
    return lag


def local_steps(t: Floats) -> Floats:
    """The usual time step around each reading. A few pauses do not make a stretch sparse."""
    spans = np.pad((t[4:] - t[:-4]) / 4, 2, mode="edge")  # readings may come in pairs or fours
    return median_filter(spans, WINDOW // 2 + 1, mode="nearest")


def resolution(y: Floats) -> float:
    """The step of a sensor that is digitised so coarsely that readings repeat; else 0."""
    levels = np.unique(y)
    # With only a few levels, the step between them may be a glitch's.
    return float(np.diff(levels).min()) if len(levels) >= 8 and not np.diff(y).all() else 0.0


def local_quantile(sizes: Floats, share: float) -> Floats:
    """A running quantile that follows noisy stretches up, but not quiet stretches down."""
    n, window = len(sizes), min(WINDOW, len(sizes))
    starts = np.append(np.arange(0, n - window, WINDOW // 2), n - window)
    levels = np.sort(sizes[starts[:, None] + np.arange(window)])[:, int(share * window)]
    return np.interp(np.arange(n), starts + window / 2, np.maximum(levels, quantile(levels, 0.5)))


def local_noise(sizes: Floats, good: Mask) -> Floats:
    """At every reading, the standard deviation that the `good` ones of `sizes` show near it."""
    if not good.any():
        good = ~good
    return MEDIAN_TO_SIGMA * local_quantile(sizes[good], 0.5)[np.maximum(good.cumsum() - 1, 0)]
