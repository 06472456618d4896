"""Robust measures of a sensor's size, pace and noise."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtri

from .._typing import Floats, Mask

# Scales are read off this quantile. It lies among the good readings even when half are bad.
LOW_QUANTILE = 0.3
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
    # With half of the readings bad, only a quarter of the pairs are good.
    unrelated = np.random.default_rng(0).permutation(y)
    spread = quantile(np.abs(y - unrelated), LOW_QUANTILE / 2)
    for lag in 1, 2, 3, 4, 6, 8, 12:
        if lag >= n // 4 or quantile(np.abs(y[lag:] - y[:-lag]), LOW_QUANTILE / 2) >= spread / 3:
            break
    return lag


def local_steps(t: Floats) -> Floats:
    """The usual time step around each reading. A few pauses do not make a stretch sparse."""
    spans = np.pad((t[4:] - t[:-4]) / 4, 2, mode="edge")  # readings may come in pairs or fours
    return median_filter(spans, WINDOW // 2 + 1, mode="mirror")


def despiked(y: Floats) -> Floats:
    """`y` without glitches of one or two readings. Where it rises or falls, it is unchanged."""
    return median_filter(y, 5, mode="mirror")


def resolution(y: Floats) -> float:
    """The step of a sensor that is digitised so coarsely that readings repeat; else 0."""
    if np.diff(y).all():
        return 0.0
    values, counts = np.unique(y, return_counts=True)
    levels = np.unique(despiked(y))
    # If most levels recur, the others are glitches that fell between them.
    recurring = np.isin(levels, values[counts > 1])
    levels = levels[recurring] if recurring.mean() > 0.5 else values
    # The steps between only a few levels may be the signal's own, or a glitch's.
    return float(np.diff(levels).min()) if len(levels) >= 8 else 0.0


def local_sigma(sizes: Floats, share: float) -> Floats:
    """The standard deviation of Gaussian noise whose `sizes` have this quantile thereabouts.

    It follows noisy stretches up, but not quiet stretches down.
    """
    n, window = len(sizes), min(WINDOW, len(sizes))
    starts = np.append(np.arange(0, n - window, WINDOW // 2), n - window)
    levels = np.sort(sizes[starts[:, None] + np.arange(window)])[:, int(share * window)]
    levels = np.maximum(levels, quantile(levels, 0.5)) / ndtri((1 + share) / 2)
    return np.interp(np.arange(n), starts + window / 2, levels)


def local_noise(sizes: Floats, good: Mask) -> Floats:
    """At every reading, the standard deviation that the `good` ones of `sizes` show near it."""
    if not good.any():
        good = ~good
    return local_sigma(sizes[good], 0.5)[np.maximum(good.cumsum() - 1, 0)]
