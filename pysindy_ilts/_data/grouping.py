"""Which rows of one long table belong to which run: from `by`, or from a groupby object."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Indices
from .cells import is_gap
from .labels import numbered, plain
from .misread import header_below
from .tables import Table, as_cells, as_label, index_of


@dataclass(frozen=True)
class Groups:
    labels: list[Any]
    places: Indices  # of each row's label among them; -1 for an empty row, which has none
    by: list[str]  # what the parts of a label are called; empty if one has no name
    columns: list[int]  # the places of the table's columns that hold those parts

    @property
    def rows(self) -> list[Indices]:
        """Of each group, in the table's order."""
        ends = np.bincount(self.places + 1).cumsum()
        return np.split(np.argsort(self.places, kind="stable"), ends[:-1])[1:]


def is_groupby(x: Any) -> bool:
    """pandas' own, which is known by a method as pandas is not a dependency."""
    return hasattr(type(x), "ngroup")


def ungrouped(x: Any) -> Any:
    """A groupby object's table, with the columns that were selected. Anything else stays."""
    if not is_groupby(x):
        return x
    if len(table := x.head(len(x.obj))) == len(x.obj):
        return table
    return x.obj if table.ndim == 1 else x.obj[table.columns]  # with the rows that have no key


def groups_of_groupby(x: Any, table: Table) -> Groups:
    """In the object's own order. `table` has its rows."""
    numbers = np.asarray(x.ngroup(), dtype=float)
    labels = [plain(label) for label, part in x if len(part)]
    labels = [
        label[0] if isinstance(label, tuple) and len(label) == 1 else label for label in labels
    ]
    places = np.unique(np.nan_to_num(numbers, nan=np.inf), return_inverse=True)[1]
    labels += [None] * bool(np.isnan(numbers).any())
    labels, places = _without_empty_rows(labels, places, table, "The key by which x is grouped")
    keys = x.level if x.keys is None else x.keys
    names = [getattr(key, "name", key) for key in (keys if isinstance(keys, list) else [keys])]
    return _named(labels, places, names, table)


def groups_by(x: Any, table: Table, by: Any, feature_names: list[str]) -> Groups:
    """`by` names columns of the `table` or levels of its index, or holds each row's label."""
    names = [by] if isinstance(by, str) else by
    if _lists_columns(names, table):
        names = [as_label(name, [*table.labels, *feature_names]) for name in names]
        found = [_find(name, x, table, feature_names) for name in names]
        each = [_labels_of(column, table, f"by={by!r}") for column, _ in found]
        labels, places = each[0] if len(each) == 1 else _combined(each)
        labels, places = _without_empty_rows(labels, places, table, f"by={by!r}")
        return Groups(labels, places, list(names), [j for _, j in found if j is not None])
    if np.ndim(by) != 1:
        raise ValueError(
            f"by={by!r} must name the column that says which run a row belongs to, list several "
            "such columns, or hold a label for each row."
        )
    labels, places = _without_empty_rows(*_labels_of(by, table, "by"), table, "by")
    return _named(labels, places, [getattr(by, "name", None)], table)


def _lists_columns(by: Any, table: Table) -> bool:
    if not isinstance(by, list | tuple) or not by or not all(isinstance(n, str) for n in by):
        return False
    return (
        len(by) != table.n_samples or len(by) == 1 or as_label(by[0], table.labels) in table.labels
    )


def _find(name: str, x: Any, table: Table, feature_names: list[str]) -> tuple[Any, int | None]:
    """The column of that name, and its place; None for a level of the index."""
    index, width = index_of(x), len(table.columns)
    if name in table.labels:
        return table.columns[table.place(name)], table.place(name)
    if name in index.labels:
        return index.columns[index.place(name)], None
    if name in feature_names[:width] and len(feature_names) >= width:
        return table.columns[feature_names.index(name)], feature_names.index(name)
    remedy = header_below(name, table.names, map(as_cells, table.columns)) or (
        "Name the column that says which run a row belongs to; an array's columns get their names "
        "from feature_names."
    )
    known = table.names + index.names or feature_names
    raise ValueError(f"by={name!r} names no column of x, whose names are {known}. {remedy}")


def _labels_of(column: Any, table: Table, name: str) -> tuple[list[Any], Indices]:
    cells = as_cells(column)
    if not cells.ndim:  # a constant column
        column = np.full(table.n_samples, cells)
    elif cells.shape != (table.n_samples,):
        raise ValueError(
            f"{name} has labels of shape {cells.shape}, but x has {table.n_samples} rows. Give "
            "each row one label."
        )
    return numbered(column)


def _combined(each: list[tuple[list[Any], Indices]]) -> tuple[list[Any], Indices]:
    """Of several columns: a label is a tuple, with a part from each."""
    parts = np.column_stack([places for _, places in each])
    distinct, places = np.unique(parts, axis=0, return_inverse=True)
    labels = [tuple(own[k] for (own, _), k in zip(each, row, strict=True)) for row in distinct]
    return labels, places.ravel()


def _named(labels: list[Any], places: Indices, names: list[Any], table: Table) -> Groups:
    """Labels that came apart from the table. A column of their name may still be another thing.

    So it is with ``table.hour // 24``, which pandas calls "hour" too.
    """
    unnamed = Groups(labels, places, [], [])
    if not all(isinstance(name, str) for name in names):
        return unnamed
    names = [as_label(name, table.labels) for name in names]
    columns = [table.place(name) for name in names if name in table.labels]
    for j in columns:
        pairs = np.column_stack([places, numbered(table.columns[j])[1]])[places >= 0]
        if len(np.unique(pairs, axis=0)) > len(labels):
            return unnamed
    return Groups(labels, places, names, columns)


def _without_empty_rows(
    labels: list[Any], places: Indices, table: Table, name: str
) -> tuple[list[Any], Indices]:
    """Only a row that holds nothing else may lack a label. Its place becomes -1."""
    parts = [label if isinstance(label, tuple) else (label,) for label in labels]
    doubtful = np.array([any(map(is_gap, own)) for own in parts])[places]
    if not doubtful.any():
        return labels, places
    empty = doubtful & table.empty_rows(len(places))  # elsewhere "-" or "none" is a label
    _check_labelled(np.array([None in own for own in parts])[places] & (~empty | empty.all()), name)
    used = np.unique(places[~empty])
    return [_whole(labels[k]) for k in used], np.where(empty, -1, np.searchsorted(used, places))


def _whole(label: Any) -> Any:
    """An empty row makes pandas read whole numbers as floats."""
    if isinstance(label, tuple):
        return tuple(map(_whole, label))
    return int(label) if isinstance(label, float) and label.is_integer() else label


def _check_labelled(empty: np.ndarray, name: str) -> None:
    if empty.any():
        raise ValueError(
            f"{name} is empty in {empty.sum()} row(s), first in row {empty.argmax()}, but every "
            "row must belong to a run. Fill the labels in (ffill() does, if only a run's first "
            "row has one), or drop those rows."
        )
