"""The record: what both models fit, score and draw, once the caller's tables have been read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._typing import Floats, Indices, Mask
from .labels import name_of_run, of_each_label
from .origins import Origin


@dataclass(frozen=True)
class Trajectory:
    """The samples of one run."""

    t: Floats  # in order; equal times are replicates
    readings: Floats  # (n_samples, n_sensors): NaN where there is none
    inputs: Floats  # (n_samples, n_inputs): all finite
    origin: Origin = None  # the date or duration from which `t` counts seconds
    flat: bool = False  # whether the readings came as one column without a second axis
    # Like `readings`: those that are only known to be at or below their value. None if none is.
    censored: Mask | None = None
    rows: Indices | None = (
        None  # each sample's row in the caller's table; None if they are the same
    )


@dataclass(frozen=True)
class Record:
    trajectories: list[Trajectory]
    sensors: list[str]
    inputs: list[str]
    several: bool  # whether the runs came apart: as a list, or as a dict if they have labels
    labels: list[Any] = field(default_factory=list)  # of the runs, if the caller gave them any
    doses: list[str] = field(default_factory=list)  # inputs that act once in their row, unless 0
    by_columns: list[str] = field(default_factory=list)  # that the labels came from
    # Columns along with which a run's times repeat, so that its replicates may be runs themselves.
    stacked_by: list[str] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)  # of the caller's tables, with any empty rows

    @property
    def by(self) -> str | None:
        """What the labels are called, such as "ID", or "ID, period" if they are pairs."""
        return ", ".join(self.by_columns) or None

    @property
    def run_labels(self) -> list[Any]:
        return self.labels or list(range(len(self.trajectories)))

    @property
    def censored(self) -> Mask:
        """Like `readings`."""
        return np.vstack(
            [
                np.zeros(run.readings.shape, dtype=bool) if run.censored is None else run.censored
                for run in self.trajectories
            ]
        )

    @property
    def times(self) -> list[Floats]:
        return [run.t for run in self.trajectories]

    @property
    def readings(self) -> Floats:
        """Of all runs, one after another: (n_samples, n_sensors)."""
        return np.vstack([run.readings for run in self.trajectories])

    @property
    def runs_of_samples(self) -> Indices:
        """For each row of `readings`, the position of its run."""
        return np.repeat(np.arange(len(self.times)), [len(t) for t in self.times])

    def has_dose(self, inputs: Floats) -> Mask:
        """For each of these rows of inputs, whether it holds one."""
        return np.asarray(inputs[:, np.isin(self.inputs, self.doses)].any(axis=1))

    def name_of(self, run: int) -> str:
        """As a message calls that run."""
        if self.several:
            return f"x[{self.run_labels[run]!r}]"
        return name_of_run(self.labels[run], self.by_columns) if self.labels else "x"

    @property
    def rows(self) -> Indices:
        """Each sample's number among the caller's rows; separate tables' rows are counted on."""
        own = [np.arange(len(r.t)) if r.rows is None else r.rows for r in self.trajectories]
        if self.several:
            own = [rows + first for rows, first in zip(own, self._edges, strict=False)]
        return np.concatenate(own)

    @property
    def _edges(self) -> Indices:
        """Where each of the caller's tables begins among their rows, and where the last ends."""
        counts = [len(t) for t in self.times]
        return np.cumsum([0, *(self.lengths or (counts if self.several else [sum(counts)]))])

    def place_of(self, sample: int) -> str:
        """As a message calls a line of `readings`: "row 17", or "row 3 of x[1]"."""
        row = self.rows[sample]
        if not self.several:
            return f"row {row}"
        run = int(np.searchsorted(self._edges, row, side="right")) - 1
        return f"row {row - self._edges[run]} of {self.name_of(run)}"

    def by_run(self, table: np.ndarray) -> list[np.ndarray]:
        """A table with a line for each sample, cut into its runs."""
        return np.split(table, np.cumsum([len(t) for t in self.times])[:-1])

    def as_passed(self, table: np.ndarray, *, like_x: bool = False, empty: Any = np.nan) -> Any:
        """The same as the caller passed the runs: a list, a dict, or one array in the rows' order.

        With `like_x`, a run whose readings came flat is flat again. Rows that had no time, and so
        are no samples, get the value `empty`.
        """
        whole = np.empty((self._edges[-1], *table.shape[1:]), table.dtype)
        if len(whole) > len(table):
            whole[:] = empty
        whole[self.rows] = table
        if not self.several:
            return whole.ravel() if like_x and self.trajectories[0].flat else whole
        parts = [
            part.ravel() if like_x and run.flat else part
            for part, run in zip(np.split(whole, self._edges[1:-1]), self.trajectories, strict=True)
        ]
        return dict(zip(self.labels, parts, strict=True)) if self.labels else parts

    def parts_of(self, passed: Any, name: str) -> list[Any]:
        """Of something that is laid out as the runs were passed: a part for each table."""
        if not self.several:
            return [passed]
        if self.labels and isinstance(passed, Mapping):
            return of_each_label(passed, self.labels, name)
        return list(passed)

    def from_passed(self, passed: Any, name: str = "x") -> np.ndarray:
        """The reverse of `as_passed`: (n_samples, n_columns), with the runs one after another."""
        table = np.vstack([np.reshape(p, (len(p), -1)) for p in self.parts_of(passed, name)])
        if len(table) != self._edges[-1]:
            raise ValueError(
                f"{name} has {len(table)} rows, but there are {self._edges[-1]} samples. Pass one "
                "for each."
            )
        return table[self.rows]

    @property
    def rearranged(self) -> bool:
        """Whether the samples are other than the caller's rows, one after another."""
        return not np.array_equal(self.rows, np.arange(self._edges[-1]))
