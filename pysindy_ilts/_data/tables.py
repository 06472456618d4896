"""Tables whose columns may have names, and the choice of columns by those names."""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Floats, Indices, Mask
from .._validation.arrays import as_floats
from .._warnings import InputWarning, warn
from .cells import bare, gaps, holds_text, read_text
from .misread import check_separator


@dataclass(frozen=True)
class Table:
    """Columns as the caller passed them: none is converted or checked until it is asked for."""

    name: str  # as a message calls it
    labels: list[str | None]  # None for a column whose label is no text
    columns: list[Any]  # a single number stands for a constant column
    flat: bool = False  # whether it came as one column without a second axis
    numbered: bool = False  # whether its labels were made up, so that messages should not use them
    rows: Indices | None = None  # the caller's number for each row, if they are part of a table
    set_aside: list[Any] = field(default_factory=list)  # each column's cells in rows without a time

    @property
    def names(self) -> list[str]:
        return [label for label in self.labels if label is not None]

    @property
    def named(self) -> bool:
        return bool(self.labels) and None not in self.labels

    @property
    def n_samples(self) -> int:
        return max((len(column) for column in self.columns if np.ndim(column)), default=1)

    def place(self, label: str) -> int:
        if self.labels.count(label) > 1:
            raise ValueError(
                f"{self.name} has {self.labels.count(label)} columns named {label!r}. Rename or "
                "drop all but one."
            )
        return self.labels.index(label)

    def take(self, places: Sequence[int]) -> "Table":
        labels, columns = [self.labels[j] for j in places], [self.columns[j] for j in places]
        aside = [self.set_aside[j] for j in places] if self.set_aside else []
        return replace(self, labels=labels, columns=columns, set_aside=aside)

    def without(self, places: Sequence[int]) -> "Table":
        return self.take([j for j in range(len(self.columns)) if j not in places])

    def as_arrays(self, n_samples: int) -> "Table":
        """With each column an array that has a cell for every sample, or one for all."""
        columns = [as_cells(column) for column in self.columns]
        for j, cells in enumerate(columns):
            self._check_length(j, cells.shape[:1], n_samples)
        return replace(self, columns=columns)

    def at(self, rows: Indices) -> "Table":
        """Some of its rows. The columns must be arrays."""
        columns = [
            cells[rows] if cells.ndim and len(cells) > 1 else cells for cells in self.columns
        ]
        return replace(self, columns=columns, rows=rows if self.rows is None else self.rows[rows])

    def empty_rows(self, n_samples: int) -> Mask:
        """Those with a gap in every column that is not constant."""
        columns = [cells for cells in map(as_cells, self.columns) if cells.shape == (n_samples,)]
        return np.all([np.ones(n_samples, dtype=bool), *map(gaps, columns)], axis=0)

    def row(self, sample: int) -> int:
        """As the caller counts."""
        return int(sample if self.rows is None else self.rows[sample])

    def floats(self, n_samples: int) -> Floats:
        """A new array of shape (n_samples, n_columns), with NaN where a value is missing."""
        return self.read(n_samples, limits=False)[0]

    def read(self, n_samples: int, *, limits: bool) -> tuple[Floats, Mask]:
        """The `floats`, and which are upper limits, as "<0.1" is. Only `limits` allows those."""
        table = np.empty((n_samples, len(self.columns)))
        below = np.zeros(table.shape, dtype=bool)
        for j, column in enumerate(self.columns):
            name = self._name_of(j)
            if holds_text(cells := as_cells(column)):
                self._check_length(j, cells.shape, n_samples)
                column, below[:, j] = read_text(cells, name, self.rows, limits=limits)
            try:
                values = as_floats(column, name)
            except TypeError as error:
                raise ValueError(f"{name} must hold numbers, NaN for none ({error}).") from None
            self._check_length(j, values.shape, n_samples)
            table[:, j] = values
        return table, below

    def _name_of(self, place: int) -> str:
        label = None if self.numbered else self.labels[place]
        return self.name if label is None else f"{self.name}[{label!r}]"

    def _check_length(self, place: int, shape: tuple[int, ...], n_samples: int) -> None:
        if shape not in ((), (1,), (n_samples,)):
            name = self._name_of(place)
            shape = shape if self.flat or name != self.name else (shape[0], len(self.columns))
            raise ValueError(
                f"{name} has shape {shape}, but there are {n_samples} samples. Pass a row for "
                "each sample, or a single row, as in [[1.5, 20]], if the values are constant."
            )


