"""Which fitted run a caller means: by `run=`, or by the column of labels in a table."""

from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np

from .. import _validation as checks
from .._data.labels import name_of_run, numbered, plain, shown
from .._data.record import Record
from .._data.tables import as_dict_with_index
from .._data.trajectories import is_dict_of_tables
from .._typing import Indices


def position_of(run: Any, record: Record) -> int:
    """From a label; or from a position, unless the labels could be mistaken for positions."""
    labels, count = record.labels, len(record.trajectories)
    if (position := _labelled(run, labels)) is not None:
        return position
    if any(_labelled(k, labels) not in (None, k) for k in range(len(labels))):
        raise ValueError(
            f"run={run!r} is not among the labels in runs_, {shown(labels)}. Pass one of them: "
            "where labels look like positions, no position is accepted."
        )
    if labels and not (_is_integer(run) and 0 <= run < count):
        raise ValueError(
            f"run={run!r} must be a position in runs_, which is {shown(labels)}, or one of "
            "those labels."
        )
    checks.check_integer(run, "run", 0)
    if run >= count:
        raise ValueError(f"run={run} must be below {count}, the number of runs that were fitted.")
    return int(run)


def _labelled(run: Any, labels: list[Any]) -> int | None:
    """The position of that label. An integer and its text are printed alike, so either will do."""
    if not isinstance(run, Hashable):
        return None
    if (run := plain(run)) in labels:
        return labels.index(run)
    if _is_integer(run) and str(run) in labels:
        return labels.index(str(run))
    if isinstance(run, str) and run.isdecimal() and int(run) in labels:
        return labels.index(int(run))
    return None


def _is_integer(run: Any) -> bool:
    return isinstance(run, Integral) and not isinstance(run, bool)


def _labels_of_rows(table: Any, record: Record) -> list[Any] | None:
    """If the table has the columns that the fit's `by` named. A row without a label has None."""
    by = record.by_columns
    if not by or not hasattr(table, "keys"):
        return None
    columns = as_dict_with_index(table, "the table")
    if not {*by} <= {*columns}:
        return None
    each = (numbered(np.atleast_1d(columns[name])) for name in by)
    rows = zip(*([labels[k] for k in places] for labels, places in each), strict=True)
    return [None if None in parts else parts if len(by) > 1 else parts[0] for parts in rows]


def runs_of_rows(table: Any, record: Record) -> Indices | None:
    """The position of each row's run, if the table says. A row without a label has -1."""
    if (labels := _labels_of_rows(table, record)) is None:
        return None
    positions = {label: k for k, label in enumerate(record.labels)} | {None: -1}
    if new := [label for label in labels if label not in positions]:
        raise ValueError(
            f"{name_of_run(new[0], record.by_columns)} is not among the runs that were fitted, "
            f"{shown(record.labels)}. Say with run= whose values to use."
        )
    return np.array([positions[label] for label in labels])


def chosen_run(run: Any, tables: dict[str, Any], record: Record) -> int:
    """The position of `run`. The `tables` may name new runs, but no other fitted one."""
    position = position_of(run, record)
    others = {*record.labels} - {record.run_labels[position]}
    for name, table in tables.items():
        by_label = is_dict_of_tables(table)
        labels = map(plain, table) if by_label else _labels_of_rows(table, record) or []
        if found := [label for label in labels if label in others]:
            own = "pass that table by itself" if by_label else f"drop the column {record.by}"
            raise ValueError(
                f"run={run!r} contradicts {name}, which holds rows of "
                f"{name_of_run(found[0], record.by_columns)}. Leave run out, or {own} to give "
                "those rows another run's values."
            )
    return position


def one_run(run: Any, tables: dict[str, Any], record: Record) -> int | None:
    """The position of `run`; or else that of the run to which the `tables` belong, if they say."""
    if run is not None:
        return chosen_run(run, tables, record)
    rows = [runs_of_rows(table, record) for table in tables.values()]
    found = sorted({int(k) for own in rows if own is not None for k in own} - {-1})
    if len(found) > 1:
        raise ValueError(
            f"The column {record.by} names several runs, "
            f"{shown([record.labels[k] for k in found])}. Pass the rows of one run at a time."
        )
    return found[0] if found else None
