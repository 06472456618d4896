"""A further record for a fitted formula, read by the names that the fit gave its columns."""

from dataclasses import dataclass, replace
from typing import Any

from .columns import Columns
from .runs import as_runs
from .tables import Table
from .trajectories import is_list_of_trajectories


@dataclass(frozen=True)
class Layout:
    """The names of a fit's columns, and those that the model needs, in x and in u."""

    feature_names: list[str] | None
    x: list[list[str]]
    u: list[list[str]]

    @classmethod
    def of(
        cls, columns: Columns, feature_names: Any, sensors: list[str], inputs: list[str]
    ) -> "Layout":
        x, u = (
            max(([str(label) for label in table.labels] for table in tables), key=len)
            for tables in zip(*columns.tables, strict=True)
        )
        given = None if feature_names is None else list(map(str, feature_names))
        return cls(given, [x, sensors], [u, inputs])

    def read(self, x: Any, t: Any, u: Any) -> tuple[Columns, list[Any]]:
        """The columns, and each run's times as they were passed."""
        runs = as_runs(x, t, u, self.feature_names)[0]
        tables = [(_named(run.x, self.x), _named(run.u, self.u)) for run in runs]
        for k, (own, inputs) in enumerate(tables):  # one table may be passed as both
            new = [j for j, label in enumerate(inputs.labels) if label not in own.labels]
            tables[k] = own, inputs.take(new)
        labels = (label for pair in tables for table in pair for label in table.labels if label)
        several, times = is_list_of_trajectories(x), [run.times() for run in runs]
        return Columns(list(dict.fromkeys(labels)), several, times, tables), [r.t for r in runs]


def _named(table: Table, namings: list[list[str]]) -> Table:
    """Columns with none of the names count by their places."""
    if any(label in names for names in namings for label in table.labels):
        return table
    for names in namings:
        if len(names) == len(table.columns):
            return replace(table, labels=list(names))
    return table
