"""The arguments x, t and u of a model, sorted into runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Floats
from .._validation.arrays import usable_values
from .tables import Table, as_row, as_table, is_named_row
from .times import as_times, times_of_each
from .trajectories import is_list_of_trajectories


@dataclass(frozen=True)
class Run:
    """One trajectory. A column that `t` named is in neither table."""

    x: Table
    u: Table
    t: Any  # as it was passed, or the column that it named
    n_samples: int

    def times(self) -> Floats:
        """Equal times are replicates."""
        return as_times(self.t, self.n_samples, repeats=True)


def as_runs(x: Any, t: Any, u: Any, feature_names: Any) -> tuple[list[Run], list[str] | None]:
    """The runs, and `feature_names` without the name of the times."""
    if isinstance(feature_names, str):
        raise ValueError(
            f"feature_names={feature_names!r} is one text, but must list a name for each column. "
            f"Pass a list, such as [{feature_names!r}]."
        )
    names = None if feature_names is None else list(map(str, feature_names))
    if is_list_of_trajectories(x):
        parts = list(zip(x, times_of_each(t, len(x)), inputs_of_each(u, len(x)), strict=True))
        runs = [_run(*part, names or [], f"[{k}]") for k, part in enumerate(parts)]
    else:
        parts, runs = [(x, t, u)], [_run(x, t, u, names or [], "")]
    clocks = [time for _, time, _ in parts if isinstance(time, str)]
    return runs, None if names is None else [name for name in names if name not in clocks]


def inputs_of_each(u: Any, count: int) -> list[Any]:
    """One `u` for each of `count` trajectories."""
    if u is None:
        return [None] * count
    listed = isinstance(u, list | tuple)
    shape = (len(u),) if listed else np.shape(u)
    if shape not in ((count,), (count, 1)) or hasattr(u, "columns"):
        raise ValueError(
            f"x holds {count} trajectories, but u is a {type(u).__name__} of shape {shape}. "
            "Pass a list with the inputs of each."
        )
    return list(u)


def check_inputs(values: Floats, name: str, labels: Sequence[str | None]) -> None:
    if not (usable := usable_values(values)).all():
        k, j = np.argwhere(~usable)[0]
        column = j if labels[j] is None else repr(labels[j])
        raise ValueError(
            f"{name} is {values[k, j]} at sample {k}, column {column}, but inputs must be known "
            "at every sample. Fill the NaN in (np.interp), or drop those samples from x, t and u."
        )


def _run(x: Any, t: Any, u: Any, names: list[str], suffix: str) -> Run:
    table = as_table(x, f"x{suffix}")
    if not any(np.ndim(column) and len(column) for column in table.columns):
        raise ValueError(
            f"{table.name} holds no samples: it is {x!r}. Pass a table or an array with a row "
            "for each sample and a column for each sensor."
        )
    n_samples = table.n_samples
    constants = is_named_row(u) and len(u) != n_samples
    inputs = (as_row if constants else as_table)(u, f"u{suffix}")
    if not isinstance(t, str):
        return Run(table, inputs, t, n_samples)

    for own in table, inputs:
        if t in own.labels:
            place = own.place(t)
            break
    else:
        width, index = len(table.columns), getattr(x, "index", None)
        if getattr(index, "name", None) == t:
            return Run(table, inputs, index, n_samples)
        if t not in names[: width + len(inputs.columns)]:
            known = [label for label in table.labels + inputs.labels if label] or names
            raise ValueError(
                f"t={t!r} names no column of {table.name}, whose names are {known}. Name the "
                "column of times, or pass the times or their step."
            )
        place = names.index(t)
        own, place = (table, place) if place < width else (inputs, place - width)
    if not np.ndim(own.columns[place]):  # it would pass for the step
        raise ValueError(f"{own.name}[{t!r}] is {own.columns[place]!r}; pass each sample's time.")
    rest = own.take([j for j in range(len(own.columns)) if j != place])
    tables = (rest, inputs) if own is table else (table, rest)
    return Run(*tables, own.columns[place], n_samples)
