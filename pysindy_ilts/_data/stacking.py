"""The columns that show a table to hold several runs, although it was passed as one.

Such a column sorts the rows into groups that each follow a course in time. Either the groups come
one after another and the times restart, or they share their times. A measured column differs
between replicates too, but by chance: a label is spread over equal times more evenly than that.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from .._typing import Floats, Indices, Mask
from .labels import numbered
from .tables import Table, as_cells

# A column whose values fall at random is taken for labels less often than this.
FALSE_ALARM = 1e-3
# Of the rows, this share must be in groups that were read at two times or more. It allows for a
# few runs of one reading, but not for a column in which nearly every row has its own value.
LEAST_IN_COURSES = 0.75
# In the order of time, the label must change this often, as a share of what a random order gives.
# Runs side by side reach about 1 or more, and a setting that is switched now and then far less.
LEAST_MIXING = 0.6
MOST_NAMED = 3  # columns in a message: the labels, and a covariate or two that may pass for them


@dataclass(frozen=True)
class Samples:
    """Of what was passed as one run, in the caller's order."""

    times: Floats
    read: Mask  # (n_samples, n_sensors)
    dosed: Mask  # (n_samples, n_doses)

    @property
    def events(self) -> tuple[Indices, Indices]:
        """The row of each reading and dose, and its *slot*: its kind and its time, as one number.

        Only events in one slot repeat each other. So a dose does not repeat the reading at its
        time, nor does a reading in the dose's own row, which is often a placeholder.
        """
        in_dose_row = self.dosed.any(axis=1, keepdims=True)
        table = np.hstack([self.read & ~in_dose_row, self.read & in_dose_row, self.dosed])
        rows, kinds = np.nonzero(table)
        moments = np.unique(self.times, return_inverse=True)[1]
        return rows, moments[rows] * table.shape[1] + kinds

    @property
    def repeat(self) -> bool:
        return not (np.diff(self.times) > 0).all() and _pairs(self.events[1]) > 0


def stacked_by(samples: Samples, others: Table) -> list[str]:
    """The names of the `others` that seem to label runs, the likeliest first."""
    restarts = bool((np.diff(samples.times) < 0).any())
    if not restarts and not samples.repeat:
        return []
    (rows, slots), found = samples.events, {}
    for name, column in zip(others.names, others.columns, strict=True):
        cells = as_cells(column)
        measured = cells.dtype.kind == "f"  # such a column may have too many values to list
        try:
            groups = np.unique(cells, return_inverse=True)[1] if measured else numbered(column)[1]
        except (TypeError, ValueError):  # its cells are lists or the like, and so no labels
            continue
        if not _are_courses(samples, groups):
            continue
        in_turn = restarts and _come_in_turn(samples.times, groups)
        if in_turn or _are_side_by_side(samples.times, groups, rows, slots):
            still_repeated = _pairs(slots * (groups.max() + 1) + groups[rows])
            found[name] = still_repeated, measured
    names = sorted(found, key=found.__getitem__)
    # One column is enough if it leaves no repeats. Otherwise it may take several.
    return names[: 1 if names and not found[names[0]][0] else MOST_NAMED]


def along(names: list[str]) -> str:
    """For a message."""
    return f"along with the column{'s' * (len(names) > 1)} {' and '.join(map(repr, names))}"


def remedy(names: list[str], by: list[str], several: bool) -> str:
    """`by` has divided the runs so far, or else `several` says whether they came apart."""
    columns = by + names
    argument = f"by={columns if len(columns) > 1 else columns[0]!r}"
    return f"pass all rows as one table, with {argument}" if several else f"pass {argument}"


def _pairs(keys: Indices) -> int:
    """How many pairs of them are equal."""
    counts = np.unique(keys, return_counts=True)[1]
    return int(counts @ (counts - 1)) // 2


def _are_courses(samples: Samples, groups: Indices) -> bool:
    """Whether two groups or more were read over time, and those hold most of the readings."""
    read = np.asarray(samples.read.any(axis=1))
    times, own = samples.times[read], groups[read]
    first, last = np.full(groups.max() + 1, np.inf), np.full(groups.max() + 1, -np.inf)
    np.minimum.at(first, own, times)
    np.maximum.at(last, own, times)
    lasting = last > first
    return bool(lasting.sum() > 1 and lasting[own].mean() >= LEAST_IN_COURSES)


def _come_in_turn(times: Floats, groups: Indices) -> bool:
    """Whether each group is one block of rows, and the times go back only between blocks."""
    changes = np.diff(groups) != 0
    return bool(changes.sum() == groups.max() and changes[np.diff(times) < 0].all())


def _are_side_by_side(times: Floats, groups: Indices, rows: Indices, slots: Indices) -> bool:
    """Whether the groups share their times, and more evenly than chance would have it."""
    n_pairs, own = _pairs(slots), groups[rows]
    if not n_pairs:
        return False
    alike = _pairs(own) / (len(own) * (len(own) - 1) / 2)  # the chance that two share a group
    moments = np.unique(times[rows], return_inverse=True)[1]
    used = np.sort(rows[np.unique(moments * (groups.max() + 1) + own, return_index=True)[1]])
    in_time = groups[used[np.argsort(times[used], kind="stable")]]  # without a group's own repeats
    if np.mean(np.diff(in_time) != 0) < LEAST_MIXING * (1 - alike):
        return False
    cells = slots * (groups.max() + 1) + own
    if bdtr(_pairs(cells), n_pairs, alike) < FALSE_ALARM:
        return True
    # A short table cannot rule chance out. There, every group must be in the first slot, and in
    # no later slot more often than the rarest is in that.
    at_first = np.bincount(own[slots == slots.min()], minlength=groups.max() + 1)
    return bool(at_first.min() >= np.unique(cells, return_counts=True)[1].max())
