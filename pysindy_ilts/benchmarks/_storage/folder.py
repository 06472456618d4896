"""A run's folder: its settings, its trials as they finish, and the lock on both."""

import csv
import io
import json
import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ... import __version__

Record = dict[str, Any]

FORMAT_VERSION = 1
SETTINGS_FILE = "settings.json"
TRIALS_FILE = "trials.csv"
_LOCK_FILE = ".lock"
_PACKAGES = ("pysindy", "numpy", "scipy", "scikit-learn")

CELL_COLUMNS = ("corruption", "fraction", "size", "noise")
KEY_COLUMNS = ("system", *CELL_COLUMNS, "trial", "method")
METRICS = ("accuracy", "exact", "error", "recall", "spoiled_trimmed", "clean_kept", "seconds")
_COLUMNS = (*KEY_COLUMNS, *METRICS, "failure")
_TEXT_COLUMNS = ("system", "corruption", "method", "failure")
_COUNT_COLUMNS = ("trial", "n", "failures")


@contextmanager
def open_run(folder: Path, settings: Record) -> Iterator[Callable[[Iterable[Record]], None]]:
    """Lock the folder, record or compare its settings, and yield a function that appends."""
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        _record_settings(folder, settings)
        path = folder / TRIALS_FILE
        if path.exists():
            os.truncate(path, len(_whole_lines(path)))
        with path.open("a", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
            if file.tell() == 0:
                writer.writeheader()
                file.flush()

            def append(records: Iterable[Record]) -> None:
                writer.writerows(map(_rounded, records))
                file.flush()

            yield append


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


def _record_settings(folder: Path, settings: Record) -> None:
    """Write the settings, or refuse ones that differ. Systems may be added to a run."""
    if (folder / SETTINGS_FILE).exists():
        stored = read_settings(folder)
    elif (folder / TRIALS_FILE).exists():
        raise ValueError(
            f"out='{folder}' holds {TRIALS_FILE} but no {SETTINGS_FILE}; choose another folder."
        )
    else:
        versions = {"pysindy_ilts": __version__} | {name: version(name) for name in _PACKAGES}
        stored = {"format": FORMAT_VERSION, **settings, "started_with": versions}
    for name, value in settings.items():
        if name != "systems" and stored.get(name) != value:
            raise ValueError(
                f"out='{folder}' holds a run with {name}={stored.get(name)!r}, not {value!r}; "
                "repeat its settings, or choose another folder."
            )
    for name, system in settings["systems"].items():
        if stored["systems"].setdefault(name, system) != system:
            raise ValueError(
                f"out='{folder}' holds another system named {name!r}; rename yours, or "
                "choose another folder."
            )
    draft = folder / f"{SETTINGS_FILE}.new"
    lines = [f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in stored.items()]
    draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    draft.replace(folder / SETTINGS_FILE)


def read_settings(folder: Path) -> Record:
    path = folder / SETTINGS_FILE
    try:
        settings = json.loads(path.read_text(encoding="utf-8"))
        found = settings["format"]
    except (FileNotFoundError, NotADirectoryError):
        raise ValueError(
            f"'{folder}' holds no {SETTINGS_FILE}; give the folder that a run wrote."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise ValueError(
            f"'{path}' is not the settings of a run; restore it, or choose another folder."
        ) from None
    if found != FORMAT_VERSION:
        raise ValueError(
            f"'{path}' has format {found!r}, and this release reads format {FORMAT_VERSION}; "
            "upgrade pysindy_ilts."
        )
    return settings


def read_trials(folder: Path) -> list[Record]:
    """The finished trials of a run, which may still be going."""
    read_settings(folder)
    path = folder / TRIALS_FILE
    return parse_table(path, _whole_lines(path), _COLUMNS) if path.exists() else []


def _whole_lines(path: Path) -> bytes:
    """The file without a last line that a kill cut short."""
    content = path.read_bytes()
    return content[: content.rfind(b"\n") + 1]


def parse_table(path: Path, content: bytes, columns: tuple[str, ...]) -> list[Record]:
    """Parse a CSV file with these columns. An empty number becomes NaN."""
    reader = csv.reader(io.StringIO(content.decode("utf-8"), newline=""))
    if tuple(next(reader, columns)) != columns:
        raise ValueError(f"'{path}' is another kind of table; its columns must be {columns}.")
    parsers = [
        str if name in _TEXT_COLUMNS else int if name in _COUNT_COLUMNS else _number
        for name in columns
    ]
    try:
        return [
            {name: parse(text) for name, parse, text in zip(columns, parsers, row, strict=True)}
            for row in reader
        ]
    except ValueError:
        raise ValueError(
            f"line {reader.line_num} of '{path}' is damaged; delete that line and run again."
        ) from None


def _number(text: str) -> float:
    return float(text or "nan")


def _rounded(record: Record) -> Record:
    # Six digits are far finer than the spread between trials, and halve the file.
    return {name: f"{value:.6g}" if name in METRICS else value for name, value in record.items()}
