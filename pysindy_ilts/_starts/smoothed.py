"""A record with splines through its readings, and the scales that those show."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._likelihood.process_noise import FIRST_SCATTER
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

    @cached_property
    def spread(self) -> Floats:
        spread = self.curves.values[self.timeline.samples].std(axis=0)
        sizes = np.nanmax(np.abs(self.timeline.readings), axis=0)
        return np.where(spread > 1e-9 * sizes, spread, np.where(sizes > 0, sizes, 1))

    @cached_property
    def hidden(self) -> Mask:
        return ~np.isin(np.arange(self.n_states), list(self.direct))

    @cached_property
    def scatter(self) -> Floats:
        """The readings' residuals from the splines."""
        return self.timeline.residuals(self.curves.values[self.timeline.samples])

    @cached_property
    def noise(self) -> Floats:
        return median_deviation(self.scatter)

    @property
    def first_scatter(self) -> Floats:
        """The share of their spread by which the sensors may miss at first."""
        return np.maximum(self.noise / self.spread, FIRST_SCATTER)

    @cached_property
    def changes(self) -> Floats:
        """How far each sensor moves in each span, as a share of its spread."""
        return (
            np.abs(np.diff(self.curves.values, axis=0))
            / self.spread
            * (self.timeline.spans > 0)[:, None]
        )

    @cached_property
    def time_scales(self) -> Floats:
        """For each sensor, the time in which it moves by its spread, while it moves."""
        spans = self.timeline.spans
        moving = (self.changes > 0) & (spans > 0)[:, None]
        logs = np.log(np.where(moving, spans[:, None], 1) / np.where(moving, self.changes, 1))
        totals, longest = (
            self.changes.sum(axis=0),
            np.bincount(self.timeline.knots.runs[:-1], spans).max(),
        )
        means = np.divide(
            (self.changes * logs).sum(axis=0),
            totals,
            out=np.full(len(totals), np.inf),
            where=totals > 0,
        )
        return np.minimum(np.exp(means), longest)
