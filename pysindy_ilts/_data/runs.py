"""One run's tables and times, as the caller passed them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._typing import Floats, Indices
from .._validation.arrays import usable_values
from .cells import gaps
from .misread import header_below
from .tables import Table, as_cells, as_label, as_row, as_table, index_of, is_named_row
from .times import order_of, unordered_times
from .written_times import read_times


@dataclass(frozen=True)
class Run:
    """One trajectory. The columns that `t` and `by` named are in neither table."""

    x: Table
    u: Table
    t: Any  # as it was passed, or the column that it named, but with any text read
    n_samples: int
    # The columns of x and the levels of its index that `by` could name, under those names.
    others: Table
    label: Table = field(default_factory=lambda: Table("x", [], []))  # a constant for each of `by`
    timeless: Indices | None = None  # the caller's numbers for the rows that were set aside

    def as_arrays(self) -> "Run":
        """With columns from which `at` can take rows."""
        x, u, others = (table.as_arrays(self.n_samples) for table in (self.x, self.u, self.others))
        return replace(
            self, x=x, u=u, others=others, t=np.ravel(self.t) if np.ndim(self.t) else self.t
        )

    def at(self, rows: Indices) -> "Run":
        t = self.t[rows] if np.ndim(self.t) else self.t
        return Run(self.x.at(rows), self.u.at(rows), t, len(rows), self.others.at(rows))

    def in_order(self) -> "Run":
        """Sorted by time. Rows at equal times keep their order, and those without are set aside."""
        if np.shape(self.t)[:1] != (self.n_samples,):  # a step, or a fault that is named later
            return self
        times = unordered_times(self.t, self.n_samples, gaps=True)
        order = order_of(self.t, times, self.x.rows)
        if np.array_equal(order, np.arange(self.n_samples)):
            return self
        if not len(order):
            raise ValueError(
                f"t is empty in every row of a run, first in row {self.x.row(0)} of {self.x.name}. "
                "Fill the times in, or drop those rows."
            )
        whole = self.as_arrays()
        run, rest = whole.at(order), whole.at(np.flatnonzero(np.isnan(times)))
        if not rest.n_samples:
            return run
        x, u = replace(run.x, set_aside=rest.x.columns), replace(run.u, set_aside=rest.u.columns)
        return replace(run, x=x, u=u, timeless=rest.x.rows)

    def without_blank_rows(self, inputs: Sequence[str]) -> "Run":
        """A row with nothing but its time is a sample, unless it leaves some `inputs` unknown."""
        n, x, u = self.n_samples, self.x, self.u
        each = zip(x.labels + u.labels, x.columns + u.columns, strict=True)
        varying = [
            as_cells(own) for label, own in each if label in inputs and np.shape(own) == (n,)
        ]
        if not varying or not gaps(varying[0]).any():
            return self
        blank = x.empty_rows(n) & u.empty_rows(n)
        if blank.all() or not blank.any():
            return self
        unordered_times(self.t, n)  # it checks a step
        t = self.t if np.ndim(self.t) else self.t * np.arange(n)
        run = replace(self, t=t).as_arrays().at(np.flatnonzero(~blank))
        return replace(run, label=self.label, timeless=self.timeless)

    def without_a_time(self) -> "Run":
        """The rows that `in_order` set aside."""
        assert self.timeless is not None
        x, u = (replace(own, columns=own.set_aside, rows=self.timeless) for own in (self.x, self.u))
        return replace(self, x=x, u=u, t=None, n_samples=len(self.timeless))

    def with_label(self) -> "Run":
        """With the columns of `by` in x again, for a formula that may name them."""
        x, label = self.x, self.label
        labels, columns = x.labels + label.labels, x.columns + label.columns
        aside = [] if self.timeless is None else x.set_aside + label.columns
        return replace(self, x=replace(x, labels=labels, columns=columns, set_aside=aside))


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
        raise unknown_input(name, values[k, j], k, j if labels[j] is None else labels[j])


def unknown_input(name: str, value: float, row: int, column: Any, remedy: str = "") -> ValueError:
    column = repr(column) if isinstance(column, str) else column
    remedy = remedy or "Fill the NaN in (np.interp), or drop those samples from x, t and u."
    return ValueError(
        f"{name} is {value} at sample {row}, column {column}, but inputs must be known at every "
        f"sample. {remedy}"
    )


def as_samples(x: Any, name: str) -> Table:
    table = as_table(x, name)
    if not any(np.ndim(column) and len(column) for column in table.columns):
        raise ValueError(
            f"{table.name} holds no samples: it is {x!r}. Pass a table or an array with a row "
            "for each sample and a column for each sensor."
        )
    return table


def as_inputs(u: Any, name: str, n_samples: int) -> Table:
    constants = is_named_row(u) and len(u) != n_samples
    return (as_row if constants else as_table)(u, name)


def as_run(
    x: Any, t: Any, u: Any, names: list[str], suffix: str = "", without: Sequence[int] = ()
) -> Run:
    """`without` are the places of columns of x that are left out; `names` has none for them."""
    table, index = as_samples(x, f"x{suffix}"), index_of(x)
    n_samples = table.n_samples
    table = table.without(without)
    inputs = as_inputs(u, f"u{suffix}", n_samples)
    if isinstance(t, str):
        clock = as_label(t, [*table.labels, *inputs.labels, *names])
        table, inputs, t = _without_times(clock, table, inputs, index, names)
        names = [name for name in names if name != clock]
    labels = table.labels
    if not table.names and len(names) >= len(labels):
        labels = list(names[: len(labels)])
    others = Table(table.name, labels + index.labels, table.columns + index.columns)
    of_each_row = [
        j
        for j, (label, column) in enumerate(zip(others.labels, others.columns, strict=True))
        if label and column is not t and np.ndim(column) == 1 and len(column) == n_samples
    ]
    return Run(table, inputs, read_times(t), n_samples, others.take(of_each_row))


def _without_times(
    t: str, table: Table, inputs: Table, index: Table, names: list[str]
) -> tuple[Table, Table, Any]:
    """The tables of x and u without the column that `t` names, and that column."""
    for own in table, inputs:
        if t in own.labels:
            place = own.place(t)
            break
    else:
        width = len(table.columns)
        if t in index.labels:
            return table, inputs, index.columns[index.place(t)]
        if t not in names[: width + len(inputs.columns)]:
            known = table.names + inputs.names or names
            remedy = header_below(t, table.names, map(as_cells, table.columns))
            raise ValueError(
                f"t={t!r} names no column of {table.name}, whose names are {known}. "
                + (remedy or "Name the column of times, or pass the times or their step.")
            )
        place = names.index(t)
        own, place = (table, place) if place < width else (inputs, place - width)
    if not np.ndim(own.columns[place]):  # it would pass for the step
        raise ValueError(f"{own.name}[{t!r}] is {own.columns[place]!r}; pass each sample's time.")
    rest = own.without([place])
    return (rest, inputs, own.columns[place]) if own is table else (table, rest, own.columns[place])
