"""From trials to one line for each system, cell and method."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from .._storage.folder import read_summary, read_trials
from .._storage.records import GROUP_COLUMNS, MAGNITUDES, SHARES, Record


def grouped(records: Iterable[Record], *columns: str) -> dict[tuple, list[Record]]:
    """The records by their values in these columns, in order of first appearance."""
    groups: dict[tuple, list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(record[name] for name in columns), []).append(record)
    return groups


def distinct(records: Iterable[Record], column: str) -> list:
    return list(dict.fromkeys(record[column] for record in records))


def statistic(function: Callable, records: Iterable[Record], column: str) -> float:
    """The function of the column's values that are not NaN, or NaN if there are none."""
    values = [record[column] for record in records if not math.isnan(record[column])]
    return float(function(values)) if values else math.nan


def summarize(trials: list[Record]) -> list[Record]:
    """A failed fit counts as not exact, and is left out of the other metrics."""
    groups = grouped(sorted(trials, key=lambda trial: trial["trial"]), *GROUP_COLUMNS)
    return [
        {
            **dict(zip(GROUP_COLUMNS, key, strict=True)),
            "n": len(group),
            "failures": sum(bool(trial["failure"]) for trial in group),
            **{name: statistic(np.mean, group, name) for name in SHARES},
            **{name: statistic(np.median, group, name) for name in MAGNITUDES},
        }
        for key, group in sorted(groups.items())
    ]


def read_cells(path: Path) -> list[Record]:
    """The summary of a run's folder, or the content of a summary file."""
    if path.is_file():
        return read_summary(path)
    return summarize(read_trials(path))
