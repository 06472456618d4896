"""The caller's tables with a name for every column, from which a model takes its record."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _validation as checks
from .._typing import Floats, Mask
from . import misread, stacking
from .labels import name_of_run
from .origins import origin_of
from .record import Record, Trajectory
from .restarts import first_restart, lone_stray
from .runs import Run, unknown_input
from .tables import Table, as_cells
from .times import unordered_times


@dataclass(frozen=True)
class Columns:
    """No column is converted or checked until it is asked for."""

    runs: list[Run]
    several: bool  # whether the runs came apart, as a list or a dict
    picked: bool = True  # whether a model picks from among them, or else takes them all
    labels: list[Any] = field(default_factory=list)  # of the runs, if the caller gave them any
    by: list[str] = field(default_factory=list)  # the columns that those came from
    lengths: list[int] = field(default_factory=list)  # of the caller's tables, with any empty rows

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
        trajectories, stacked, n_repeating = [], Counter[tuple[str, ...]](), 0
        are_doses = np.isin(inputs, doses)
        for k, run in enumerate(self.runs):
            times = unordered_times(run.t, run.n_samples).copy()
            readings, below = self._read(run, sensors, run.x, limits=self.picked)
            readings[~checks.usable_values(readings)] = np.nan
            values = self._inputs(k, inputs, doses)
            self._check_timeless(run, sensors, doses)
            samples = stacking.Samples(times, np.isfinite(readings), values[:, are_doses] != 0)
            names = self._stacked_by(run, samples, readings, sensors)
            stacked.update([tuple(names)] if names else [])
            n_repeating += samples.repeat
            trajectories.append(
                Trajectory(
                    t=times,
                    readings=readings,
                    inputs=values,
                    origin=origin_of(run.t),
                    flat=run.x.flat and len(sensors) == 1,
                    censored=below if below.any() else None,
                    rows=run.x.rows,
                )
            )
        # Among many runs, some column will look like labels in a few by chance.
        usual = [names for names, count in stacked.most_common(1) if 2 * count >= n_repeating]
        return Record(
            trajectories,
            list(sensors),
            list(inputs),
            self.several,
            labels=self.labels,
            doses=list(doses),
            by_columns=self.by,
            lengths=self.lengths,
            stacked_by=list(usual[0]) if usual else [],
        )

    def for_inputs(self, inputs: Sequence[str], doses: Sequence[str] = ()) -> "Columns":
        """Without the blank rows, which a model with these inputs cannot take for samples."""
        needed = [name for name in inputs if name not in doses]
        return replace(self, runs=[run.without_blank_rows(needed) for run in self.runs])

    def values(self, name: str) -> Floats:
        """One column of all runs, with NaN where there is no value."""
        parts = [self._read(run, [name], run.x, limits=False)[0][:, 0] for run in self.runs]
        values = np.concatenate(parts)
        return np.where(checks.usable_values(values), values, np.nan)

    def table(self, run: Run, names: Sequence[str], usual: Table) -> Floats:
        """Sensors as (n_samples, len(names)), with NaN in a column that the run lacks."""
        return self._read(run, names, usual, limits=self.picked)[0]

    def check_not_long(self, sensors: Sequence[str]) -> None:
        """Some of these names must be columns, and not the cells of one."""
        if {*sensors}.isdisjoint(self.names):
            for run in self.runs:
                cells = dict(zip(run.others.names, map(as_cells, run.others.columns), strict=True))
                misread.check_not_long(run.x.name, cells, sensors)

    def _check_timeless(self, run: Run, sensors: Sequence[str], doses: Sequence[str]) -> None:
        """A row without a time is left out, unless a reading or a dose would be lost."""
        if run.timeless is None:
            return
        rest = run.without_a_time()
        readings = self._read(rest, sensors, rest.x, limits=self.picked)[0]
        amounts = np.nan_to_num(self._read(rest, doses, rest.u, limits=False)[0])
        if (used := ~np.isnan(readings).all(axis=1) | amounts.any(axis=1)).any():
            raise ValueError(
                f"t is empty in row {run.timeless[used.argmax()]} of {run.x.name}, which holds a "
                "reading or a dose. Fill the time in, or drop that row."
            )

    def _stacked_by(
        self, run: Run, samples: stacking.Samples, readings: Floats, sensors: Sequence[str]
    ) -> list[str]:
        """The columns that seem to label runs within it. Runs in a row are refused."""
        # A library takes every column for a sensor, even one of labels.
        unread = [j for j, n in enumerate(run.others.labels) if n not in sensors or not self.picked]
        others, rows = run.others.take(unread), run.x.rows
        if rows is None or (np.diff(rows) > 0).all():
            return stacking.stacked_by(samples, others)
        order, divided = np.argsort(rows), bool(self.labels) and not self.several
        passed = stacking.Samples(samples.times[order], samples.read[order], samples.dosed[order])
        if divided:  # the caller has said which the runs are, so a further column only warns
            if names := stacking.stacked_by(samples, others):
                return names
        elif names := stacking.stacked_by(passed, others.at(order)):
            row = rows[order][np.argmax(np.diff(passed.times) < 0) + 1]
            remedy = stacking.remedy(names, self.by, self.several)
            raise _several_runs(run, f" {stacking.along(names)}", row, remedy)
        measured = np.where(passed.dosed.any(axis=1, keepdims=True), np.nan, readings[order])
        place = first_restart(passed.times, measured, replicates=divided)
        if place is not None:
            if (stray := lone_stray(passed.times)) is not None:
                raise _stray_time(run, int(order[stray]))
            remedy = "pass them as a list of tables, or label them in a column and name it in by="
            raise _several_runs(run, "", rows[order][place], remedy)
        return []

    def _read(
        self, run: Run, names: Sequence[str], usual: Table, *, limits: bool
    ) -> tuple[Floats, Mask]:
        """The columns' values, and which of them are upper limits.

        A model that takes all the columns of the `usual` table does not mind if a name repeats.
        """
        x, u = run.x, run.u
        if usual.labels == list(names) and not self.picked:
            return usual.read(run.n_samples, limits=limits)
        values = np.full((run.n_samples, len(names)), np.nan)
        below = np.zeros(values.shape, dtype=bool)
        for j, name in enumerate(names):
            if name not in x.labels + u.labels and name not in self.names:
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
                    column = table.take([table.place(name)])
                    values[:, [j]], below[:, [j]] = column.read(run.n_samples, limits=limits)
        return values, below

    def _inputs(self, k: int, names: Sequence[str], doses: Sequence[str]) -> Floats:
        run = self.runs[k]
        values = self._read(run, names, run.u, limits=False)[0]
        for j, name in enumerate(names):
            if name in doses:
                values[np.isnan(values[:, j]), j] = 0
            elif name not in run.x.labels + run.u.labels:
                raise ValueError(
                    f"Neither {run.x.name} nor {run.u.name} has the column {name!r}, but an input "
                    "must be known in every run. Add it; one number will do if it is constant."
                )
            if not (usable := checks.usable_values(values[:, j])).all():
                owner, first = run.u if name in run.u.labels else run.x, int(usable.argmin())
                remedy = "" if name in doses else self._how_to_fill(k, name, values[:, j])
                raise unknown_input(owner.name, values[first, j], owner.row(first), name, remedy)
        return values

    def _how_to_fill(self, k: int, name: str, values: Floats) -> str:
        """For an input that is not to be interpolated, since it has one value or none."""
        known = np.unique(values[~np.isnan(values)])
        where = f" in {name_of_run(self.labels[k], self.by)}" if self.by else ""
        if not len(known):
            return f"It has no value at all{where}. Fill it in, or leave that run out."
        if len(known) > 1 or not checks.usable_values(known).all():
            return ""
        fill = f"table[{name!r}].ffill().bfill()"
        if self.by:
            grouped = f"table.groupby({self.by if len(self.by) > 1 else self.by[0]!r})[{name!r}]"
            fill = f"{grouped}.ffill(), or with .transform('first') if earlier rows lack it"
        dose = f" If it is a dose, write it as a jump, such as x += {name}." if self.picked else ""
        return f"Its only value{where} is {known[0]:g}. Fill that in with {fill}.{dose}"


def _stray_time(run: Run, sample: int) -> ValueError:
    return ValueError(
        f"t is {np.ravel(run.t)[sample]} in row {run.x.row(sample)} of {run.x.name}, the only time "
        "that is out of order, so it may be mistyped. Correct it, or drop that row. If it is "
        "right, sort the rows by time; and if the table holds several runs, pass them as a list "
        "or name a column of their labels in by=."
    )


def _several_runs(run: Run, along: str, row: int, remedy: str) -> ValueError:
    return ValueError(
        f"The times of {run.x.name} restart{along}, first in row {row}, so it seems to hold "
        f"several runs. To fit each from its own start, {remedy}. Only if they are replicates "
        "that share one start, sort the rows by time instead. If it is one run, look for a "
        "mistyped time in that row or the one before."
    )


def named_columns(columns: Columns, names: list[str] | None = None) -> Columns:
    """`names` are those of x's columns and then u's, or of one of the two alone.

    Without them a column keeps its label, or is called x0, x1, ... or u0, u1, ...
    """
    xs, us = [run.x for run in columns.runs], [run.u for run in columns.runs]
    x_names, u_names = _share_out(names, _widest(xs), _widest(us))
    each = zip(columns.runs, _named(xs, x_names, "x"), _named(us, u_names, "u"), strict=True)
    return replace(columns, runs=[replace(run, x=x, u=u) for run, x, u in each])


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
