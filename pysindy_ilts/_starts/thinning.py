"""A sketch of the record, small enough to be fitted from many starts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from .._solvers.grid import Grid, between
from .._solvers.timeline import Timeline
from .._typing import TINY, Floats, Indices
from .smoothed import Smoothed

THINNED_KNOTS = 400  # knots: they fix a few parameters well enough to tell the minima apart
STRIDE = 0.3  # of a sensor's spread in a step: the stiff rule then errs by under 1%


@dataclass(frozen=True)
class Thinned:
    knots: Indices  # of the whole record
    grids: list[Grid]  # one for each way in which the inputs may be held
    pace: float

    @classmethod
    def of(cls, smoothed: Smoothed) -> "Thinned":
        knots, timeline = _thinned(smoothed)
        changes = np.diff(smoothed.curves.values[knots], axis=0) / smoothed.spread
        moved = np.abs(changes).max(axis=1) * (timeline.spans > 0)
        grid = Grid.at_knots(timeline).split(first_pieces(moved, timeline)).in_stages()
        # A controller holds its output, and where an input jumps that matters from the start.
        jumps = np.abs(timeline.input_shapes[1]).max(axis=0, initial=0)
        holds = (
            (None, 0, 1) if (jumps > STRIDE * timeline.knots.inputs.std(axis=0)).any() else (None,)
        )
        return cls(knots, [replace(grid, hold=hold) for hold in holds], pace_of(moved, timeline))

    def places(self, grid: Grid) -> Floats:
        """Where the nodes of a grid on the sketch lie among the knots of the whole record."""
        return between(self.knots.astype(float), grid.places)


def first_pieces(moved: Floats, timeline: Timeline) -> Indices:
    """Into how many steps to cut each span, in which the sensors have `moved` so many spreads."""
    usual = median_filter(timeline.spans, 9, mode="mirror")
    gaps = np.divide(timeline.spans, usual, out=np.ones(len(usual)), where=usual > 0) / 2
    # Hidden states may move while the sensors rest, and a short record may hide a transient.
    least = max(1 / pace_of(moved, timeline) / STRIDE, THINNED_KNOTS / 8 / len(moved))
    return np.ceil(
        np.maximum(np.maximum(moved / STRIDE / 2, gaps), least).clip(1, 50) - 0.01
    ).astype(np.intp)


def pace_of(moved: Floats, timeline: Timeline) -> float:
    """In how many spans the sensors move by their spread."""
    rms = np.sqrt(np.mean(moved[timeline.spans > 0] ** 2))
    return float(min(1 / (rms + TINY), len(moved)))


def _thinned(smoothed: Smoothed) -> tuple[Indices, Timeline]:
    """Some of the knots, and their record. A long one is thinned, and cut if that is not enough."""
    timeline, n_runs = smoothed.timeline, int(smoothed.timeline.knots.runs[-1]) + 1
    most = max(THINNED_KNOTS, 12 * n_runs)
    if len(timeline.spans) < 1.5 * most:
        return np.arange(len(timeline.spans) + 1), timeline
    inputs, linked = timeline.knots.inputs, timeline.spans > 0
    driven = np.abs(np.diff(inputs, axis=0)) / (inputs.std(axis=0) + TINY) * linked[:, None]
    moved = np.hstack([smoothed.changes, driven]).max(axis=1)
    moved += moved.mean() / 4  # a rest has some knots too
    stride = min(moved.sum() / most, STRIDE)
    kept = np.diff(np.append(0, moved.cumsum()) // stride, prepend=-1) > 0
    ends = ~linked | (driven.max(axis=1, initial=0) > stride)
    kept[:-1] |= ends
    kept[1:] |= ends
    kept[-1] = True
    if timeline.known is not None:
        kept |= timeline.known.any(axis=1)
    counts = kept.cumsum()
    firsts = np.searchsorted(timeline.knots.runs, timeline.knots.runs)
    knots = np.flatnonzero(kept & (counts - counts[firsts] < 1.5 * most / n_runs))
    clock, breaks = np.append(0, timeline.spans.cumsum()), np.append(0, (~linked).cumsum())
    spans = np.diff(clock[knots]) * (np.diff(breaks[knots]) == 0)
    # The splines stand in for the readings that are left out, and so lend them their precision.
    read = np.zeros(smoothed.curves.values.shape)
    np.add.at(read, timeline.samples, smoothed.curves.kept)
    near = np.add.reduceat(read, np.maximum(knots - np.diff(knots, prepend=0) // 2, 0))
    readings = np.where(near > 0, smoothed.curves.values[knots], np.nan)
    known = None if timeline.known is None else timeline.known[knots]
    samples = np.arange(len(knots))
    return knots, Timeline(
        timeline.knots.take(knots), spans, samples, readings, timeline.periods, known
    )
