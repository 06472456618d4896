"""A record with splines through its readings, and the scales that those show."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._likelihood.process_noise import FIRST_NOISE_SHARE
from .._solvers.scales import LEAST_SPREAD
from .._solvers.timeline import Timeline, without_pauses
from .._typing import Floats, Mask
from .splines import Curves, median_deviation

# After so many time scales, the state before a pause says little of that after it.
LONGEST_PAUSE = 12

Self = TypeVar("Self", bound="Smoothed")


@dataclass(frozen=True)
class Smoothed:
    timeline: Timeline
    curves: Curves
    n_states: int
    direct: dict[int, int]  # for each state that a sensor reads as it is, that sensor

    def cut_at_long_pauses(self: Self) -> Self:
        longest = LONGEST_PAUSE * self.time_scales.max()
        return replace(self, timeline=without_pauses(self.timeline, longest))

    @property
    def n_runs(self) -> int:
        return int(self.timeline.knots.runs[-1]) + 1

    @cached_property
    def spread(self) -> Floats:
        """Each spline's standard deviation. A constant sensor gets its size instead, or else 1."""
        spread = self.curves.values[self.timeline.samples].std(axis=0)
        sizes = np.nanmax(np.abs(self.timeline.readings), axis=0)
        return np.where(spread > LEAST_SPREAD * sizes, spread, np.where(sizes > 0, sizes, 1))

    @cached_property
    def hidden(self) -> Mask:
        return ~np.isin(np.arange(self.n_states), list(self.direct))

    @cached_property
    def scatter(self) -> Floats:
        """The readings' residuals from the splines."""
        return self.timeline.residuals(self.curves.values[self.timeline.samples])

    @cached_property
    def noise(self) -> Floats:
        """Each sensor's standard deviation about its spline."""
        return median_deviation(self.scatter)

    @property
    def first_noise_share(self) -> Floats:
        """The share of their standard deviation by which the sensors may miss at first."""
        return np.maximum(self.noise / self.spread, FIRST_NOISE_SHARE)

    @cached_property
    def changes(self) -> Floats:
        """How far each sensor moves in each span, as a share of its standard deviation."""
        linked = self.timeline.spans[:, None] > 0
        return np.abs(np.diff(self.curves.values, axis=0)) / self.spread * linked

    @cached_property
    def time_scales(self) -> Floats:
        """For each sensor, the time in which it moves by its `spread`, while it moves.

        This is the geometric mean of span / change, weighted by the change so that a rest does not
        count. It is at most the duration of the longest run.
        """
        spans, changes = self.timeline.spans[:, None], self.changes
        moving = (changes > 0) & (spans > 0)
        log_times = np.log(np.where(moving, spans, 1) / np.where(moving, changes, 1))
        totals = changes.sum(axis=0)
        means = np.full(len(totals), np.inf)
        np.divide((changes * log_times).sum(axis=0), totals, out=means, where=totals > 0)
        durations = np.bincount(self.timeline.knots.runs[:-1], self.timeline.spans)
        return np.minimum(np.exp(means), durations.max(initial=0) or 1.0)
