"""A panel's vertical scale: whether it is logarithmic, and what it keeps in view."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DECADES = 100  # a value so many times smaller than the largest looks like zero on a linear axis
# Under constant noise, this share of the readings must be that small. A swing that only touches
# zero has fewer.
SMALL_SHARE = 0.1
MOST_NOT_POSITIVE = 0.2  # under the other laws: the share of readings that may lie on the edge
DEEPEST = 1e-12  # of its peak: how far the integrator follows a decaying state
LEAST_ROOM, MOST_ROOM = 0.08, 1 / 3  # of the range, to either side; the second is for outliers
PLAIN_POWERS = -5, 7  # of ten: between them, ticks are written out
EDGE = 1 / 50  # of the range, so that the marks on its edge stay whole


def readings_span_decades(readings: Floats, law: str, noise: float) -> bool:
    """Whether one sensor's kept readings call for a logarithmic axis."""
    if law == "normal":  # below its noise, a reading says nothing
        small = np.quantile(readings, SMALL_SHARE)
        return bool(small > 0 and max(small, noise) * DECADES < readings.max())
    positive = readings[readings > 0]
    nearly_all = len(positive) >= (1 - MOST_NOT_POSITIVE) * len(readings)
    return bool(nearly_all and positive.min() * DECADES < positive.max())


def state_spans_decades(values: Floats) -> bool:
    """One that dies out altogether is seen better on a linear axis."""
    small, peak = np.quantile(values, SMALL_SHARE), values.max()
    return bool(DEEPEST * peak < small < peak / DECADES)


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    is_log: bool

    @classmethod
    def around(cls, values: Floats, outliers: Floats, is_log: bool) -> Scale:
        """It holds the `values`, and the `outliers` that are near by."""
        is_log = is_log and bool((values > 0).any())
        if is_log:
            values, outliers = (np.log(each[each > 0]) for each in (values, outliers))
        values, outliers = (each[np.isfinite(each)] for each in (values, outliers))
        low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
        size = high - low or abs(high) or 1.0
        beyond = low - outliers.min(initial=low), outliers.max(initial=high) - high
        below, above = np.clip(beyond, LEAST_ROOM * size, MOST_ROOM * size)
        ends = np.array([low - below, high + above])
        low, high = np.exp(ends) if is_log else ends
        return cls(low, high, is_log)

    def clip(self, values: Floats) -> Floats:
        return values.clip(self.low, self.high)

    def clip_far_out(self, values: Floats) -> Floats:
        """For lines and areas, which must leave the view but stay finite."""
        if self.is_log:
            return values.clip(self.low / DECADES, self.high * DECADES)
        reach = DECADES * (self.high - self.low)
        return values.clip(self.low - reach, self.high + reach)

    def apply(self, ax: Axes) -> None:
        if self.is_log:
            ax.set_yscale("log")
            pad = (self.high / self.low) ** EDGE
            ax.set_ylim(self.low / pad, self.high * pad)
        else:
            pad = (self.high - self.low) * EDGE
            ax.ticklabel_format(axis="y", useOffset=False, scilimits=PLAIN_POWERS)
            ax.set_ylim(self.low - pad, self.high + pad)
