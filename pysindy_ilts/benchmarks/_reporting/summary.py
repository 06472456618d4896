"""From trials to one line for each system, cell and method."""

import csv
import math
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from .._storage.folder import CELL_COLUMNS, Record, parse_table, read_trials

SUMMARY_FILE = "summary.csv"

_GROUP = ("system", *CELL_COLUMNS, "method")
_MEANS = ("exact", "accuracy", "recall", "spoiled_trimmed", "clean_kept")
_MEDIANS = ("error", "seconds")
_COLUMNS = (*_GROUP, "n", "failures", *_MEANS, *_MEDIANS)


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
    groups = grouped(sorted(trials, key=lambda trial: trial["trial"]), *_GROUP)
    return [
        {
            **dict(zip(_GROUP, key, strict=True)),
            "n": len(group),
            "failures": sum(bool(trial["failure"]) for trial in group),
            **{name: statistic(np.mean, group, name) for name in _MEANS},
            **{name: statistic(np.median, group, name) for name in _MEDIANS},
        }
        for key, group in sorted(groups.items())
    ]


def write_summary(path: Path, cells: list[Record]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        for cell in cells:
            # Four digits resolve one trial in ten thousand, and keep the file small.
            numbers = {name: f"{cell[name]:.4g}".replace("nan", "") for name in _MEANS + _MEDIANS}
            writer.writerow(cell | numbers)


def read_cells(path: Path) -> list[Record]:
    """The summary of a run's folder, or the content of a summary file."""
    if path.is_file():
        return parse_table(path, path.read_bytes(), _COLUMNS)
    return summarize(read_trials(path))
