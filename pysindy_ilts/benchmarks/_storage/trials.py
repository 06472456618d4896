"""``trials.csv``: one line a fit, read whole before anything is added to it."""

import itertools
import shutil
from collections.abc import Iterable
from pathlib import Path

from .records import METRICS, TRIAL_COLUMNS, Record, has_mark, read_records
from .sheet import Row, Sheet, csv_text, read_sheet
from .text import decode, folded, replace_file

TRIALS_FILE = "trials.csv"
_HEADER = ",".join(TRIAL_COLUMNS)


class TrialsFile:
    """The finished trials of a run in ``records``, and a way to add more."""

    def __init__(self, folder: Path, settings: Record) -> None:
        self._path = folder / TRIALS_FILE
        self._content = self._path.read_bytes() if self._path.exists() else b""
        text = decode(self._path, self._content)
        self._blank = _HEADER.startswith(text.strip(" ,;\t\r\n"))
        self._sheet = read_sheet(self._path, _HEADER if self._blank else text, TRIAL_COLUMNS)
        rows = self._sheet.rows
        last = text[max(text.rfind("\n"), text.rfind("\r")) + 1 :]
        self._torn = (
            bool(rows and last.strip())
            and rows[-1].line == len(text.encode().splitlines())
            and _cut_short(rows[-1], self._sheet, settings)
        )
        if self._torn:
            rows.pop()
        self.records = read_records(self._path, self._sheet, TRIAL_COLUMNS, settings)
        # Columns that the user added, unless they are wholly empty.
        self._own = [
            k
            for k in self._sheet.order[len(TRIAL_COLUMNS) :]
            if self._sheet.header[k] or any(_field(row, k) for row in rows)
        ]
        self._ready = False

    def append(self, records: Iterable[Record]) -> None:
        if not self._ready:
            self._prepare()
            self._ready = True
        with self._path.open("a", encoding="utf-8", newline="") as file:
            file.write("".join(_line(_rounded(r), [""] * len(self._own)) for r in records))

    def _prepare(self) -> None:
        """Make the file one that our lines can follow."""
        header = csv_text([[*TRIAL_COLUMNS, *(self._sheet.header[k] for k in self._own)]])
        commas = has_mark(self._sheet, TRIAL_COLUMNS, ",")
        if self._content.startswith(header.encode()) and not commas:
            with self._path.open("r+b") as file:
                if self._torn:
                    file.truncate(max(map(self._content.rfind, (b"\n", b"\r"))) + 1)
                elif not self._content.endswith(b"\n"):
                    file.seek(len(self._content))
                    file.write(b"\n")
            return
        if not self._blank:
            copies = (self._path.with_name(f"{TRIALS_FILE}.{k}.bak") for k in itertools.count(1))
            shutil.copy2(self._path, next(copy for copy in copies if not copy.exists()))
        lines = [
            _line(_spelled(record), [_field(row, k) for k in self._own])
            for record, row in zip(self.records, self._sheet.rows, strict=True)
        ]
        replace_file(self._path, header + "".join(lines))


def _field(row: Row, position: int) -> str:
    return row.fields[position] if position < len(row.fields) else ""


def _cut_short(row: Row, sheet: Sheet, settings: Record) -> bool:
    """Whether a last line without a line end is only the beginning of a trial.

    An editor drops the line end of a whole trial, which has every field, and ends in its
    seconds or in its failure.
    """
    system, seconds, failure = (
        sheet.order[TRIAL_COLUMNS.index(name)] for name in ("system", "seconds", "failure")
    )
    start = _field(row, system).rstrip("\ufffd")
    if not any(folded(name).startswith(folded(start)) for name in settings["systems"]):
        return False
    if not row.closed or len(row.fields) <= max(sheet.order[: len(TRIAL_COLUMNS)]):
        return True
    return not (row.fields[seconds] or row.fields[failure])


def _rounded(record: Record) -> Record:
    # Six digits are far finer than the spread between trials, and halve the file.
    return record | {name: f"{record[name]:.6g}" for name in METRICS if name in record}


def _spelled(record: Record) -> Record:
    """A record that was read, with every digit that it had."""
    texts = {name: repr(record[name]).removesuffix(".0").replace("nan", "") for name in METRICS}
    return record | texts


def _line(record: Record, own: list[str]) -> str:
    # A failure is always quoted, so that a cut within it can be told from its end.
    failure = record.get("failure", "").replace('"', '""')
    start = csv_text([[record.get(name, "") for name in TRIAL_COLUMNS[:-1]]]).removesuffix("\n")
    end = csv_text([["", *own]]) if own else "\n"
    return f'{start},"{failure}"{end}' if failure else f"{start},{end}"
