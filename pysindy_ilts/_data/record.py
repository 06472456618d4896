"""The record: what both models fit, score and draw, once the caller's tables have been read."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._typing import Floats, Mask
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


@dataclass(frozen=True)
class Record:
    trajectories: list[Trajectory]
    sensors: list[str]
    inputs: list[str]
    several: bool  # whether the runs came as a list
    labels: list[Any] = field(default_factory=list)  # of the runs, if the caller gave them any
    doses: list[str] = field(default_factory=list)  # inputs that act once in their row, unless 0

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
        return f"x[{run}]" if self.several else "x"

    def by_run(self, table: np.ndarray) -> list[np.ndarray]:
        """A table with a line for each sample, cut into its runs."""
        return np.split(table, np.cumsum([len(t) for t in self.times])[:-1])

    def as_passed(self, table: np.ndarray, *, like_x: bool = False) -> Any:
        """The same as the caller passed the runs: one array, or a list.

        With `like_x`, a run whose readings came flat is flat again.
        """
        parts = [
            part.ravel() if like_x and run.flat else part
            for part, run in zip(self.by_run(table), self.trajectories, strict=True)
        ]
        return parts if self.several else parts[0]
