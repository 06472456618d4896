"""Since when a sensor that adds up has done so: its *opening*, for each of its readings."""

import numpy as np

from .._data.record import Record
from .._typing import Floats, Mask

# A sensor that is read in more than this share of the rows is due in each, so an empty cell is a
# lost count. One that is read less often has a schedule of its own. Two that take turns have half.
READ_IN_EVERY_ROW = 2 / 3


def closings(record: Record, sensor: int) -> list[Floats]:
    """In each run, the times of the sensor's rows."""
    found = []
    for run in record.trajectories:
        read: Mask = np.isfinite(run.readings[:, sensor])
        times, due = np.unique(run.t[read]), run.t[read | ~record.has_dose(run.inputs)]
        due = np.unique(due[due >= times[0]]) if len(times) else times
        found.append(due if len(times) > READ_IN_EVERY_ROW * len(due) else times)
    return found


def edges_of(closing: Floats, start: float | None) -> Floats:
    """The first opening, and then the `closing` times. `start` is the time of a written one."""
    if start is not None and start < closing[0]:
        return np.append(start, closing)
    return np.append(2 * closing[0] - closing[1], closing)


def openings_at(times: Floats, edges: Floats) -> Floats:
    """A time between two rows, or beyond the last, gets a window as long as the next or last."""
    after = np.searchsorted(edges, times).clip(1, len(edges) - 1)
    return np.maximum(edges[after - 1] + (times - edges[after]), np.minimum(edges[0], times))
