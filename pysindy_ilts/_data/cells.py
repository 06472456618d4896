"""Numbers in columns of text, as a spreadsheet leaves them: "2.5", "" and "<0.1"."""

import re
from typing import Any

import numpy as np

from .._typing import Indices, Mask

_LIMIT = re.compile(r"(?:<=?|≤)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")


def read_text(
    cells: np.ndarray, name: str, rows: Indices | None, *, limits: bool
) -> tuple[np.ndarray, Mask]:
    """The cells with numbers in place of text, and which of those are only upper limits.

    Without `limits` such a cell is refused. `rows` are the caller's numbers for the cells.
    """
    values = np.where(np.ma.getmask(cells), np.nan, cells.astype(object)).ravel()
    below = np.zeros(len(values), dtype=bool)
    for k, cell in enumerate(values):
        if (text := as_text(cell)) is None:
            continue
        limit = _LIMIT.fullmatch(text)
        try:
            values[k] = float(limit[1] if limit and limits else text or "nan")
        except ValueError:
            raise _refusal(text, name, k if rows is None else rows[k], limits) from None
        below[k] = limit is not None
    return values.reshape(cells.shape), below.reshape(cells.shape)


def holds_text(cells: np.ndarray) -> bool:
    return cells.dtype.kind in "OUST" and any(as_text(cell) is not None for cell in cells.flat)


def as_text(cell: Any) -> str | None:
    """Without the spaces around it; None if the cell holds no text."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    return cell.strip() if isinstance(cell, str) else None


def is_word(cell: Any) -> bool:
    """Whether it is text that is neither empty, a number nor a limit."""
    if not (text := as_text(cell)) or _LIMIT.fullmatch(text):
        return False
    try:
        float(text)
    except ValueError:
        return True
    return False


def _refusal(text: str, name: str, row: int, limits: bool) -> ValueError:
    if _LIMIT.fullmatch(text):
        return ValueError(
            f"{name} is {text!r} in row {row}, but only a sensor of TrimmedODE can be below a "
            "detection limit. Put a number in its place; or, if it is a reading, NaN to leave it "
            "out."
        )
    remedy = "Leave out columns of text, and put NaN for a missing value."
    if limits:
        remedy = "Put NaN for a missing reading, and '<0.1' for one below a detection limit of 0.1."
    return ValueError(f"{name} must hold numbers, but is {text!r} in row {row}. {remedy}")
