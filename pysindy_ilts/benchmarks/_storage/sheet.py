"""The layout of a CSV file: its separator, its header, and which field is in which column."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .text import damaged, tidy

_SEPARATORS = ",;\t|"
_CODE_FENCE = re.compile(r"```\w*")  # around a table that was copied from Markdown


class Row(NamedTuple):
    line: int
    fields: list[str]
    closed: bool  # false if the text ends inside its quotes


class Sheet(NamedTuple):
    """``order`` lists the positions of the columns that were asked for, and then of the others."""

    header: list[str]
    order: list[int]
    rows: list[Row]


def read_sheet(path: Path, text: str, columns: Sequence[str]) -> Sheet:
    """Find the table with these columns, in any order and case, below any title."""
    separator = max(_SEPARATORS, key=lambda mark: _most_names(text, mark, columns))
    rows = list(_rows(path, text, separator)) or [Row(1, [], True)]
    # Only a row that names a column can be the header, which spares a long file most of the work.
    named = [row for row in rows if not set(columns).isdisjoint(map(str.lower, row.fields))]
    header = max(named or rows, key=lambda row: len(set(columns) & set(_names(row.fields))))
    names = _names(header.fields)
    if missing := [name for name in columns if name not in names]:
        if len(missing) > len(columns) / 2:
            raise ValueError(f"'{path}' is another kind of table; its columns must be {columns}.")
        raise damaged(path, header.line, f"no column is named {missing[0]!r}", "restore it")
    if repeated := [name for name in columns if names.count(name) > 1]:
        raise damaged(path, header.line, f"two columns are named {repeated[0]!r}", "rename one")
    for row in rows[: rows.index(header)]:
        if any(field.isdigit() for field in row.fields) and len(row.fields) >= len(columns):
            raise damaged(path, row.line, "it holds data above the header", "move the header up")
    order = [names.index(name) for name in columns]
    order += [k for k in range(len(names)) if k not in order]
    headers = {row.line for row in named if _names(row.fields) == names}  # of joined files
    body = [row for row in rows if row.line > header.line and row.line not in headers]
    return Sheet(header.fields, order, body)


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _names(fields: Iterable[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", field.strip(' "').lower()) for field in fields]


def _most_names(text: str, separator: str, columns: Sequence[str]) -> int:
    """How many of the columns the best line names, if this is the separator."""
    lines = (line for line in text.lower().splitlines() if columns[0] in line)
    return max((len(set(columns) & set(_names(x.split(separator)))) for x in lines), default=0)


def _rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    """The rows that hold something, each with the number of its first line."""
    # The added empty line is a row of its own, unless an open quote swallows it.
    lines = [*io.StringIO(text.replace("\0", "\ufffd"), newline=None), "\n"]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for fields in reader:
            fields = [tidy(field) for field in fields]
            if any(fields) and not _CODE_FENCE.fullmatch("".join(fields)):
                yield Row(line, fields, closed=reader.line_num < len(lines))
            line = reader.line_num + 1
    except csv.Error as error:
        raise damaged(path, line, f"a quote is never closed ({error})") from None
