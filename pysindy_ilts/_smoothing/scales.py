"""Robust measures of a sensor's size, pace and noise."""

import numpy as np
from scipy.ndimage import median_filter

from .._typing import Floats

# Scales are read off this quantile. It lies among the good readings even when 40% are bad,
# and among the good pairs of readings too, which are then 36%.
LOW = 0.3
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
    unrelated = y[np.arange(n) * 7919 % n]  # a large prime pairs readings at all distances
    spread = quantile(np.abs(y - unrelated), LOW)
    for lag in 1, 2, 3, 4, 6, 8, 12:
        if lag >= n // 4 or quantile(np.abs(y[lag:] - y[:-lag]), LOW) >= spread / 3:
            break
    return lag


def local_steps(t: Floats) -> Floats:
    """The usual time step around each reading. A few pauses do not make a stretch sparse."""
    return median_filter(np.append(np.diff(t), t[-1] - t[-2]), 9, mode="mirror")


def resolution(y: Floats) -> float:
    """The step of a digitised sensor; next to nothing for any other."""
    levels = np.unique(y)
    # With only a few levels, the step between them may be a glitch's.
    return float(np.diff(levels).min()) if len(levels) >= 8 else 0.0


def local_quantile(sizes: Floats, share: float) -> Floats:
    """A running quantile that follows noisy stretches up, but not quiet stretches down."""
    n, window = len(sizes), min(WINDOW, len(sizes))
    starts = np.append(np.arange(0, n - window, WINDOW // 2), n - window)
    levels = np.sort(sizes[starts[:, None] + np.arange(window)])[:, int(share * window)]
    return np.interp(np.arange(n), starts + window / 2, np.maximum(levels, quantile(levels, 0.5)))