def as_cells(column: Any) -> np.ndarray:
    """A column as an array of whatever it holds."""
    if np.ma.isMA(column):
        return column
    cells = np.asarray(column)
    # Among text in a list, NumPy would turn the numbers and NaN into text too.
    mixed = cells.dtype.kind in "US" and isinstance(column, list | tuple)
    return np.array(column, dtype=object) if mixed else cells


def index_of(values: Any) -> Table:
    """The levels of a pandas index that have names."""
    names = getattr(getattr(values, "index", None), "names", ())
    levels = [j for j, name in enumerate(names) if isinstance(name, str)]
    columns = [values.index.get_level_values(j) for j in levels]
    return Table("the index of x", _labels([names[j] for j in levels]), columns)


def as_table(values: Any, name: str) -> Table:
    """From a DataFrame, a Series, a dict of columns, a structured array, an array or None."""
    if values is None:
        return Table(name, [], [])
    if callable(values):
        raise ValueError(f"{name} is a function; pass its values at the samples' times.")
    if isinstance(values, Mapping):
        labels, columns = list(values), list(values.values())
    elif fields := getattr(getattr(values, "dtype", None), "names", None):
        labels, columns = list(fields), [values[field] for field in fields]
    elif hasattr(values, "columns"):
        labels = list(values.columns)
        by_place = hasattr(values, "iloc")  # pandas' labels may repeat
        columns = [values.iloc[:, j] if by_place else values[c] for j, c in enumerate(labels)]
        if by_place and len(labels) == 1 and isinstance(labels[0], str):
            check_separator(name, labels[0], as_cells(columns[0]), values.index)
    else:
        return _from_array(values, name)
    return Table(name, _labels(labels), columns)


def as_dict(values: Any, name: str) -> dict[Any, Any]:
    """The columns of a table, or the entries of a row, by their labels; none for anything else."""
    if is_named_row(values):
        table = as_row(values, name)
    elif hasattr(values, "keys") or getattr(getattr(values, "dtype", None), "names", None):
        table = as_table(values, name)
    else:
        return {}
    pairs = enumerate(zip(table.labels, table.columns, strict=True))
    return {j if label is None else label: column for j, (label, column) in pairs}


def as_dict_with_index(values: Any, name: str) -> dict[Any, Any]:
    """The same, with the named levels of a pandas index. A column hides a level of its name."""
    index = index_of(values)
    return dict(zip(index.names, index.columns, strict=True)) | as_dict(values, name)


def as_label(name: str, labels: Container[Any]) -> str:
    """A column may be asked for with the spaces that its header had."""
    return name if name in labels else bare(name)


def as_row(values: Any, name: str) -> Table:
    """A single point from a flat array, or from a Series whose index names its entries."""
    if hasattr(values, "iloc"):
        return Table(name, _labels(values.index), list(values))
    return Table(name, [None] * np.size(values), list(np.ravel(as_cells(values))))


def is_named_row(values: Any) -> bool:
    """Whether it is a Series that is indexed by text, as ``frame.iloc[0]`` is."""
    series = hasattr(values, "iloc") and values.ndim == 1
    return series and all(isinstance(label, str) for label in values.index)


