"""A run's folder: its settings, its trials, its summary, and the lock on the first two."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from .records import MAGNITUDES, SHARES, SUMMARY_COLUMNS, Record, read_records
from .settings import SETTINGS_FILE, extended, new_settings, read_settings, write_settings
from .sheet import csv_text, read_sheet
from .text import decode, replace_file
from .trials import TRIALS_FILE, TrialsFile

SUMMARY_FILE = "summary.csv"
_LOCK_FILE = ".lock"


@contextmanager
def open_run(folder: Path, wanted: Record) -> Iterator[TrialsFile]:
    """Lock the folder and yield its trials. Nothing is written until all of it has been read."""
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        stored = None
        if (folder / SETTINGS_FILE).exists():
            stored = read_settings(folder)
        elif (folder / TRIALS_FILE).exists():
            raise ValueError(
                f"out='{folder}' holds {TRIALS_FILE} but no {SETTINGS_FILE}; choose another folder."
            )
        settings = extended(folder, stored, wanted) if stored else new_settings(wanted)
        trials = TrialsFile(folder, stored or settings)
        if settings != stored:
            write_settings(folder, settings)
        yield trials


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    # SQLite is the standard library's one portable way to an operating-system file lock,
    # which ends with its process however that dies. Nothing is ever stored in the file.
    with closing(sqlite3.connect(folder / _LOCK_FILE, timeout=0)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            raise ValueError(
                f"out='{folder}' is being written by another run ({error}); wait for that "
                "run to end, or choose another folder."
            ) from None
        yield


def read_trials(folder: Path) -> list[Record]:
    """The finished trials of a run, which may still be going."""
    return TrialsFile(folder, read_settings(folder)).records


def read_summary(path: Path) -> list[Record]:
    """A summary file, which must agree with the settings if it is still in its run's folder."""
    text = decode(path, path.read_bytes())
    if not text.strip(" ,;\t\r\n"):
        return []
    at_home = path.name == SUMMARY_FILE and path.with_name(SETTINGS_FILE).exists()
    sheet = read_sheet(path, text, SUMMARY_COLUMNS)
    return read_records(
        path, sheet, SUMMARY_COLUMNS, read_settings(path.parent) if at_home else None
    )


def write_summary(path: Path, cells: list[Record]) -> None:
    # Four digits resolve one trial in ten thousand, and keep the file small.
    rows = [
        [
            f"{cell[name]:.4g}".replace("nan", "") if name in SHARES + MAGNITUDES else cell[name]
            for name in SUMMARY_COLUMNS
        ]
        for cell in cells
    ]
    replace_file(path, csv_text([SUMMARY_COLUMNS, *rows]))
