"""What the empty cells of a total were taken to mean: lost counts, or part of the next count."""

from collections.abc import Iterator

import numpy as np

from .._data.record import Record
from .._systems.openings import READ_IN_EVERY_ROW, Cells, cells_of
from .._warnings import Message

# A sensor that is read again in the very next row after this share of its readings, and at least
# so many times, may be due in every row. One extra reading in a weekly schedule shows nothing.
OFTEN_SUCCESSIVE = 0.2
FEWEST_SUCCESSIVE = 2
# A lost count doubles an interval, whereas another sensor's row within it adds nothing to its
# length. This ratio of the intervals with empty cells to those without divides the two.
LENGTHENED = 1.5

_IF_LOST = (
    "If they are lost counts, replace total(rate) by the rate times the length of one step, and "
    "give each count the time of the middle of its step."
)


def remarks(record: Record, totals: list[str]) -> list[str]:
    """For the summary: one for each of the sensors `totals`, and each meaning that it was given."""
    found = []
    for name, runs, are_lost in _meanings(record, totals):
        cells = _cells_named(record, name, runs)
        found.append(
            f"{cells} were taken for lost counts, so the next count covers only its own step. If "
            "it includes them, drop those rows."
            if are_lost
            else f"{cells} were taken as included in the next count, which reaches back to the "
            f"previous one. {_IF_LOST}"
        )
    return found


def doubts(record: Record, totals: list[str]) -> list[Message]:
    """Warnings of cells that were taken as included in the next count, but look like lost ones."""
    found = []
    for name, runs, are_lost in _meanings(record, totals):
        doubtful = {k: cells for k, cells in runs.items() if _looks_due_in_every_row(cells)}
        if doubtful and not are_lost:
            text = (
                f"{_cells_named(record, name, doubtful)} were taken as included in the next "
                f"count, since no more than {READ_IN_EVERY_ROW:.0%} of the rows have a count. But "
                f"{name} is often read in successive rows too, so counts may have been lost. "
                f"{_IF_LOST} If the next count does include them, drop those rows, and this "
                "warning stops."
            )
            found.append(Message("input", text))
    return found


def _meanings(record: Record, totals: list[str]) -> Iterator[tuple[str, dict[int, Cells], bool]]:
    """A sensor, those of its runs whose empty cells share a meaning, and whether they are lost."""
    for name in totals:
        each = list(enumerate(cells_of(record, record.sensors.index(name))))
        for are_lost in True, False:
            if runs := {k: c for k, c in each if c.n_empty and c.empty_are_lost == are_lost}:
                yield name, runs, are_lost


def _cells_named(record: Record, name: str, runs: dict[int, Cells]) -> str:
    where = ""
    if len(runs) < len(record.trajectories):
        others = f" and {len(runs) - 1} other run(s)" if len(runs) > 1 else ""
        where = f" in {record.name_of(min(runs))}{others}"
    count = sum(cells.n_empty for cells in runs.values())
    return f"The {count} empty cell(s) between the readings of {name}{where}"


def _looks_due_in_every_row(cells: Cells) -> bool:
    """It must have empty cells between its readings."""
    successive, lengths = cells.strides == 1, np.diff(cells.times[cells.read])
    if successive.sum() < max(FEWEST_SUCCESSIVE, OFTEN_SUCCESSIVE * len(successive)):
        return False
    return bool(np.median(lengths[~successive]) > LENGTHENED * np.median(lengths[successive]))