def by_name(table: Table, *namings: Sequence[str]) -> Table:
    """The columns that a model knows, in its order. `namings` are its names for them.

    The first naming that the table has in full is used. Failing that, the columns count by
    their places, unless a name shows that to be wrong.
    """
    for names in namings:
        if table.labels == list(names):
            return table
        if set(names) <= set(table.labels):
            return table.take([table.place(name) for name in names])
    for names in namings:
        for j, label in enumerate(table.labels):
            if label in names and label not in names[j : j + 1]:
                raise ValueError(
                    f"{table.name} has the columns {table.labels}, but the model's are "
                    f"{list(names)}. Add or rename those that are missing, or pass an array "
                    "in the model's order."
                )
    return table


def as_points(
    values: Any, name: str, kind: str, *namings: Sequence[str], others: Container[str] | None = ()
) -> Floats:
    """One point or several as (n_points, n_names), in the order of a model's names.

    `kind` says in a message what they are, such as "states". A column that is named like one of
    the `others` never counts by its place; if that is None, no column with a name does.
    """
    table, names = as_table(values, name), list(namings[0])
    if table.flat and (
        len(names) > 1 or (is_named_row(values) and names[0] in as_dict(values, name))
    ):
        table = as_row(values, name)
    table = by_name(table, *namings)
    strange = [label for label in table.names if not any(label in own for own in namings)]
    if any(others is None or label in others for label in strange):
        raise ValueError(
            f"{name} has the columns {table.labels}, but the model's {kind} are {names}. Pass a "
            "column of each name, or an array in that order."
        )
    if len(table.columns) != len(names):
        raise wrong_columns(table, kind, names, np.shape(values))
    if strange:
        warn_if_misplaced(table, kind, names)
    return table.floats(table.n_samples)


def warn_if_misplaced(table: Table, kind: str, names: list[str]) -> None:
    """For columns that count by their places, but are named like others except for their case."""
    folded = [name.casefold() for name in names]
    labels = [label and label.casefold() for label in table.labels]
    if any(label in folded and label != name for label, name in zip(labels, folded, strict=True)):
        warn(
            f"{table.name} has the columns {table.labels}, which were taken for the {kind} {names} "
            "in that order, since names must match in case too. Rename the columns.",
            InputWarning,
        )


def wrong_columns(
    table: Table, kind: str, names: list[str], shape: tuple[int, ...] | None = None
) -> ValueError:
    shape = (table.n_samples, len(table.columns)) if shape is None else shape
    given = f"the columns {table.labels}" if table.named else f"shape {shape}"
    return ValueError(
        f"{table.name} has {given}, but the model's {kind} are {names}. Pass a value for each."
    )


def _from_array(values: Any, name: str) -> Table:
    if sparse.issparse(values):
        raise ValueError(f"{name} is a sparse matrix; pass {name}.toarray() instead.")
    label = _labels([getattr(values, "name", None)])[0]
    # A Series keeps its own type, which may hold pandas' NA or dates.
    keep = np.ma.isMA(values) or hasattr(values, "iloc")
    try:
        array = values if keep else np.asarray(values)
    except ValueError:
        raise ValueError(
            f"{name} has rows of different lengths. Fill them with NaN, or pass several "
            "trajectories as a list of arrays."
        ) from None
    if array.ndim > 2:
        raise ValueError(
            f"{name} has shape {array.shape} but must be (n_samples, n_columns) or "
            "(n_samples,). Pass several trajectories as a list; for fields, use ps.SINDy with "
            "ILTSSTLS and TrimmedDerivative."
        )
    if array.ndim < 2:
        return Table(name, [label], [array], flat=True)
    return Table(name, [None] * array.shape[1], list(array.T))


def _labels(headers: Iterable[Any]) -> list[str | None]:
    """Without the spaces around them, unless only those tell two apart."""
    texts = [str(header) if isinstance(header, str) else None for header in headers]
    counts = Counter(bare(text) for text in {*texts} if text)
    return [bare(text) or text if text and counts[bare(text)] == 1 else text for text in texts]
