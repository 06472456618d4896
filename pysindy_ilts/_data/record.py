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
    rows: Indices | None = None  # each sample's row in the caller's table, if that held all runs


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

    def name_of(self, run: int) -> str:
        """As a message calls that run."""
        if self.several:
            return f"x[{self.run_labels[run]!r}]"
        return name_of_run(self.labels[run], self.by_columns) if self.labels else "x"

    @property
    def rows(self) -> Indices:
        """Each sample's number among the caller's rows; separate tables' rows are counted on."""
        own = [run.rows for run in self.trajectories if run.rows is not None]
        return np.concatenate(own) if own else np.arange(sum(map(len, self.times)))

    def place_of(self, sample: int) -> str:
        """As a message calls a line of `readings`: "row 17", or "row 3 of x[1]"."""
        if not self.several:
            return f"row {self.rows[sample]}"
        starts = np.cumsum([0, *map(len, self.times)])
        run = int(np.searchsorted(starts, sample, side="right")) - 1
        return f"row {sample - starts[run]} of {self.name_of(run)}"

    def by_run(self, table: np.ndarray) -> list[np.ndarray]:
        """A table with a line for each sample, cut into its runs."""
        return np.split(table, np.cumsum([len(t) for t in self.times])[:-1])

    def as_passed(self, table: np.ndarray, *, like_x: bool = False) -> Any:
        """The same as the caller passed the runs: a list, a dict, or one array in the rows' order.

        With `like_x`, a run whose readings came flat is flat again.
        """
        if not self.several:
            table = table[np.argsort(self.rows)]
            return table.ravel() if like_x and self.trajectories[0].flat else table
        parts = [
            part.ravel() if like_x and run.flat else part
            for part, run in zip(self.by_run(table), self.trajectories, strict=True)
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
        if len(table) != len(self.rows):
            raise ValueError(
                f"{name} has {len(table)} rows, but there are {len(self.rows)} samples. Pass one "
                "for each."
            )
        return table[self.rows]
