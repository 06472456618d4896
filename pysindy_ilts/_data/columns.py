"""Data read by the names of their columns, for a model that says which ones it needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _validation as checks
from .._typing import Floats
from .runs import as_runs, check_inputs
from .tables import Table
from .trajectories import is_list_of_trajectories


@dataclass(frozen=True)
class Columns:
    """Each list has an entry for each run."""

    names: list[str]  # of all runs' columns, but for the times
    several: bool  # whether the runs came as a list
    times: list[Floats]  # equal ones are replicates
    tables: list[tuple[Table, Table]]  # x and u, with a name for every column

    def readings(self, names: Sequence[str]) -> list[Floats]:
        """(n_samples, len(names)), with NaN where there is none or the run lacks the column."""
        tables = [self._values(k, names) for k in range(len(self.times))]
        return [np.where(checks.usable_values(table), table, np.nan) for table in tables]

    def inputs(self, names: Sequence[str]) -> list[Floats]:
        """(n_samples, len(names)), all finite."""
        tables = []
        for k, (x, u) in enumerate(self.tables):
            tables.append(self._values(k, names))
            for j, name in enumerate(names):
                if name not in x.labels + u.labels:
                    raise ValueError(
                        f"Neither {x.name} nor {u.name} has the column {name!r}, but an input must "
                        "be known in every run. Add it; one number will do if it is constant."
                    )
                owner = x if name in x.labels else u
                check_inputs(tables[k][:, [j]], owner.name, [name])
        return tables

    def split(self, table: np.ndarray) -> Any:
        """A table of all samples as the caller passed them: one array, or a list."""
        parts = np.split(table, np.cumsum([len(t) for t in self.times])[:-1])
        return parts if self.several else parts[0]

    def _values(self, run: int, names: Sequence[str]) -> Floats:
        (x, u), n_samples = self.tables[run], len(self.times[run])
        values = np.full((n_samples, len(names)), np.nan)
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
                    values[:, [j]] = table.take([table.place(name)]).floats(n_samples)
        return values


def read_columns(
    x: Any, t: Any, u: Any = None, feature_names: Sequence[str] | None = None
) -> Columns:
    """`feature_names` are those of x's columns and then u's, or of one of the two alone."""
    runs, given = as_runs(x, t, u, feature_names)
    xs, us = [run.x for run in runs], [run.u for run in runs]
    x_names, u_names = _share_out(given, _widest(xs), _widest(us))
    tables = list(zip(_named(xs, x_names, "x"), _named(us, u_names, "u"), strict=True))
    names = dict.fromkeys(str(name) for pair in tables for table in pair for name in table.labels)
    times = [run.times().copy() for run in runs]
    return Columns(list(names), is_list_of_trajectories(x), times, tables)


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
        raise ValueError(
            f"feature_names={given!r} must list {m + n} names besides that of the times: one for "
            f"each column of x{', and then of u' if n else ''}."
        )
    return given[:m], given[m:]


def _named(tables: list[Table], given: list[str], letter: str) -> list[Table]:
    """Columns without names take those of the widest run, by their places."""
    widest = _widest(tables)
    names = given or [label or f"{letter}{j}" for j, label in enumerate(widest.labels)]
    renamed = dict(zip(widest.labels, names, strict=True))
    result = []
    for table in tables:
        labels: list[str | None] = list(names)
        if None not in table.labels and table.labels != widest.labels:
            labels = [renamed.get(label, label) for label in table.labels]
        elif len(table.columns) != len(names):
            raise ValueError(
                f"{table.name} has {len(table.columns)} columns and {widest.name} has "
                f"{len(names)}, and without names they cannot be matched. Pass tables with "
                "names, or the same columns in each run, with NaN for a missing sensor."
            )
        elif table.labels != widest.labels:
            pairs = zip(table.labels, names, strict=True)
            labels = [renamed.get(label, label) if label else name for label, name in pairs]
        result.append(replace(table, labels=labels))
    return result
