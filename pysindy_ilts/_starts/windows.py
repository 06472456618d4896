"""Growing parts of each run, on which a search descends in turn.

A solution that is off in its frequency soon falls out of step with an oscillation, and the deviance
then has a minimum for each cycle that it may slip. Over the first cycle alone it has one, and that
leads to the right one over the first two.
"""

import numpy as np

from .._typing import Floats, Indices, Mask
from .smoothed import Smoothed

# A sensor's *travel* is the length of its path, in its own standard deviations. A sine travels 5.7
# in a cycle.
FIRST_TRAVEL = 6.0
GROWTH = 2.0  # from a window to the next
READINGS_PER_UNKNOWN = 3  # in a window at least, or the fit would follow their noise
# A long window is thinned to so many readings of each sensor, which tell its minima apart; or to so
# many for each unit of travel and for each run, if that is more.
MOST_READINGS = 150
READINGS_PER_TRAVEL = 2
READINGS_PER_RUN = 12


def travel_of(smoothed: Smoothed) -> Floats:
    """At each sample, that of the fastest sensor since the run began."""
    timeline = smoothed.timeline
    total = np.append(np.zeros((1, len(smoothed.spread))), smoothed.changes.cumsum(axis=0), axis=0)
    firsts = np.searchsorted(timeline.knots.runs, timeline.knots.runs)
    return np.asarray((total - total[firsts]).max(axis=1)[timeline.samples])


def growing_windows(travel: Floats, present: Mask, runs: Indices, n_unknowns: int) -> list[Indices]:
    """The samples of each. The last spans the whole record."""
    windows, limit = [], FIRST_TRAVEL
    while GROWTH * limit < travel.max():
        inside = travel <= limit
        if present[inside].sum() >= READINGS_PER_UNKNOWN * n_unknowns:
            windows.append(_thinned(present & inside[:, None], runs, limit))
        limit *= GROWTH
    return [*windows, _thinned(present, runs, travel.max())]


def _thinned(present: Mask, runs: Indices, travel: float) -> Indices:
    """Each run keeps its first sample, so that it has one."""
    per_run = max(READINGS_PER_RUN, READINGS_PER_TRAVEL * travel)
    most = max(MOST_READINGS, per_run * (runs[-1] + 1))
    kept = np.diff(runs, prepend=-1) > 0
    for own in present.T:
        rows = np.flatnonzero(own)
        kept[rows[:: int(len(rows) / most) + 1]] = True
    return np.flatnonzero(kept)
