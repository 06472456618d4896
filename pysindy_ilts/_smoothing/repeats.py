"""Readings that repeat an earlier one although the signal has moved on."""

import numpy as np
from scipy.ndimage import median_filter

from .._typing import Floats, Mask
from .rejection import CUT, NEGLIGIBLE
from .scales import MEDIAN_TO_SIGMA, WINDOW, quantile

# Equal readings this far apart belong to one plateau, so that glitches do not cut it in pieces.
INTERRUPTION = 6
# Two readings after it has rested on a level or turned there, a digitised signal is still within
# this many levels of it.
LEVELS = 4.0


def stale_repeats(y: Floats, present: Mask, cut: float = CUT) -> Mask:
    """The readings of a stuck, held or clipped sensor that only repeat an earlier one.

    A digitised sensor repeats too, but only where the signal moves by about a level in a step.
    So a plateau is stale if the readings on both sides lie many levels away, and if the repeats
    thereabouts are as unlikely to be chance as an error of `cut` standard deviations.
    """
    stale = np.zeros(len(y), dtype=bool)
    values = y[present]
    n = len(values)
    order = np.argsort(values, kind="stable")
    repeats = np.append(False, (np.diff(values[order]) == 0) & (np.diff(order) <= INTERRUPTION))
    if not repeats.any():
        return stale
    levels = np.unique(median_filter(values, 5, mode="mirror"))  # those of glitches are gone
    if len(levels) < 2:
        return stale
    level = quantile(np.diff(levels), 0.05)

    # A plateau at an end of the record has one side only, and may be a true rest before or after
    # the motion. It is stale only if the sensor is otherwise noisy.
    updates = np.delete(values, order[repeats])
    noise = 0.0
    if len(updates) > 4:
        noise = MEDIAN_TO_SIGMA * quantile(np.abs(np.diff(updates, 4)), 0.5) / np.sqrt(70)
    beyond = noise if noise > NEGLIGIBLE * np.std(levels) else 0.0

    def distance(edges: np.ndarray, direction: int) -> Floats:
        beside = edges[:, None] + direction * np.arange(1, 4)
        distances = np.abs(values[beside.clip(0, n - 1)] - values[edges, None])
        return np.median(np.where((beside < 0) | (beside >= n), beyond, distances), axis=1)

    starts = np.flatnonzero(~repeats)
    first, last = order[starts], order[np.append(starts[1:], n) - 1]
    away = np.minimum(distance(first, -1), distance(last, 1))[np.cumsum(~repeats) - 1]
    surprise = np.zeros(n)  # minus the logarithm of each repeat's chance
    surprise[order[repeats]] = np.log(np.maximum(away[repeats] / (LEVELS * level), 1))
    nearby = np.convolve(surprise, np.ones(WINDOW + 1))[WINDOW // 2 : WINDOW // 2 + n]
    stale[present] = (surprise > 0) & (nearby > cut**2 / 2)
    return stale
