"""From the arguments of `fit` to a record and its variables, for a library and for a formula."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .arguments import as_columns, tables_of
from .cells import gaps, is_word
from .columns import Columns, named_columns, wrong_number_of_names
from .misread import pivot
from .record import Record
from .stacking import remedy
from .tables import Table, as_cells, as_dict
from .variables import Variables

# Of a sensor's readings in all runs. Fewer cannot show a start, a rate, the noise and an outlier.
FEWEST_FOR_A_LIBRARY = 8


def read_columns(
    x: Any, t: Any, u: Any = None, feature_names: Sequence[str] | None = None, by: Any = None
) -> tuple[Columns, Variables]:
    """For a model that picks its columns by name. It adds its own names to the variables."""
    passed, given = as_columns(x, t, u, feature_names, by)
    columns, as_passed = named_columns(passed, given), named_columns(passed)
    names, labels = (each.x_names + each.u_names for each in (columns, as_passed))
    variables = Variables(
        states=[],
        sensors=[],
        inputs=[],
        x_columns=columns.x_names,
        u_columns=columns.u_names,
        picks_columns=True,
        labels=dict(zip(names, labels, strict=True)),
        feature_names=None if feature_names is None else list(map(str, feature_names)),
    )
    return replace(columns, runs=[run.with_label() for run in columns.runs]), variables


def read_every_column(
    x: Any,
    t: Any,
    u: Any = None,
    feature_names: Sequence[str] | None = None,
    order: int = 1,
    by: Any = None,
) -> tuple[Record, Variables]:
    """Every column of `x` is a sensor and every one of `u` an input, but for `t` and `by`.

    With `order` 2 the sensors read positions, and their velocities are states too.
    """
    _check_not_names(u, x)
    passed, given = as_columns(x, t, u, feature_names, by)
    if given is None:
        runs = [replace(run, x=_without_blank_columns(run.x)) for run in passed.runs]
        passed = replace(passed, runs=runs)
    _check_no_labels(passed)
    runs = [
        replace(run, x=_all_or_no_labels(run.x), u=_all_or_no_labels(run.u)) for run in passed.runs
    ]
    columns = named_columns(replace(passed, runs=runs, picked=False))
    _check_same_columns(columns)
    columns = columns.for_inputs(columns.u_names)
    _check_enough_samples(columns)
    record = columns.record(columns.x_names, columns.u_names)
    _check_enough_readings(record)

    n_sensors = len(record.sensors)
    names, labels = (_variable_names(record, order, each) for each in (given, None))
    states, inputs = names[: order * n_sensors], names[order * n_sensors :]
    variables = Variables(
        states=states,
        sensors=states[:n_sensors],
        inputs=inputs,
        x_columns=states,
        u_columns=inputs,
        picks_columns=False,
        labels=dict(zip(names, labels, strict=True)),
        feature_names=None,
    )
    return replace(record, sensors=variables.sensors, inputs=inputs), variables


def _check_not_names(u: Any, x: Any) -> None:
    """Unlike `t` and `by`, `u` cannot name columns of `x`."""
    names = list(u) if isinstance(u, list | tuple) else [u]
    if not names or not all(isinstance(name, str) for name in names):
        return
    if any({*names} <= {*as_dict(table, "x")} for table in tables_of(x)):
        raise ValueError(
            f"u={u!r} names columns of x, but must hold the inputs' values. Pass u=table[{names}] "
            f"and x=table.drop(columns={names}), since every column of x is taken for a sensor."
        )


def _without_blank_columns(table: Table) -> Table:
    """A separator at the end of each line leaves a column without a header or a value."""
    unnamed = [j for j, label in enumerate(table.labels) if str(label).startswith("Unnamed: ")]
    return table.without([j for j in unnamed if gaps(as_cells(table.columns[j])).all()])


def _all_or_no_labels(table: Table) -> Table:
    return table if table.named else replace(table, labels=[None] * len(table.labels))


def _variable_names(record: Record, order: int, given: list[str] | None) -> list[str]:
    """The names of what a library sees: positions, velocities and inputs."""
    m, n_inputs = len(record.sensors), len(record.inputs)
    names = record.sensors + record.inputs if given is None else given
    if len(names) == order * m + n_inputs:
        return names
    if len(names) not in (m, m + n_inputs):
        raise wrong_number_of_names(names, m, n_inputs)
    velocities = [f"{name}'" for name in names[:m] if order == 2]
    return names[:m] + velocities + (names[m:] or record.inputs)


def _check_no_labels(columns: Columns) -> None:
    """A column of nothing but words is no sensor. It may say which run a row belongs to."""
    if columns.several:
        return
    run = columns.runs[0]
    for name, column in zip(run.others.names, run.others.columns, strict=True):
        cells = as_cells(column)
        if name in run.x.labels and all(map(is_word, cells)):
            raise ValueError(
                f"x[{name!r}] must hold numbers, as every column is a sensor, but it holds text "
                f"such as {str(cells[0])!r}. If it says which run a row belongs to, "
                f"{remedy([name], columns.by, several=False)}. If it says which sensor was read, "
                f"reshape the table with {pivot(name)}. Otherwise leave it out."
            )


def _check_same_columns(columns: Columns) -> None:
    x_names, u_names = columns.x_names, columns.u_names
    for run in columns.runs:
        for table, names in (run.x, x_names), (run.u, u_names):
            if not {*table.labels} <= {*names}:
                raise ValueError(
                    f"{table.name} has the columns {table.labels}, but another run has {names}. "
                    "Pass the same ones in each, with NaN for a missing sensor."
                )


def _check_enough_samples(columns: Columns) -> None:
    shape = sum(run.n_samples for run in columns.runs), len(columns.x_names)
    if shape[0] < FEWEST_FOR_A_LIBRARY:
        raise ValueError(
            f"x is too short: {shape[0]} samples, shape {shape}. Pass at least "
            f"{FEWEST_FOR_A_LIBRARY}, with time along the first axis."
        )


def _check_enough_readings(record: Record) -> None:
    counts = np.isfinite(record.readings).sum(axis=0)
    if not counts.size:
        raise ValueError("x has no column besides the times. Add one for each sensor.")
    if counts.min() < FEWEST_FOR_A_LIBRARY:
        j = int(counts.argmin())
        sensor = j if record.sensors[j] == f"x{j}" else record.sensors[j]
        raise ValueError(
            f"Sensor {sensor} of x has {counts.min() or 'no'} readings that are finite; at least "
            f"{FEWEST_FOR_A_LIBRARY} are needed. Leave that column out."
        )
    for k, run in enumerate(record.trajectories):
        if len(np.unique(run.t[np.isfinite(run.readings).any(axis=1)])) < 2:
            raise ValueError(
                f"{record.name_of(k)} is too short: it has readings at fewer than two times, so it "
                "shows no change. Leave that trajectory out, or check t."
            )
