"""The arguments x, t, u and by of a model, sorted into runs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .columns import Columns
from .grouping import Groups, groups_by, groups_of_groupby, is_groupby, ungrouped
from .labels import is_by_label, of_each_label, plain, shown, warn_of_misspelling
from .runs import Run, as_inputs, as_run, as_samples, inputs_of_each
from .tables import Table, as_label
from .times import times_of_each, unordered_times
from .trajectories import is_dict_of_tables, is_list_of_trajectories
from .written_times import read_times


def as_columns(
    x: Any, t: Any, u: Any, feature_names: Any, by: Any = None
) -> tuple[Columns, list[str] | None]:
    """The runs, and `feature_names` without the names of the times and of the labels."""
    if isinstance(feature_names, str):
        raise ValueError(
            f"feature_names={feature_names!r} is one text, but must list a name for each column. "
            f"Pass a list, such as [{feature_names!r}]."
        )
    names = [] if feature_names is None else list(map(str, feature_names))
    if by is not None and has_runs(x):
        raise ValueError(
            f"by={by if isinstance(by, str | list) else '...'!r} divides one table into runs, but "
            f"x is a {type(x).__name__} that holds runs already. Leave by out, or pass one table "
            "with all their rows, as pd.concat makes it."
        )
    times = [t]
    if is_groupby(x) or by is not None:
        columns = _of_one_table(x, t, u, names, by)
    elif is_dict_of_tables(x):
        labels = [plain(key) for key in x]
        times = times_by_label(t, labels)
        parts = zip(labels, x.values(), times, inputs_by_label(u, labels), strict=True)
        runs = [as_run(own, time, inputs, names, f"[{key!r}]") for key, own, time, inputs in parts]
        columns = _of_tables(runs, several=True, labels=labels)
    elif is_list_of_trajectories(x):
        times = times_of_each(t, len(x))
        each = enumerate(zip(x, times, inputs_of_each(u, len(x)), strict=True))
        runs = [as_run(*part, names, f"[{k}]") for k, part in each]
        columns = _of_tables(runs, several=True, labels=[])
    else:
        columns = _of_tables([as_run(x, t, u, names)], several=False, labels=[])
    taken = [time for time in times if isinstance(time, str)] + columns.by
    return columns, None if feature_names is None else [n for n in names if n not in taken]


def has_runs(x: Any) -> bool:
    """Whether `x` is divided into runs already."""
    return is_groupby(x) or is_dict_of_tables(x) or is_list_of_trajectories(x)


def tables_of(x: Any) -> list[Any]:
    """The tables that were passed: one for each run, or one for all."""
    if is_dict_of_tables(x):
        return list(x.values())
    return list(x) if is_list_of_trajectories(x) else [ungrouped(x)]


def times_by_label(t: Any, labels: list[Any]) -> list[Any]:
    if isinstance(t, Mapping):
        return of_each_label(t, labels, "t")
    return times_of_each(t, len(labels))


def inputs_by_label(u: Any, labels: list[Any]) -> list[Any]:
    """One table, or one number, holds for all runs."""
    if is_by_label(u, labels):
        return of_each_label(u, labels, "u")
    if hasattr(u, "keys") or np.isscalar(u):
        return [u] * len(labels)
    return inputs_of_each(u, len(labels))


def _of_tables(runs: list[Run], *, several: bool, labels: list[Any]) -> Columns:
    lengths = [run.n_samples for run in runs]
    return Columns([run.in_order() for run in runs], several, labels=labels, lengths=lengths)


def _of_one_table(x: Any, t: Any, u: Any, names: list[str], by: Any) -> Columns:
    if by is None:
        grouped, x = x, ungrouped(x)
        groups = groups_of_groupby(grouped, as_samples(x, "x"))
    else:
        groups = groups_by(x, as_samples(x, "x"), by, names)
    if isinstance(t, str) and as_label(t, groups.by) in groups.by:
        raise ValueError(
            f"t={t!r} names the column that divides the runs too. Give by= the column that says "
            "which run a row belongs to."
        )
    warn_of_misspelling(groups.labels, [len(rows) for rows in groups.rows])
    t, u = ungrouped(t), ungrouped(u)
    own_t, own_u = _of_each_group(t, "t", groups), _of_each_group(u, "u", groups)
    names = [name for name in names if name not in groups.by]
    whole = as_run(x, None if own_t else t, None if own_u else u, names, without=groups.columns)
    if np.ndim(whole.t):
        unordered_times(whole.t, whole.n_samples, gaps=True)  # an error has the table's row
    whole = whole.as_arrays()

    runs = []
    for k, (label, rows) in enumerate(zip(groups.labels, groups.rows, strict=True)):
        run = whole.at(rows)
        if own_t:
            run = replace(run, t=read_times(own_t[k]))
        if own_u:
            run = replace(run, u=as_inputs(own_u[k], f"u[{label!r}]", len(rows)))
        run = run.in_order()
        parts = list(label) if len(groups.by) > 1 else [label][: len(groups.by)]
        runs.append(replace(run, label=Table("x", list(groups.by), parts, rows=run.x.rows)))
    lengths = [whole.n_samples]
    return Columns(runs, several=False, labels=groups.labels, by=groups.by, lengths=lengths)


def _has_a_row_for_each(given: Any, labels: list[Any]) -> bool:
    """Whether it is pandas' and is indexed by the labels, as ``groupby(...).first()`` is.

    An index without a name may be a mere count of rows, and so must hold text.
    """
    if not hasattr(given, "iloc") or not given.index.is_unique:
        return False
    meant = any(given.index.names) or all(isinstance(label, str) for label in labels)
    return meant and {*map(plain, given.index)} >= {*labels}


def _of_each_group(given: Any, name: str, groups: Groups) -> list[Any] | None:
    """The entries of a `t` or `u` that has one for each run; None if it is for the whole table."""
    labels, n_rows = groups.labels, len(groups.places)
    if is_by_label(given, labels) or (name == "t" and isinstance(given, Mapping)):
        return of_each_label(given, labels, name)
    if name == "u" and _has_a_row_for_each(given, labels) and len(given) != n_rows:
        table = given.to_frame() if given.ndim == 1 else given
        rows = {key: table.iloc[[k]] for k, key in enumerate(table.index)}
        return of_each_label(rows, labels, name)
    if not isinstance(given, list | tuple) or len(given) == n_rows:
        return None
    # A list's order is plain only if the runs come in the table as they do in `runs_`.
    firsts = [rows[0] for rows in groups.rows]
    if len(given) == len(labels) and firsts == sorted(firsts):
        return list(given)
    if len(given) == 1:
        return None
    raise ValueError(
        f"{name} is a list of {len(given)}, but x has {n_rows} rows in the runs {shown(labels)}. "
        f"Pass an entry for each row, or a dict by label, as in {{{labels[0]!r}: ...}}."
    )
