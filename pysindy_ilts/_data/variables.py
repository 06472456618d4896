"""A fitted model's names, by which it reads what predict, simulate, score and pictures get."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Floats, Indices
from .._warnings import warn
from .arguments import as_columns
from .cells import bare
from .columns import Columns
from .runs import check_inputs
from .tables import (
    Table,
    as_dict_with_index,
    as_label,
    as_points,
    is_named_row,
    warn_if_misplaced,
    wrong_columns,
)
from .written_times import read_times


@dataclass(frozen=True)
class Variables:
    """A table's columns count by these names, and an array's by their places."""

    states: list[str]
    sensors: list[str]
    inputs: list[str]
    # What the columns of an x and a u without labels are, if they have this many.
    x_columns: list[str]
    u_columns: list[str]
    # A formula picks its sensors and inputs from among any columns of x and u. For a library,
    # every column of x is a sensor and every one of u an input.
    picks_columns: bool
    labels: dict[str, str]  # in the fitted table, for the names that feature_names gave instead
    feature_names: list[str] | None  # as a formula's fit got them: one may be that of the times

    def read_states(self, x: Any, name: str = "x") -> Floats:
        """(n_points, n_states). A formula names its states, so a table must do so too."""
        lone_column = np.ndim(x) == 1 and hasattr(x, "iloc") and not is_named_row(x)
        others = None if self.picks_columns and not lone_column else self._all_names
        return as_points(x, name, "states", *self._namings(self.states), others=others)

    def read_rates(self, x_dot: Any) -> Floats:
        """(n_points, n_states). Columns with names of their own, such as "dx", count by place."""
        return as_points(x_dot, "x_dot", "states", *self._namings(self.states))

    def read_start(self, x0: Any) -> Floats:
        """(n_states,), all finite."""
        named = hasattr(x0, "keys") or getattr(getattr(x0, "dtype", None), "names", None)
        points = self.read_states(x0 if named else np.ravel(x0), "x0")
        if len(points) != 1 or not np.isfinite(points).all():
            found = points[0].tolist() if len(points) == 1 else f"{len(points)} points"
            raise ValueError(
                f"x0 holds {found}, but must be one finite value for each of the states "
                f"{self.states}. Pass a row of x_, such as x_[0]."
            )
        return points[0]

    def wanted(self, u: Any) -> Any:
        """`u`, or None for a model without inputs. The error and the warning are PySINDy's."""
        if self.inputs and u is None:
            raise TypeError(
                "Model was fit using control variables, so u is required. Pass the values of "
                f"{self.inputs}."
            )
        if not self.inputs and u is not None:
            warn(
                "Control variables u were ignored because control variables were not used when "
                "the model was fit",
                UserWarning,
            )
        return u if self.inputs else None

    def read_inputs(self, u: Any, n_points: int) -> Floats:
        """(n_points, n_inputs). A single point stands for constant inputs."""
        if self.wanted(u) is None:
            return np.empty((n_points, 0))
        values = self.input_points(u)
        if len(values) not in (1, n_points):
            raise ValueError(
                f"u has {len(values)} rows, but there are {n_points} samples. Pass a row for each, "
                "or a single row if the inputs are constant."
            )
        return np.broadcast_to(values, (n_points, len(self.inputs)))

    def input_points(self, u: Any) -> Floats:
        """(n_points, n_inputs), for as many points as `u` has."""
        others = None if self.picks_columns and len(self.inputs) > 1 else self._all_names
        return as_points(u, "u", "inputs", *self._namings(self.inputs), others=others)

    def read_inputs_over_time(
        self, u: Any, t: Floats, order: Indices | None = None
    ) -> Callable[[float], Any] | Floats | None:
        """The inputs of a simulation: a function of the time, or a row for each of `t`.

        With an `order`, only those rows are taken.
        """
        if self.wanted(u) is None:
            return None
        order = np.arange(len(t)) if order is None else order
        if not callable(u):
            values = self.read_inputs(u, len(t))
            check_inputs(np.where(np.isnan(t)[:, None], 0, values), "u", self.inputs)
            return values[order]
        first = u(t[order[0]])
        self.read_inputs(first, 1)
        return (lambda time: self.input_points(u(time))) if hasattr(first, "keys") else u

    def read_columns(self, x: Any, t: Any, u: Any, by: Any = None) -> Columns:
        """A further record's tables, under the model's names."""
        columns, runs = as_columns(x, t, u, self.feature_names, by)[0], []
        columns.check_not_long(self._namings(self.sensors)[1])
        for run in columns.runs:
            own_x = self._under_own_names(run.x, "states", self.x_columns, self.sensors)
            own_u = self._under_own_names(run.u, "inputs", self.u_columns, self.inputs)
            if self.picks_columns:  # one table may be passed as both x and u
                own_x = replace(run, x=own_x).with_label().x
                new = [j for j, label in enumerate(own_u.labels) if label not in own_x.labels]
                own_u = own_u.take(new)
            runs.append(replace(run, x=own_x, u=own_u))
        return replace(columns, runs=runs, picked=self.picks_columns)

    @property
    def _all_names(self) -> list[str]:
        return self.states + self.sensors + self.inputs

    def _namings(self, names: list[str]) -> list[list[str]]:
        """These names, and what the fitted table called them."""
        labels = [self.labels.get(name, name) for name in names]
        return [names, labels, [bare(label) for label in labels]]  # 0.3.0 kept a header's spaces

    def _under_own_names(self, table: Table, kind: str, *choices: list[str]) -> Table:
        """`choices` are the lists of columns that the table may hold, and `kind` what they are."""
        known = list(dict.fromkeys(name for names in choices for name in names))
        # Of the two ways to call the variables, the table uses that of which it has more.
        called = max(self._namings(known), key=lambda naming: len({*naming} & {*table.labels}))
        own_names = dict(zip(called, known, strict=True))
        labels = [own_names.get(str(label)) for label in table.labels]
        for names in choices:
            if len(names) != len(labels):
                continue
            in_place = all(label in (None, name) for label, name in zip(labels, names, strict=True))
            if not any(labels) or (in_place and not self.picks_columns):
                warn_if_misplaced(table, kind, names)
                return replace(table, labels=list(names), numbered=not table.named)
        if self.picks_columns:
            others = zip(labels, table.labels, strict=True)
            return replace(table, labels=[own or other for own, other in others])
        recognised = replace(table, labels=labels).take([j for j, own in enumerate(labels) if own])
        # A run may lack a sensor, but not have a column of another name in its place.
        whole = any({*names} <= {*labels} for names in choices)
        if not whole and None in labels:
            raise wrong_columns(table, kind, choices[0])
        return recognised


def given_times(t: Any, u: Any) -> tuple[Any, bool]:
    """`t`, or the column of `u` that it names, with any text read; and whether it may have gaps.

    A table's column may, since the table may have empty rows.
    """
    if isinstance(t, str):
        columns = as_dict_with_index(u, "u")
        if (label := as_label(t, columns)) in columns:
            return read_times(columns[label]), True
        if t[:1].isalpha():  # no time begins so
            raise ValueError(
                f"t holds text, {t!r}, which names none of the columns {list(columns)}. Pass the "
                "times, or a table that has that column."
            )
    return read_times(t), hasattr(t, "iloc")
