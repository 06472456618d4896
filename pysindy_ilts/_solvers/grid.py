"""The nodes on a timeline at which the states are unknowns, and the steps between them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._systems.system import Points
from .._typing import Floats, Indices, Mask
from .holds import Hold, held_end, held_inputs
from .timeline import Timeline

# Alexander's L-stable rule of second order is an implicit Euler step over this share of a step,
# and a step of the theta method over the rest.
GAMMA = 1 - np.sqrt(0.5)


@dataclass(frozen=True)
class Grid:
    timeline: Timeline
    places: Floats  # of the nodes among the knots, every one of which is a node
    hold: Hold = None  # of the inputs, between two knots
    # Whether the steps are the stages of the L-stable rule, and not Hermite-Simpson steps.
    stiff: bool = False

    @classmethod
    def at_knots(cls, timeline: Timeline) -> "Grid":
        return cls(timeline, np.arange(len(timeline.spans) + 1.0))

    @cached_property
    def spans(self) -> Indices:
        """The span in which each step lies."""
        return self.places[:-1].astype(np.intp)

    @cached_property
    def lengths(self) -> Floats:
        return self.timeline.spans[self.spans] * np.diff(self.places)

    @cached_property
    def linked(self) -> Mask:
        return self.lengths > 0

    @cached_property
    def duration(self) -> float:
        return float(self.timeline.spans.sum())

    @cached_property
    def knots(self) -> Indices:
        """The node of each knot."""
        return np.flatnonzero(self.places % 1 == 0)

    @cached_property
    def samples(self) -> Indices:
        """The node of each sample."""
        return self.knots[self.timeline.samples]

    @cached_property
    def sample_points(self) -> Points:
        return self.timeline.knots.take(self.timeline.samples)

    @cached_property
    def nodes(self) -> Points:
        return self._points(self.places, np.append(self.spans, self.spans[-1]), None)

    @cached_property
    def middles(self) -> Points:
        return self._points((self.places[:-1] + self.places[1:]) / 2, self.spans, self.hold)

    @cached_property
    def jumps(self) -> Floats:
        """The inputs' jumps, shared among a span's steps so that their variances add up."""
        _, in_spans = self.timeline.input_shapes
        jumps = in_spans[self.spans] / np.sqrt(np.diff(self.places))[:, None]
        return jumps * ~held_inputs(self.hold, jumps.shape[1])

    @cached_property
    def implicitness(self) -> Floats:
        """The weight of the rate at each step's end, on a stiff grid.

        The second stage spans 1 - GAMMA of the whole step, and gives its end the weight GAMMA.
        """
        first_stage = np.cumsum(self.linked) % 2 == 1
        return np.where(first_stage, 1, GAMMA / (1 - GAMMA))[:, None]

    def within_steps(self, ends: Points, steps: slice = slice(None)) -> Points:
        """One of the `ends` of each of these `steps`, with the inputs that are held within it."""
        held = held_inputs(self.hold, ends.inputs.shape[1])
        return ends._replace(inputs=np.where(held, self.middles.inputs[steps], ends.inputs))

    def rms(self, values: Floats) -> Floats:
        """The root mean square over time of `values`, one line a step."""
        return np.sqrt(self.lengths @ values**2 / self.duration)

    def per_time(self, changes: Floats) -> Floats:
        """Each step's `changes` as rates."""
        return changes / np.where(self.linked, self.lengths, np.inf)[:, None]

    def split(self, pieces: Indices) -> "Grid":
        """With each step cut into so many `pieces`."""
        old = np.append(0, np.where(self.linked, pieces, 1).cumsum())
        return replace(self, places=np.interp(np.arange(old[-1] + 1), old, self.places))

    def in_stages(self) -> "Grid":
        """With each step as the two stages of the L-stable rule."""
        inner = (self.places[:-1] + GAMMA * np.diff(self.places))[self.linked]
        return replace(self, places=np.sort(np.append(self.places, inner)), stiff=True)

    def in_steps(self) -> "Grid":
        """The reverse of `in_stages`."""
        inner = np.append(False, self.implicitness[:, 0] == 1) & self.stiff
        return replace(self, places=self.places[~inner], stiff=False)

    def _points(self, places: Floats, spans: Indices, hold: Hold) -> Points:
        knots = self.timeline.knots
        held, inputs = (
            held_inputs(hold, knots.inputs.shape[1]),
            knots.inputs[spans + held_end(hold)],
        )
        if not held.all():
            # A parabola through the two knots: 4 s (1 - s) is 0 at them and 1 in the middle.
            share = (places - spans)[:, None]
            dips = self.timeline.input_shapes[0][spans]
            varying = between(knots.inputs, places) - 4 * share * (1 - share) * dips
            inputs = np.where(held, inputs, varying)
        return Points(between(knots.times, places), inputs, knots.runs[places.astype(np.intp)])


def between(values: Floats, places: Floats) -> Floats:
    """`values` at fractional `places` along their first axis, on straight lines."""
    before = np.minimum(places.astype(int), len(values) - 2)
    share = (places - before).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] * (1 - share) + values[before + 1] * share


def resampled(values: Floats, old: Grid, new: Grid) -> Floats:
    """`values` at the nodes of `old`, on straight lines to those of `new`."""
    return between(values, np.interp(new.places, old.places, np.arange(len(old.places))))


def at_nodes(of_steps: np.ndarray) -> np.ndarray:
    """For each node, the larger of the values of the steps that lead to it and from it."""
    padded = np.concatenate([of_steps[:1], of_steps, of_steps[-1:]])
    return np.maximum(padded[:-1], padded[1:])
