"""The repair of one sensor, from raw readings to a curve."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from .._typing import Floats, Mask
from .angles import unwrap
from .rejection import anneal, sharp_turns, trim
from .repeats import stale_repeats
from .scales import local_noise, pace, quantile, resolution
from .spline import FINEST, ORDER
from .trial import Readings

# A polynomial that the penalty leaves free can pass through ORDER readings; they must be
# the minority.
FEWEST_READINGS = 2 * ORDER + 2
# A value is unsupported if no kept reading is within this many steps, or two widths if that is
# more. Chance leaves so long a gap once in a million readings when 40% of them are bad.
REACH = 7.5


@dataclass(frozen=True)
class Repaired:
    x: Floats
    x_dot: Floats  # the derivative of the order that was asked for
    kept: Mask
    in_gap: Mask
    width: float  # the median one, in the units of time
    blurred: bool  # whether the width that was asked for has removed much of the signal
    noise: float  # the standard deviation of a typical kept reading


def repair_sensor(
    t: Floats,
    y: Floats,
    present: Mask,
    width: float | None,
    cut: float,
    *,
    period: float = np.inf,
    derivative: int = 1,
) -> Repaired:
    """Smooth the readings of `y` that are `present`. A `width` of None is chosen here.

    With a finite `period`, the curve is continuous and starts at the first kept reading.
    """
    fresh = present & ~stale_repeats(y, present, cut)
    present = fresh if fresh.sum() >= FEWEST_READINGS else present
    step = quantile(np.diff(t[present]), 0.5)
    steps = (t - t[present][0]) / step
    values = unwrap(steps[present], y[present], period) if period < np.inf else y[present]

    # The first spline is well within the signal's pace; the running median spans as much as it.
    lag = pace(values)
    pilot = median_filter(values, 2 * max(lag, 2) + 1, mode="mirror")
    centre = np.median(pilot)
    size = min(_size(values - centre, pilot - centre), period)
    # Beyond a million times the signal an outlier is no more wrong, and squares overflow.
    scaled = np.clip(values - centre, -1e6 * size, 1e6 * size) / size
    readings = Readings(steps[present], scaled, (pilot - centre) / size, resolution(values) / size)

    good, widths = anneal(readings, 0.6 * lag)
    good, trial, widths = trim(readings, good, widths, cut)
    turns = sharp_turns(readings, good, trial.errors)
    good |= turns
    if width is not None:
        widths = np.clip(width / step / readings.steps, FINEST, len(values))
    final = readings.smooth(good.astype(float), widths)
    # A fifth of the signal changes any equation; the noise itself may be smoothed away.
    lost = float(np.abs(final.fit.values - trial.fit.values).mean())
    blurred = width is not None and lost > max(0.2, float(np.median(trial.errors)))
    noise = max(np.median(local_noise(final.sizes, good)), readings.resolution / np.sqrt(12))

    kept = present.copy()
    kept[present] = good
    x, rate = final.fit.spline(steps), final.fit.spline(steps, derivative)
    reach = np.interp(steps, readings.t, np.maximum(REACH, 2 * widths) * readings.steps)
    in_gap = _long_gaps(steps, x, kept, reach)
    if kept.any():  # a spline swings wildly across a long gap, so a straight line replaces it
        slopes = np.pad(np.diff(x[kept]) / np.diff(steps[kept]), 1)
        rate[in_gap] = slopes[kept.cumsum()[in_gap]] if derivative == 1 else 0
        x[in_gap] = np.interp(steps[in_gap], steps[kept], x[kept])
    centre -= (values - y[present])[good.argmax()]  # whole periods
    width = float(np.median(widths * readings.steps)) * step
    rate *= size / step**derivative
    return Repaired(centre + size * x, rate, kept, in_gap, width, blurred, size * float(noise))


def _size(values: Floats, pilot: Floats) -> float:
    """The signal's mean distance from its median; for a constant one, that of its glitches."""
    if pilot.any():
        return float(np.abs(pilot).mean())
    return float(np.abs(values[values != 0]).min()) if values.any() else 1.0


def _long_gaps(t: Floats, x: Floats, kept: Mask, reach: Floats) -> Mask:
    """The gaps between kept readings in which no data support the curve `x`."""
    if not kept.any():
        return ~kept
    anchors = np.concatenate([[-np.inf], t[kept], [np.inf]])
    before = kept.cumsum()  # the anchor at or before each time
    far = np.minimum(t - anchors[before], anchors[before + 1] - t) > reach
    # For a fast signal a shorter gap is long too: the spline leaves the kept range by its whole
    # height. The signal's size, 1, stands in for that of a constant sensor.
    low, high = x[kept].min(), x[kept].max()
    far |= np.abs(x - x.clip(low, high)) > max(high - low, 1)
    return np.isin(before, before[far]) & ~kept
