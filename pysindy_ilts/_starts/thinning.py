"""A thinned timeline, small enough to be fitted from many starts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from .._solvers.grid import Grid, between
from .._solvers.timeline import Timeline
from .._typing import TINY, Floats, Indices, Mask
from .smoothed import Smoothed

THINNED_KNOTS = 400  # so many fix a few parameters well enough to tell the minima apart
KNOTS_PER_RUN = (
    12  # however many runs there are: with fewer, a run shows little but its first state
)
# A timeline may have this many times the knots that were aimed at. Thinning one that is shorter, or
# cutting it, would lose readings and save little time.
LENGTH_SLACK = 1.5
# In thinning, every span counts as moving this share of the mean more, so a rest keeps knots too.
REST_SHARE = 0.25
STRIDE = 0.3  # of a sensor's standard deviation in a step: the stiff rule then errs by under 1%

# A span is cut into steps if it is over this many times as long as the spans around it, or if the
# sensors move over this many strides in it. Less than that is ordinary unevenness.
UNEVENNESS = 2
USUAL_SPAN_WINDOW = 9  # spans, whose median is the usual one: up to four gaps do not change it
FEWEST_STEPS = THINNED_KNOTS / 8  # in all: a short record may hide a transient between readings
MOST_PIECES = 50  # of one span, so that a single gap or jump cannot make the grid huge
PIECES_TOLERANCE = 0.01  # a span that needs barely over a whole number of steps gets no further one


@dataclass(frozen=True)
class Thinned:
    knots: Indices  # those of the whole timeline that are kept
    grids: list[Grid]  # one for each way in which the inputs may be held
    pace: float  # in how many spans the sensors move by their standard deviation

    @classmethod
    def of(cls, smoothed: Smoothed) -> "Thinned":
        knots, timeline = _thinned(smoothed)
        changes = np.diff(smoothed.curves.values[knots], axis=0) / smoothed.spread
        moved = np.abs(changes).max(axis=1) * (timeline.spans > 0)
        grid = Grid.at_knots(timeline).split(first_pieces(moved, timeline)).in_stages()
        # A controller holds its output, and where an input jumps that matters from the start.
        _, jumps = timeline.input_shapes
        jumping = np.abs(jumps).max(axis=0, initial=0) > STRIDE * timeline.knots.inputs.std(axis=0)
        holds = (None, 0, 1) if jumping.any() else (None,)
        return cls(knots, [replace(grid, hold=hold) for hold in holds], pace_of(moved, timeline))

    def places(self, grid: Grid) -> Floats:
        """Where the nodes of a grid on the thinned timeline lie among the whole one's knots."""
        return between(self.knots.astype(float), grid.places)


def first_pieces(moved: Floats, timeline: Timeline) -> Indices:
    """Into how many steps to cut each span, in which the sensors have `moved` so many spreads."""
    usual = median_filter(timeline.spans, USUAL_SPAN_WINDOW, mode="mirror")
    lengths = np.divide(timeline.spans, usual, out=np.ones(len(usual)), where=usual > 0)
    for_this_span = np.maximum(moved / STRIDE, lengths) / UNEVENNESS
    # Hidden states may move while the sensors rest, so every span is cut for the mean pace.
    for_every_span = max(1 / pace_of(moved, timeline) / STRIDE, FEWEST_STEPS / len(moved))
    pieces = np.maximum(for_this_span, for_every_span).clip(1, MOST_PIECES)
    return np.ceil(pieces - PIECES_TOLERANCE).astype(np.intp)


def pace_of(moved: Floats, timeline: Timeline) -> float:
    """In how many spans the sensors move by their standard deviation."""
    rms = np.sqrt(np.mean(moved[timeline.spans > 0] ** 2))
    return float(min(1 / (rms + TINY), len(moved)))


def _thinned(smoothed: Smoothed) -> tuple[Indices, Timeline]:
    """Some knots, and their timeline. If thinning is not enough, the runs' ends are cut off too."""
    timeline = smoothed.timeline
    n_wanted = max(THINNED_KNOTS, KNOTS_PER_RUN * smoothed.n_runs)
    n_allowed = LENGTH_SLACK * n_wanted
    if len(timeline.spans) < n_allowed:
        return np.arange(len(timeline.spans) + 1), timeline
    kept = _spaced_by_motion(smoothed, n_wanted)
    counts = kept.cumsum()
    run_starts = np.searchsorted(timeline.knots.runs, timeline.knots.runs)
    place_in_run = counts - counts[run_starts]
    knots = np.flatnonzero(kept & (place_in_run < n_allowed / smoothed.n_runs))
    return knots, _timeline_at(smoothed, knots)


def _spaced_by_motion(smoothed: Smoothed, n_wanted: int) -> Mask:
    """Knots equally spaced along the sensors' path: about `n_wanted`, or more if necessary."""
    timeline = smoothed.timeline
    inputs = timeline.knots.inputs
    linked = timeline.spans > 0
    input_changes = np.abs(np.diff(inputs, axis=0)) / (inputs.std(axis=0) + TINY) * linked[:, None]
    moved = np.hstack([smoothed.changes, input_changes]).max(axis=1)
    moved += REST_SHARE * moved.mean()
    stride = min(moved.sum() / n_wanted, STRIDE)
    strides_done = np.append(0, moved.cumsum()) // stride
    kept = np.diff(strides_done, prepend=-1) > 0
    # Also kept: both sides of a break or of an input's jump, the end, and given initial values.
    abrupt = ~linked | (input_changes.max(axis=1, initial=0) > stride)
    kept[:-1] |= abrupt
    kept[1:] |= abrupt
    kept[-1] = True
    if timeline.known is not None:
        kept |= timeline.known.any(axis=1)
    return kept


def _timeline_at(smoothed: Smoothed, knots: Indices) -> Timeline:
    """Its readings are the splines' values, which average the readings that are left out."""
    timeline, curves = smoothed.timeline, smoothed.curves
    elapsed = np.append(0, timeline.spans.cumsum())
    n_breaks = np.append(0, (timeline.spans == 0).cumsum())
    spans = np.diff(elapsed[knots]) * (np.diff(n_breaks[knots]) == 0)
    # A knot stands for those up to halfway to its neighbours, and needs a good reading among them.
    n_good = np.zeros(curves.values.shape)
    np.add.at(n_good, timeline.samples, curves.kept)
    halfway_back = np.maximum(knots - np.diff(knots, prepend=0) // 2, 0)
    n_good_nearby = np.add.reduceat(n_good, halfway_back)
    readings = np.where(n_good_nearby > 0, curves.values[knots], np.nan)
    known = None if timeline.known is None else timeline.known[knots]
    samples = np.arange(len(knots))
    return Timeline(timeline.knots.take(knots), spans, samples, readings, timeline.periods, known)
