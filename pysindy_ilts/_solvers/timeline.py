"""All runs of a record laid end to end, as the solvers take them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from .._data.record import Trajectory
from .._systems.system import Points
from .._typing import Floats, Indices, Mask

# A pause is this many times as long as the usual span around it: more than uneven time stamps or a
# lost sample explain.
PAUSE_FACTOR = 3
# The usual span is the median of so many. That ignores up to four pauses close together, and still
# follows a change of the sampling rate.
USUAL_SPAN_WINDOW = 9


@dataclass(frozen=True)
class Timeline:
    """A *knot* is a time with one or more samples, or with a known initial value."""

    knots: Points
    spans: Floats  # from each knot to the next: 0 where nothing links them, as between runs
    samples: Indices  # the knot of each sample
    readings: Floats  # (n_samples, n_sensors): NaN where there is none
    periods: Floats  # (n_sensors,): infinite unless the readings wrap
    known: Mask | None = None  # (n_knots, n_states): where the system gives initial values

    @classmethod
    def without_readings(cls, knots: Points) -> "Timeline":
        """Of one run, for a system that only needs its inputs."""
        return cls(knots, np.diff(knots.times), np.zeros(0, np.intp), np.zeros((0, 0)), np.zeros(0))

    @cached_property
    def intervals(self) -> Floats:
        """Each sensor's mean time between two readings."""
        return self.spans.sum() / np.maximum(np.isfinite(self.readings).sum(axis=0), 1)

    def without(self, marked: Mask) -> "Timeline":
        """As if these readings had not been taken."""
        return replace(self, readings=np.where(marked, np.nan, self.readings))

    def residuals(self, predictions: Floats) -> Floats:
        """The readings less the `predictions`; for a sensor that wraps, the short way round."""
        residuals = self.readings - predictions
        if (wraps := np.isfinite(self.periods)).any():
            turns = np.round(residuals[:, wraps] / self.periods[wraps])
            residuals[:, wraps] -= turns * self.periods[wraps]
        return residuals

    @cached_property
    def input_shapes(self) -> tuple[Floats, Floats]:
        """In each span: how far the inputs' middles lie below a straight line, and their jumps."""
        linked = self.spans[:, None] > 0
        changes = np.diff(self.knots.inputs, axis=0) * linked
        if not changes.size or len(changes) < 2:
            return 0 * changes, 0 * changes
        # A jump is what a change has beyond those beside it, so the median of the three slopes
        # is the smooth part.
        h = np.where(linked, self.spans[:, None], 1)
        slopes = median_filter(changes / h, (3, 1), mode="nearest")
        jumps = changes - h * slopes
        # The middle of a parabola lies h^2 u'' / 8 below its chord.
        middles = np.cumsum(np.where(linked, h, h.max())) - h[:, 0] / 2
        dips = h**2 * np.gradient(slopes, middles, axis=0) / 8
        return dips, jumps


def make_timeline(runs: list[Trajectory], periods: Floats, times: Sequence[float] = ()) -> Timeline:
    """Every run has knots at these `times` too."""
    knots, inputs, samples = [], [], []
    first = 0  # the run's first knot
    for run in runs:
        own = np.union1d(run.t, times)
        distinct, places = np.unique(run.t, return_index=True)
        columns = [np.interp(own, distinct, u) for u in run.inputs[places].T]
        knots.append(own)
        inputs.append(np.reshape(columns, (-1, len(own))).T)
        samples.append(first + np.searchsorted(own, run.t))
        first += len(own)
    numbers = np.repeat(np.arange(len(runs)), [len(own) for own in knots])
    points = Points(np.concatenate(knots), np.vstack(inputs), numbers)
    spans = np.diff(points.times) * (np.diff(numbers) == 0)
    readings = np.vstack([run.readings for run in runs])
    return Timeline(points, spans, np.concatenate(samples), readings, periods)


def without_pauses(timeline: Timeline, longest: float) -> Timeline:
    """Cut where the recording paused for more than `longest`: nothing is known of such a gap."""
    usual = median_filter(timeline.spans, USUAL_SPAN_WINDOW, mode="mirror")
    pauses = timeline.spans > np.maximum(PAUSE_FACTOR * usual, longest)
    if timeline.known is not None:  # an initial value stays linked to the samples after it
        pauses &= ~timeline.known[:-1].any(axis=1)
    return replace(timeline, spans=timeline.spans * ~pauses)
