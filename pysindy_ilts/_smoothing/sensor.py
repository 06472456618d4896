"""The repair of one sensor, from raw readings to a curve."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from .._typing import Floats, Mask
from .rejection import NEGLIGIBLE, anneal, sharp_turns, trim
from .scales import local_steps, pace, quantile, resolution
from .spline import FINEST, ORDER
from .trial import Readings

# A polynomial that the penalty leaves free can pass through ORDER readings; they must be
# the minority.
FEWEST_READINGS = 2 * ORDER + 2
# A value is a guess if no kept reading is within this many steps, or two widths if that is
# more. Chance leaves so long a gap once in a million readings when 40% of them are bad.
REACH = 7.5


@dataclass(frozen=True)
class Repaired:
    x: Floats
    x_dot: Floats
    kept: Mask
    in_gap: Mask
    width: float  # in the units of time
    blurred: bool  # whether the width that was asked for has removed much of the signal


def repair_sensor(t: Floats, y: Floats, present: Mask, width: float | None, cut: float) -> Repaired:
    """Smooth the readings of `y` that are `present`. A `width` of None is chosen here."""
    # The lower quartile, so that the finest spline still resolves the densely sampled parts.
    step = quantile(np.diff(t[present]), 0.25)
    steps = (t - t[present][0]) / step
    values = y[present]

    # The first spline is well within the signal's pace; the running median spans as much as it.
    start = 0.6 * pace(values)
    pilot = median_filter(values, 2 * max(round(1.8 * start), 2) + 1, mode="mirror")
    centre = np.median(pilot)
    size = _size(values - centre, pilot - centre)
    # Beyond a million times the signal an outlier is no more wrong, and squares overflow.
    scaled = np.clip(values - centre, -1e6 * size, 1e6 * size) / size
    readings = Readings(steps[present], scaled, (pilot - centre) / size)
    floor = max(NEGLIGIBLE, resolution(values) / size)

    good, chosen = anneal(readings, start, floor)
    good, trial, chosen = trim(readings, good, chosen, floor, cut)
    turns = sharp_turns(readings, good, trial.errors)
    good |= turns
    if width is not None:
        chosen = min(max(width / step, FINEST), readings.t[-1])
    elif turns.any():
        for _ in range(3):  # the turns ask for a suppler spline; this allows half the width
            chosen = readings.smooth(good.astype(float), chosen).best_width
    fit = readings.smooth(good.astype(float), chosen).fit
    # A fifth of the signal changes any equation; the noise itself may be smoothed away.
    lost = float(np.abs(fit.values - trial.fit.values).mean())
    blurred = width is not None and lost > max(0.2, float(np.median(trial.errors)))

    kept = present.copy()
    kept[present] = good
    x, slope = fit.spline(steps), fit.spline(steps, 1)
    usual_step = np.interp(steps, readings.t, local_steps(readings.t))
    in_gap = _bridge(steps, x, slope, kept, np.maximum(REACH * usual_step, 2 * chosen))
    return Repaired(centre + size * x, size / step * slope, kept, in_gap, chosen * step, blurred)


def _size(values: Floats, pilot: Floats) -> float:
    """The signal's mean distance from its median; for a constant one, that of its glitches."""
    if pilot.any():
        return float(np.abs(pilot).mean())
    return float(np.abs(values[values != 0]).min()) if values.any() else 1.0


def _bridge(t: Floats, x: Floats, slope: Floats, kept: Mask, reach: Floats) -> Mask:
    """Draw straight lines across the long gaps, where a spline swings wildly; mark those."""
    if not kept.any():
        return ~kept
    anchors = np.concatenate([[-np.inf], t[kept], [np.inf]])
    before = kept.cumsum()  # the anchor at or before each time
    far = np.minimum(t - anchors[before], anchors[before + 1] - t) > reach
    # For fast motion a shorter gap is long too: the spline leaves the kept range by its whole
    # height. The signal's size, 1, stands in for that of a constant sensor.
    low, high = x[kept].min(), x[kept].max()
    far |= np.abs(x - x.clip(low, high)) > max(high - low, 1)
    in_gap = np.isin(before, before[far]) & ~kept
    slope[in_gap] = np.pad(np.diff(x[kept]) / np.diff(t[kept]), 1)[before[in_gap]]
    x[in_gap] = np.interp(t[in_gap], t[kept], x[kept])
    return in_gap
