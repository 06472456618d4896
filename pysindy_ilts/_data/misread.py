"""Signs that a table is not laid out as a model needs it: a column for each sensor."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .cells import as_number, as_text, holds_text

ROWS_SEEN = 20  # from the top of a table: they hold any title, and show how its file was divided
# As read_csv takes each, in the order in which they are tried: a comma may be a decimal one.
_SEPARATORS = {";": "';'", "\t": r"'\t'", "|": "'|'", ",": "','", " ": r"r'\s+'"}


def check_separator(name: str, header: str, cells: np.ndarray, index: Any) -> None:
    """Of a table's only column. Decimal commas make pandas move a line's start into the `index`."""
    parts = [part for row in index[:ROWS_SEEN] for part in np.ravel(np.array(row, dtype=object))]
    texts = [text for cell in (*cells[:ROWS_SEEN], *parts) if (text := as_text(cell))]
    for mark, argument in _SEPARATORS.items():
        lines = [text for text in texts if mark in text]
        if mark == " ":  # it also stands within one date, or after "<"
            lines = [text for text in lines if text[0].isdigit()]
            lines = [text for text in lines if as_number(text.split()[-1]) is not None]
        if mark in header and lines:
            raise ValueError(
                f"{name} has a single column, {header!r}, so its file seems to have been read with "
                f"the wrong separator. Read it with pd.read_csv(..., sep={argument}), and with "
                "decimal=',' too if its numbers have decimal commas."
            )


def header_below(name: str, headers: list[str], columns: Iterable[np.ndarray]) -> str:
    """The remedy if a column's name stands among the first cells, as it does under a title."""
    if headers and headers[0].startswith("sep="):
        return (
            "Its file begins with a line that names the separator: pass skiprows=1 and that sep=."
        )
    for cells in columns:
        if name in map(as_text, np.ravel(cells)[:ROWS_SEEN]):
            return (
                f"{name!r} stands in one of its rows, so the file has other lines above its "
                "header: pass their number as pd.read_csv(..., skiprows=)."
            )
    return ""


def check_not_long(table: str, columns: dict[str, np.ndarray], wanted: Sequence[str]) -> None:
    """Of a table in which no column is named like one of the `wanted` sensors."""
    lower = {name.lower() for name in wanted}
    for label, cells in columns.items():
        if not holds_text(cells):
            continue
        texts = [text for cell in cells.flat if (text := as_text(cell)) and text.lower() in lower]
        if len(texts) > len({*texts}):
            raise ValueError(
                f"{table} is a long table: {' and '.join(map(repr, dict.fromkeys(texts)))} are "
                f"cells of its column {label!r}, but each sensor needs a column of its own. "
                f"Reshape it with {pivot(label)}."
            )


def pivot(label: str) -> str:
    return (
        f"x.pivot(index=..., columns={label!r}, values=...).reset_index(), where index lists the "
        "columns of the time and of any run or replicate, and values names that of the readings"
    )
