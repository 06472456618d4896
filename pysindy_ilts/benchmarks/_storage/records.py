"""What the columns of ``trials.csv`` and ``summary.csv`` may hold."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._problems.corruption import FAULTS, SIZED_FAULTS
from .._problems.trial import Cell
from .sheet import Row, Sheet
from .text import damaged, folded, spelled_as

Record = dict[str, Any]

CELL_COLUMNS = Cell._fields
AXES = dict(zip(CELL_COLUMNS, ("corruptions", "fractions", "sizes", "noise"), strict=True))
GROUP_COLUMNS = ("system", *CELL_COLUMNS, "method")
KEY_COLUMNS = ("system", *CELL_COLUMNS, "trial", "method")
SHARES = ("exact", "accuracy", "recall", "spoiled_trimmed", "clean_kept")
MAGNITUDES = ("error", "seconds")
METRICS = ("accuracy", "exact", "error", "recall", "spoiled_trimmed", "clean_kept", "seconds")
TRIAL_COLUMNS = (*KEY_COLUMNS, *METRICS, "failure")
SUMMARY_COLUMNS = (*GROUP_COLUMNS, "n", "failures", *SHARES, *MAGNITUDES)

_NAMES = ("system", "corruption", "method")
_COUNTS = ("trial", "n", "failures")
_NUMBERS = ("fraction", "size", "noise", *_COUNTS, *METRICS)
_NEVER_EMPTY = (*KEY_COLUMNS, *_COUNTS, "exact")
_NO_VALUE = ("", "nan", "na", "n/a", "#n/a")  # as we, pandas, R and spreadsheets spell it


def grid_level(value: float) -> float:
    """Twelve digits make 3 * 0.025 the same cell as 0.075."""
    return abs(float(f"{value:.12g}"))


def read_records(
    path: Path, sheet: Sheet, columns: Sequence[str], settings: Record | None
) -> list[Record]:
    """The rows by column name, an empty number as NaN. ``settings`` say what a run can hold."""
    records, lines = [], dict[tuple, int]()
    both_marks = all(has_mark(sheet, columns, mark) for mark in ",.")
    for row in sheet.rows:
        try:
            texts = _texts(row, sheet, columns)
            record = {name: _value(name, text) for name, text in texts.items()}
            if both_marks:
                _check_unambiguous(texts)
            if "trial" in record:
                _check_trial(record)
            if settings is not None:
                _place_in_run(record, settings)
            key = tuple(record.get(name) for name in KEY_COLUMNS)
            if lines.setdefault(key, row.line) != row.line:
                raise ValueError(f"it repeats the system, cell and method of line {lines[key]}")
        except ValueError as error:
            raise damaged(path, row.line, str(error)) from None
        records.append(record)
    return records


def _texts(row: Row, sheet: Sheet, columns: Sequence[str]) -> dict[str, str]:
    if not row.closed:
        raise ValueError("a quote is never closed")
    width = len(sheet.header)
    # Spare separators do no harm, unless they have pushed a value into the last column.
    pushed = len(row.fields) > width and any(row.fields[width - 1 :])
    if pushed or len(row.fields) <= max(sheet.order[: len(columns)]):
        raise ValueError(f"it has {len(row.fields)} fields, and the header has {width}")
    return {name: row.fields[k] for name, k in zip(columns, sheet.order, strict=False)}


def _value(name: str, text: str) -> str | float:
    if name == "failure":
        return " ".join(text.split())
    if not text and name in _NEVER_EMPTY:
        raise ValueError(f"its {name} is empty")
    if name in _NAMES:
        if not text.isprintable() or "\ufffd" in text:
            raise ValueError(f"{name}={text!r} is not a name of printable characters")
        if name == "corruption" and (text := spelled_as(text, FAULTS)) not in FAULTS:
            raise ValueError(f"{name}={text!r} is none of {', '.join(FAULTS)}")
        return text
    if text.lower() in _NO_VALUE and name not in _NEVER_EMPTY:
        return math.nan
    try:
        number = float(folded(text).replace(",", "."))
    except ValueError:
        raise ValueError(f"{name}={text!r} is not a number") from None
    if name in _COUNTS:
        if number < 0 or not number.is_integer():
            raise ValueError(f"{name}={text!r} is not a whole number from 0")
        return int(number)
    if name in (*SHARES, "fraction") and not 0 <= number <= 1:
        raise ValueError(f"{name}={text!r} is not a share from 0 to 1")
    if not number >= 0 or (name in CELL_COLUMNS and math.isinf(number)):
        raise ValueError(f"{name}={text!r} is not a number from 0")
    return grid_level(number) if name in CELL_COLUMNS else number


def has_mark(sheet: Sheet, columns: Sequence[str], mark: str) -> bool:
    """Whether any number is spelled with this decimal mark."""
    numbers = {k for name, k in zip(columns, sheet.order, strict=False) if name in _NUMBERS}
    return any(
        mark in folded(text)
        for row in sheet.rows
        for k, text in enumerate(row.fields)
        if k in numbers
    )


def _check_unambiguous(texts: dict[str, str]) -> None:
    for name in MAGNITUDES:  # no other column reaches a thousand
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", folded(texts[name])):
            raise ValueError(
                f"{name}={texts[name]!r} is ambiguous, as the file has both decimal points and "
                "decimal commas, and one of them may group thousands"
            )


def _check_trial(trial: Record) -> None:
    if trial["exact"] not in (0, 1):
        raise ValueError(f"exact={trial['exact']:g} is neither 0 nor 1")
    for name in "accuracy", *MAGNITUDES:
        if math.isnan(trial[name]) and not trial["failure"]:
            raise ValueError(f"it has neither {name} nor a failure")


def _place_in_run(record: Record, settings: Record) -> None:
    """Refuse what the settings do not hold, and spell the system as they do."""
    systems = list(settings["systems"])
    record["system"] = spelled_as(record["system"], systems)
    held = {"system": systems} | {name: settings[axis] for name, axis in AXES.items()}
    if record["corruption"] not in SIZED_FAULTS:
        held["size"] = [0.0]
    for name, values in held.items():
        if record[name] not in values:
            raise ValueError(f"{name}={record[name]!r} is not in the run's settings, {values}")
