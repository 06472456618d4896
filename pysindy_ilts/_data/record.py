"""From what the caller logged to checked trajectories and the names of their variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _validation as checks
from .._solvers.timeline import Trajectory
from .runs import Run, as_runs, check_inputs
from .tables import Table, by_name
from .trajectories import is_list_of_trajectories
from .variables import Variables

# Of a sensor's readings in all runs. Fewer cannot show a start, a rate, the noise and an outlier.
FEWEST_IN_ALL = 8


@dataclass(frozen=True)
class Recording:
    trajectories: list[Trajectory]  # equal times are replicates
    shapes: list[tuple[int, ...]]  # of each trajectory's readings: flat if they were passed so
    several: bool  # whether they came as a list
    sensors: list[str]
    inputs: list[str]
    given: list[str] | None = None  # feature_names, without the name of the times

    def split(self, table: np.ndarray, *, like_x: bool = False) -> Any:
        """A table of all samples as the caller passed them: one array, or a list."""
        parts = np.split(table, np.cumsum([shape[0] for shape in self.shapes])[:-1])
        if like_x:
            parts = [part.reshape(shape) for part, shape in zip(parts, self.shapes, strict=True)]
        return parts if self.several else parts[0]


def read(x: Any, t: Any, u: Any = None, feature_names: Sequence[str] | None = None) -> Recording:
    """Every column of `x` is a sensor and every one of `u` an input, but for that of the times."""
    runs, given = as_runs(x, t, u, feature_names)
    return _recording(runs, is_list_of_trajectories(x), given)


def read_for(variables: Variables, n_sensors: int, x: Any, t: Any, u: Any) -> Recording:
    """A record for a fitted model, in its order: of all states, or else of its sensors."""
    runs, n_states = [], len(variables.states)
    for run in as_runs(x, t, variables.wanted(u), None)[0]:
        whole, sensors = variables.namings(0, n_states), variables.namings(0, n_sensors)
        table = by_name(run.x, *whole, *sensors)
        inputs = by_name(run.u, *variables.namings(n_states, None))
        runs.append(replace(run, x=table, u=inputs))
    return _recording(runs, is_list_of_trajectories(x), None)


def variable_names(recording: Recording, order: int, given: Sequence[str] | None) -> list[str]:
    """The names of what the library sees: positions, velocities and inputs."""
    m, n_inputs = len(recording.sensors), len(recording.inputs)
    names = recording.sensors + recording.inputs if given is None else list(given)
    if len(names) not in (m, m + n_inputs, order * m + n_inputs):
        raise ValueError(
            f"feature_names={given!r} must list {m + n_inputs} names: one for each column of x"
            f"{', and then of u' if n_inputs else ''}."
        )
    if len(names) == order * m + n_inputs:
        return names
    velocities = [f"{name}'" for name in names[:m] if order == 2]
    return names[:m] + velocities + (names[m:] or recording.inputs)


def _recording(runs: list[Run], several: bool, given: list[str] | None) -> Recording:
    sensors, xs = _aligned([run.x for run in runs], "x")
    controls, us = _aligned([run.u for run in runs], "u")
    readings = [x.floats(run.n_samples) for x, run in zip(xs, runs, strict=True)]
    readings = [np.where(checks.usable_values(y), y, np.nan) for y in readings]
    _check_enough(np.vstack(readings), xs[0].labels)
    trajectories, shapes = [], []
    for run, y, u in zip(runs, readings, us, strict=True):
        times, inputs = run.times(), u.floats(run.n_samples)
        check_inputs(inputs, u.name, u.labels)
        if len(np.unique(times[np.isfinite(y).any(axis=1)])) < 2:
            raise ValueError(
                f"{run.x.name} is too short: it has readings at fewer than two times, so it shows "
                "no change. Leave that trajectory out, or check t."
            )
        trajectories.append(Trajectory(times, y, inputs))
        shapes.append(y.shape[:1] if run.x.flat and len(sensors) == 1 else y.shape)
    return Recording(trajectories, shapes, several, sensors, controls, given)


def _check_enough(readings: np.ndarray, labels: list[str | None]) -> None:
    """Of all trajectories together."""
    if len(readings) < FEWEST_IN_ALL:
        raise ValueError(
            f"x is too short: {len(readings)} samples, shape {readings.shape}. Pass at least "
            f"{FEWEST_IN_ALL}, with time along the first axis."
        )
    counts = np.isfinite(readings).sum(axis=0)
    if not counts.size:
        raise ValueError("x has no column besides the times. Add one for each sensor.")
    if counts.min() < FEWEST_IN_ALL:
        j = int(counts.argmin())
        raise ValueError(
            f"Sensor {labels[j] or j} of x has {counts.min() or 'no'} readings that are finite; "
            f"at least {FEWEST_IN_ALL} are needed. Leave that column out."
        )


def _aligned(tables: list[Table], name: str) -> tuple[list[str], list[Table]]:
    """The names of the first run that has all columns, and each run's columns in that order.

    A run of `x` may lack some, which are then NaN. Columns without names count by their places.
    """
    full = max(tables, key=lambda table: (table.named, len(table.columns)))
    aligned = []
    for table in tables:
        if table.named and table.labels != full.labels:
            own, needed = set(table.labels), set(full.labels)
            if not (own <= needed if name == "x" else own == needed):
                raise ValueError(
                    f"{table.name} has the columns {table.labels}, but {full.name} has "
                    f"{full.labels}. Pass the same ones in each, with NaN for a missing sensor."
                )
            labels = [str(label) for label in full.labels]
            columns = [table.columns[table.place(k)] if k in own else np.nan for k in labels]
            table = replace(table, labels=full.labels, columns=columns)
        aligned.append(table)
    widths = [len(table.columns) for table in aligned]
    if len(set(widths)) > 1:
        raise ValueError(
            f"The trajectories of {name} have {widths} columns; pass the same ones in each."
        )
    names = [str(label) if full.named else f"{name}{j}" for j, label in enumerate(full.labels)]
    return names, aligned
