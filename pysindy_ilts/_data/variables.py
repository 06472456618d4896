"""A fitted model's names, by which it reads what predict, simulate, score and pictures get."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Floats
from .._warnings import warn
from .arguments import as_columns
from .columns import Columns
from .runs import check_inputs
from .tables import Table, as_points, as_table, wrong_columns
from .times import as_times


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
        """(n_points, n_states)."""
        return as_points(x, name, "states", *self._namings(self.states))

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
        return as_points(u, "u", "inputs", *self._namings(self.inputs))

    def read_inputs_over_time(self, u: Any, t: Floats) -> Callable[[float], Any] | Floats | None:
        """The inputs of a simulation: a function of the time, or a row for each of `t`."""
        if self.wanted(u) is None:
            return None
        if not callable(u):
            values = self.read_inputs(u, len(t))
            check_inputs(values, "u", self.inputs)
            return values
        first = u(t[0])
        self.read_inputs(first, 1)
        return (lambda time: self.input_points(u(time))) if hasattr(first, "keys") else u

    def read_columns(self, x: Any, t: Any, u: Any, by: Any = None) -> Columns:
        """A further record's tables, under the model's names."""
        columns, runs = as_columns(x, t, u, self.feature_names, by)[0], []
        for run in columns.runs:
            own_x = self._under_own_names(run.x, "states", self.x_columns, self.sensors)
            own_u = self._under_own_names(run.u, "inputs", self.u_columns, self.inputs)
            if self.picks_columns:  # one table may be passed as both x and u
                own_x = replace(run, x=own_x).with_label().x
                new = [j for j, label in enumerate(own_u.labels) if label not in own_x.labels]
                own_u = own_u.take(new)
            runs.append(replace(run, x=own_x, u=own_u))
        return replace(columns, runs=runs, picked=self.picks_columns)

    def _namings(self, names: list[str]) -> list[list[str]]:
        """These names, and what the fitted table called them."""
        return [names, [self.labels.get(name, name) for name in names]]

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


def simulation_times(t: Any, u: Any = None) -> Floats:
    """The times themselves, or those in the column of `u` that `t` names."""
    if isinstance(t, str):
        table = as_table(None if callable(u) else u, "u")
        t = table.columns[table.place(t)] if t in table.labels else t
    if not np.ndim(t) or not len(t):
        raise ValueError(
            f"t={t!r} must be an array of the times at which to simulate, or name a column of u."
        )
    return as_times(t, len(t), repeats=True)
