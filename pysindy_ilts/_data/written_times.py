"""Times in a column of text: numbers, dates, times of day or durations."""

import re
from collections.abc import Callable
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from .cells import as_number, as_text, gaps, holds_text, other_notation
from .tables import as_cells

_TIME = (
    r"(?:(?:T|,?\s+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r"\s*(?P<half>[AP]M)?\s*(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?)?)?"
)
_YEAR_FIRST = re.compile(
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?))?" + _TIME, re.I
)
_YEAR_LAST = re.compile(r"(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<year>\d{4})" + _TIME, re.I)
_SHORT_YEAR = re.compile(r"\d\d?([-/.])\d\d?\1\d\d\b.*")
_DURATION = re.compile(r"(?:(-?\d+) days?,? \+?)?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)|(-?\d+) days?")
_TWO_PARTS = re.compile(r"\d+:\d\d")
_SAY_THE_ORDER = (
    "Convert the column with pd.to_datetime(..., dayfirst=True) if the day comes first, or with "
    "dayfirst=False if the month does."
)
NANOSECOND_DIGITS = 9  # a finer unit would leave NumPy's dates a range of months


def read_times(t: Any) -> Any:
    """`t` with what its text stands for, and None or NaN for a gap. Without text it stays."""
    if getattr(getattr(t, "dtype", None), "kind", "O") not in "OUST":
        return t
    if not holds_text(cells := as_cells(t)):
        return t
    values = np.array(cells, dtype=object).ravel()
    values[gaps(cells).ravel()] = None
    texts = {k: text for k, cell in enumerate(values) if (text := as_text(cell))}
    readers = _numbers, _dates, _durations
    first = next(iter(texts.values()), "")
    read = next((each for each in readers if _KNOWS[each](first)), None)
    for k, text in texts.items():
        if read is None or not _KNOWS[read](text):
            raise _refusal(text, k, first if read else "")
    for k, value in (read or _numbers)(texts).items():
        values[k] = value
    if read is _dates and all(isinstance(value, np.datetime64 | None) for value in values):
        values = np.array(values.tolist(), dtype=np.datetime64)  # far faster to work with
    return values.reshape(cells.shape)


def _numbers(texts: dict[int, str]) -> dict[int, Any]:
    return {k: as_number(text) for k, text in texts.items()}


def _durations(texts: dict[int, str]) -> dict[int, Any]:
    """They are times of day if they all could be."""
    found = {}
    for k, text in texts.items():
        parts = _DURATION.fullmatch(text)
        assert parts is not None
        days, hours, minutes, seconds, whole_days = (float(each or 0) for each in parts.groups())
        found[k] = timedelta(days + whole_days, seconds, hours=hours, minutes=minutes)
    if any("day" in texts[k] or span.days for k, span in found.items()):
        return found
    return {k: (datetime.combine(datetime.min, time()) + span).time() for k, span in found.items()}


def _dates(texts: dict[int, str]) -> dict[int, Any]:
    """Where the year comes last, only one order of day and month may suit the whole column."""
    parts = {k: _date_parts(text) for k, text in texts.items()}
    if len(zoned := {bool(each["zone"]): k for k, each in parts.items()}) > 1:
        raise ValueError(
            f"t has a time zone in row {zoned[True]}, {texts[zoned[True]]!r}, but none in row "
            f"{zoned[False]}, {texts[zoned[False]]!r}. Give all rows one, or none."
        )
    day_first = {k: _date(each, "a", "b") for k, each in parts.items()}
    month_first = day_first | {k: _date(each, "b", "a") for k, each in parts.items() if "a" in each}
    possible = [
        dates for dates in (day_first, month_first) if all(d is not None for d in dates.values())
    ]
    if not possible:
        # The order that holds out longer is more likely the one that was meant.
        k = max(
            next(k for k, date in dates.items() if date is None)
            for dates in (day_first, month_first)
        )
        raise ValueError(
            f"t is {texts[k]!r} in row {k}, which is no date, or has day and month in another "
            "order than the rows before. Correct it, or write the dates as 2026-01-31."
        )
    if doubts := [k for k in texts if possible[0][k] != possible[-1][k]]:
        raise ValueError(
            f"t is {texts[doubts[0]]!r} in row {doubts[0]}, and no row shows whether the day or "
            f"the month comes first. {_SAY_THE_ORDER}"
        )
    return possible[0]


def _date_parts(text: str) -> dict[str, Any]:
    """Empty if it is not written as a date."""
    found = _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text)
    return found.groupdict() if found else {}


def _date(parts: dict[str, Any], day: str, month: str) -> np.datetime64 | None:
    """In UTC; None if there is no such date. `day` and `month` say which part is which."""
    day, month = (day, month) if "a" in parts else ("day", "month")
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].upper() == "PM")
    try:
        date = datetime(int(parts["year"]), int(parts[month]), int(parts[day] or 1))
        date = date.replace(hour=hour, minute=minute, second=second)
    except ValueError:
        return None
    if (zone := (parts["zone"] or "Z").replace(":", ""))[0] in "+-":
        date -= timedelta(hours=int(zone[:3]), minutes=int(zone[0] + (zone[3:] or "0")))
    fraction = f".{parts['part'][:NANOSECOND_DIGITS]}" if parts["part"] else ""
    return np.datetime64(date.isoformat() + fraction)


_KNOWS: dict[Any, Callable[[str], Any]] = {
    _numbers: lambda text: as_number(text) is not None,
    _dates: _date_parts,
    _durations: _DURATION.fullmatch,
}


def _refusal(text: str, row: int, first: str) -> ValueError:
    """`first` is the column's first entry, if that could be read."""
    if notation := other_notation(text):
        remedy = notation
    elif first:
        remedy = f"It begins with {first!r}: write every time in that way, or drop that row."
    elif _SHORT_YEAR.fullmatch(text):
        remedy = f"The order of day, month and year is in doubt. {_SAY_THE_ORDER}"
    elif _TWO_PARTS.fullmatch(text):
        remedy = (
            "If those times are hours and minutes, pass pd.to_timedelta(t + ':00'); if minutes "
            "and seconds, pd.to_timedelta('00:' + t)."
        )
    else:
        remedy = (
            "Convert the column with pd.to_datetime or pd.to_numeric, or drop that row if it "
            "holds a heading or units."
        )
    return ValueError(f"t holds text, such as {text!r} in row {row}. {remedy}")
