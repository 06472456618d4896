"""From what the caller logged to checked trajectories and the names of their variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _validation as checks
from .._joint.start import Trajectory
from .._smoothing.sensor import FEWEST_READINGS
from .._typing import Floats


@dataclass(frozen=True)
class Recording:
    trajectories: list[Trajectory]
    shapes: list[tuple[int, ...]]  # of each trajectory, as it was passed
    several: bool  # whether they came as a list
    sensors: list[str]
    inputs: list[str]

    def split(self, table: np.ndarray, *, like_x: bool = False) -> Any:
        """A table of all samples as the caller passed them: one array, or a list."""
        parts = np.split(table, np.cumsum([shape[0] for shape in self.shapes])[:-1])
        if like_x:
            parts = [part.reshape(shape) for part, shape in zip(parts, self.shapes, strict=True)]
        return parts if self.several else parts[0]


def read(x: Any, t: Any, u: Any = None) -> Recording:
    several = checks.is_list_of_trajectories(x)
    records = checks.as_records(x, t, FEWEST_READINGS)
    if several and u is not None and not (isinstance(u, list | tuple) and len(u) == len(x)):
        raise ValueError(
            f"x holds {len(x)} trajectories, but u is a {type(u).__name__} of shape "
            f"{(len(u),) if isinstance(u, Sequence) else np.shape(u)}. Pass a list with the "
            "inputs of each."
        )
    inputs = list(u) if several and u is not None else [u] * len(records)
    runs = [
        Trajectory(record.t, record.readings, _inputs(given, len(record.t), f"u{record.name[1:]}"))
        for record, given in zip(records, inputs, strict=True)
    ]
    sensors = _columns(list(x) if several else [x], [run.readings for run in runs], "x")
    controls = _columns(inputs, [run.inputs for run in runs], "u")
    return Recording(runs, [record.shape for record in records], several, sensors, controls)


def variable_names(recording: Recording, order: int, given: Sequence[str] | None) -> list[str]:
    """The names of what the library sees: positions, velocities and inputs."""
    m, n_inputs = len(recording.sensors), len(recording.inputs)
    names = recording.sensors + recording.inputs if given is None else list(map(str, given))
    if isinstance(given, str) or len(names) not in (m, m + n_inputs, order * m + n_inputs):
        raise ValueError(
            f"feature_names={given!r} must list {m + n_inputs} names: one for each column of x"
            f"{', and then of u' if n_inputs else ''}."
        )
    if len(names) == order * m + n_inputs:
        return names
    velocities = [f"{name}'" for name in names[:m] if order == 2]
    return names[:m] + velocities + (names[m:] or recording.inputs)


def _inputs(u: Any, n_samples: int, name: str) -> Floats:
    if u is None:
        return np.empty((n_samples, 0))
    if callable(u):
        raise ValueError(f"{name} is a function; pass its values at the samples' times.")
    values = checks.as_floats(u, name)
    if values.ndim not in (1, 2) or len(values) != n_samples:
        raise ValueError(
            f"{name} has shape {values.shape}, but there are {n_samples} samples. Pass "
            f"({n_samples},) or ({n_samples}, n_inputs)."
        )
    values = values.reshape(n_samples, -1)
    if not (usable := checks.usable_values(values)).all():
        k, j = np.argwhere(~usable)[0]
        raise ValueError(
            f"{name} is {values[k, j]} at sample {k}, column {j}, but inputs must be known at "
            "every sample. Fill the NaN in (np.interp), or drop those samples from x, t and u."
        )
    return values


def _columns(given: list[Any], tables: list[Floats], name: str) -> list[str]:
    """The columns' names: a DataFrame's or a Series' own, if they are text."""
    widths = [table.shape[1] for table in tables]
    if len(set(widths)) > 1:
        raise ValueError(
            f"The trajectories of {name} have {widths} columns; pass the same ones in each."
        )
    labels = [list(getattr(table, "columns", [getattr(table, "name", None)])) for table in given]
    named = [names for names in labels if all(isinstance(label, str) for label in names)]
    if any(names != named[0] for names in named):
        raise ValueError(
            f"The trajectories of {name} have the columns {named}; pass the same ones in each, "
            "in the same order."
        )
    return named[0] if named else [f"{name}{j}" for j in range(widths[0])]
