"""Since when a sensor that adds up has done so: its *opening*, for each of its readings."""

from dataclasses import dataclass

import numpy as np

from .._data.record import Record
from .._typing import Floats, Indices, Mask

# A sensor that is read in more than this share of the rows is due in each, so an empty cell is a
# lost count. One that is read less often has a schedule of its own. Two that take turns have half.
READ_IN_EVERY_ROW = 2 / 3


@dataclass(frozen=True)
class Cells:
    """One sensor's cells in one run, from its first reading on. A dose's own row has none."""

    times: Floats  # distinct, and in order
    read: Mask

    @property
    def strides(self) -> Indices:
        """The number of rows from each reading to the next."""
        return np.diff(np.flatnonzero(self.read))

    @property
    def n_empty(self) -> int:
        """Between the first reading and the last. Rows beyond them say nothing of a schedule."""
        return int(np.sum(self.strides - 1))

    @property
    def empty_are_lost(self) -> bool:
        """Otherwise the next reading includes them."""
        n_read = int(self.read.sum())
        return n_read > 1 and n_read > READ_IN_EVERY_ROW * (n_read + self.n_empty)


def cells_of(record: Record, sensor: int) -> list[Cells]:
    """In each run."""
    found = []
    for run in record.trajectories:
        read: Mask = np.isfinite(run.readings[:, sensor])
        due = np.unique(run.t[read | ~record.has_dose(run.inputs)])
        due = due[due >= run.t[read].min(initial=np.inf)]
        found.append(Cells(due, np.isin(due, run.t[read])))
    return found


def closings(record: Record, sensor: int) -> list[Floats]:
    """In each run, the times of the sensor's rows."""
    each = cells_of(record, sensor)
    return [cells.times if cells.empty_are_lost else cells.times[cells.read] for cells in each]


def edges_of(closing: Floats, start: float | None) -> Floats:
    """The first opening, and then the `closing` times. `start` is the time of a written one."""
    if start is not None and start < closing[0]:
        return np.append(start, closing)
    return np.append(2 * closing[0] - closing[1], closing)


def openings_at(times: Floats, edges: Floats) -> Floats:
    """A time between two rows, or beyond the last, gets a window as long as the next or last."""
    after = np.searchsorted(edges, times).clip(1, len(edges) - 1)
    return np.maximum(edges[after - 1] + (times - edges[after]), np.minimum(edges[0], times))
