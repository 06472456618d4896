"""The caller's tables with a name for every column, from which a model takes its record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _validation as checks
from .._typing import Floats
from .origins import origin_of
from .record import Record, Trajectory
from .runs import Run, check_inputs
from .tables import Table


@dataclass(frozen=True)
class Columns:
    """No column is converted or checked until it is asked for."""

    runs: list[Run]
    several: bool  # whether the runs came as a list
    picked: bool = True  # whether a model picks from among them, or else takes them all

    @property
    def names(self) -> list[str]:
        """Of all runs' columns, but for the times."""
        tables = (table for run in self.runs for table in (run.x, run.u))
        return list(dict.fromkeys(label for table in tables for label in table.labels if label))

    @property
    def x_names(self) -> list[str]:
        """Those of x, in the order of the first run that has the most."""
        return _widest([run.x for run in self.runs]).names

    @property
    def u_names(self) -> list[str]:
        return _widest([run.u for run in self.runs]).names

    def record(
        self, sensors: Sequence[str], inputs: Sequence[str], doses: Sequence[str] = ()
    ) -> Record:
        """A run may lack a sensor, but no input. Among those, the `doses` are 0 where empty."""
        trajectories = [
            Trajectory(
                t=run.times().copy(),
                readings=self._readings(run, sensors),
                inputs=self._inputs(run, inputs, doses),
                origin=origin_of(run.t),
                flat=run.x.flat and len(sensors) == 1,
            )
            for run in self.runs
        ]
        return Record(trajectories, list(sensors), list(inputs), self.several, doses=list(doses))

    def values(self, name: str) -> Floats:
        """One column of all runs, with NaN where there is no value."""
        return np.concatenate([self._readings(run, [name])[:, 0] for run in self.runs])

    def table(self, run: Run, names: Sequence[str], usual: Table) -> Floats:
        """(n_samples, len(names)), with NaN in a column that the run lacks.

        A model that takes all the columns of the `usual` table does not mind if a name repeats.
        """
        x, u = run.x, run.u
        if usual.labels == list(names) and not self.picked:
            return usual.floats(run.n_samples)
        values = np.full((run.n_samples, len(names)), np.nan)
        for j, name in enumerate(names):
            if name not in self.names:
                raise ValueError(
                    f"Neither x nor u has the column {name!r}; theirs are {self.names}. Add it, or "
                    "name the columns with feature_names."
                )
            if name in x.labels and name in u.labels:
                raise ValueError(
                    f"Both {x.name} and {u.name} have a column {name!r}. Rename or drop one."
                )
            for table in x, u:
                if name in table.labels:
                    values[:, [j]] = table.take([table.place(name)]).floats(run.n_samples)
        return values

    def _readings(self, run: Run, names: Sequence[str]) -> Floats:
        values = self.table(run, names, run.x)
        return np.where(checks.usable_values(values), values, np.nan)

    def _inputs(self, run: Run, names: Sequence[str], doses: Sequence[str]) -> Floats:
        values = self.table(run, names, run.u)
        for j, name in enumerate(names):
            if name in doses:
                values[np.isnan(values[:, j]), j] = 0
            elif name not in run.x.labels + run.u.labels:
                raise ValueError(
                    f"Neither {run.x.name} nor {run.u.name} has the column {name!r}, but an input "
                    "must be known in every run. Add it; one number will do if it is constant."
                )
            owner = run.u if name in run.u.labels else run.x
            check_inputs(values[:, [j]], owner.name, [name])
        return values


def named_columns(runs: list[Run], several: bool, names: list[str] | None = None) -> Columns:
    """`names` are those of x's columns and then u's, or of one of the two alone.

    Without them a column keeps its label, or is called x0, x1, ... or u0, u1, ...
    """
    xs, us = [run.x for run in runs], [run.u for run in runs]
    x_names, u_names = _share_out(names, _widest(xs), _widest(us))
    each = zip(runs, _named(xs, x_names, "x"), _named(us, u_names, "u"), strict=True)
    return Columns([replace(run, x=x, u=u) for run, x, u in each], several)


def _widest(tables: list[Table]) -> Table:
    return max(tables, key=lambda table: (len(table.columns), table.named))


def _share_out(given: list[str] | None, x: Table, u: Table) -> tuple[list[str], list[str]]:
    """The new names of x's columns and of u's; none where they keep their own."""
    m, n = len(x.columns), len(u.columns)
    if given is None:
        return [], []
    if x.named and not u.named and len(given) == n:
        return [], given
    if len(given) not in (m, m + n):
        raise wrong_number_of_names(given, m, n)
    return given[:m], given[m:]


def wrong_number_of_names(given: list[str], n_of_x: int, n_of_u: int) -> ValueError:
    return ValueError(
        f"feature_names={given!r} must list {n_of_x + n_of_u} names besides that of the times: one "
        f"for each column of x{', and then of u' if n_of_u else ''}."
    )


def _named(tables: list[Table], given: list[str], letter: str) -> list[Table]:
    """Columns without labels take the names of the widest run's, by their places."""
    widest = _widest(tables)
    names = given or [label or f"{letter}{j}" for j, label in enumerate(widest.labels)]
    renamed = dict(zip(widest.labels, names, strict=True))
    result = []
    for table in tables:
        labels: list[str | None]
        if table.labels == widest.labels:
            labels = list(names)
        elif None not in table.labels:
            labels = [renamed.get(label, label) for label in table.labels]
        elif len(table.columns) == len(names):
            pairs = zip(table.labels, names, strict=True)
            labels = [renamed.get(label, label) if label else name for label, name in pairs]
        else:
            raise ValueError(
                f"The runs of {letter} have {[len(each.columns) for each in tables]} columns, and "
                f"{table.name} has no names to match its own by. Pass tables with names, or the "
                "same columns in each run, with NaN for a missing sensor."
            )
        result.append(replace(table, labels=labels, numbered=not given and not table.named))
    return result
