"""Readings that repeat an earlier one although the signal has moved on."""

import numpy as np

from .._typing import Floats, Mask
from .rejection import CUT, SOLVER_ERROR
from .scales import WINDOW, despiked, local_sigma, quantile, resolution


def stale_repeats(y: Floats, present: Mask, cut: float = CUT) -> Mask:
    """The readings of a stuck, held or clipped sensor that only repeat an earlier one.

    A digitised sensor repeats too, but only where the signal moves by about a level in a step.
    So a plateau is *stale*, the work of a faulty sensor, if the readings on both sides lie many
    levels away, and if the repeats thereabouts are as unlikely to be chance as an error of `cut`
    standard deviations.
    """
    stale = np.zeros(len(y), dtype=bool)
    values = y[present]
    if not (level := resolution(values)):
        return stale
    first, last = _plateaus(values)
    # Two readings after it has rested on a level or turned there, a digitised signal is still
    # within four levels of it.
    away = _distances(values, first, last) / (4 * level)
    surprisal = np.cumsum((last - first) * np.log(np.maximum(away, 1)))  # minus the log of a chance
    surprisal = np.append(0, surprisal)
    before, after = np.searchsorted(first, [first - WINDOW // 2, first + WINDOW // 2])
    stuck = (away > 1) & (surprisal[after] - surprisal[before] > cut**2 / 2)
    # A sensor that is held is so throughout, also where the signal hardly moves.
    stuck |= stuck.mean() > 0.5

    # A plateau's first reading is a true one, unless it is at the end of the sensor's range.
    bounds = despiked(values)
    clipped = (values[first] >= bounds.max()) | (values[first] <= bounds.min())
    edges = np.zeros(len(values) + 1)
    np.add.at(edges, (first + ~clipped)[stuck], 1)
    np.add.at(edges, last[stuck] + 1, -1)
    stale[present] = edges.cumsum()[:-1] > 0
    return stale


def _plateaus(y: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The first and last places of each run of equal readings, which glitches may interrupt."""
    pairs = np.flatnonzero(np.diff(y) == 0)
    new = (np.diff(y[pairs]) != 0) | (np.diff(pairs) > WINDOW // 4)
    return pairs[np.append(True, new)], pairs[np.append(new, True)] + 1


def _distances(y: Floats, first: np.ndarray, last: np.ndarray) -> Floats:
    """How far from each plateau the readings lie, on its nearer side."""
    # A plateau at an end of the record has one side only, and may be a true rest before or after a
    # transient. Beyond the end lies the sensor's noise, if it has any.
    updates = y[np.append(True, np.diff(y) != 0)]
    noise = quantile(local_sigma(np.abs(np.diff(updates, 4)), 0.5), 0.5) / np.sqrt(70)
    beyond = noise if noise > SOLVER_ERROR * np.std(despiked(y)) else 0.0
    beside = np.stack([first[:, None] - [1, 2, 3], last[:, None] + [1, 2, 3]])
    distances = np.abs(y[beside.clip(0, len(y) - 1)] - y[first, None])
    distances[(beside < 0) | (beside >= len(y))] = beyond
    return np.median(distances, axis=2).min(axis=0)
