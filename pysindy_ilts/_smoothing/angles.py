"""Readings that are known only modulo a period."""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from .._typing import Floats, Mask
from .scales import WINDOW, despiked, quantile


def unwrap(t: Floats, y: Floats, period: float) -> Floats:
    """`y` plus whole periods, continuous but for its glitches.

    `np.unwrap` follows each reading, so a glitch can slip it by a period for good. Here each
    reading goes to the turn nearest a track that follows the majority.
    """
    span = WINDOW // 4 + 1  # enough for glitches to be a minority, while the rate changes little
    angle, steps = y % period * (2 * np.pi / period), np.diff(t)
    rates = ((np.diff(angle) + np.pi) % (2 * np.pi) - np.pi) / steps
    # Two rates in a row seldom agree to a sixteenth of a turn if a glitch is part of them.
    agree = np.append(True, np.abs(np.diff(rates)) * steps[1:] < np.pi / 8)
    rates = np.interp(t[1:], t[1:][agree], median_filter(rates[agree], span, mode="mirror"))
    track = np.append(0, np.cumsum(steps * rates))
    track += np.unwrap(
        np.angle(uniform_filter1d(np.exp(1j * (angle - track)), span, mode="mirror"))
    )
    return y % period + period * np.round((track - angle) / (2 * np.pi))


def first_wrap(t: Floats, y: Floats, kept: Mask) -> float | None:
    """When the readings first cross most of their range in one step and stay there, if ever."""
    good = np.flatnonzero(kept)
    if len(good) < 2:
        return None
    # The running median ignores glitches, and takes two steps off each end of a true jump.
    changes, steps = np.abs(np.diff(despiked(y[good]))), np.diff(t[good])
    # Across a gap, the signal's usual change may go as far.
    usual = steps * quantile(np.abs(np.diff(y[good])) / steps, 0.75)
    jumps = changes > np.maximum(0.6 * np.ptp(y[good]), 4 * usual)
    if not jumps.any():
        return None
    # The readings beside a jump are often rejected. They belong to the side that they are nearer.
    before, after = good[jumps.argmax() :][:2]
    between = y[before:after]
    nearer_before = np.nan_to_num(np.sign(np.abs(between - y[after]) - np.abs(between - y[before])))
    return float(t[after - nearer_before.cumsum()[::-1].argmax()])
