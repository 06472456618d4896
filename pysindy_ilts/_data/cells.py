"""Numbers in columns of text, as a spreadsheet leaves them: "2.5", "n/a" and "<0.1"."""

import re
from typing import Any

import numpy as np

from .._typing import Indices, Mask
from .._validation.arrays import is_missing

# What people, spreadsheets, R and SAS write for a missing value, in lower case. "ND" is not among
# them, since it also stands for "not detected".
_GAPS = frozenset(
    {"", ".", "?", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "missing", "none", "null"}
    | {"na", "n/a", "n.a.", "<na>", "nan", "nat", "\\n"}
    | {"#n/a", "#na", "#div/0!", "#value!", "#num!", "#ref!", "#null!"}
)
# A typeset minus, and the full-width digits and signs of East Asian keyboards.
_AS_ASCII = {ord("\N{MINUS SIGN}"): ord("-")} | {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_LIMIT = re.compile(r"(?:<=?|≤)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_UNSTATED_LIMIT = re.compile(r"[<≤].*|b[ld]?l?o?[qdl]|l?lo[qd]|n\.?d\.?|below.*|not det.*", re.I)
_DECIMAL_COMMA = re.compile(r"[<≤= ]*[-+]?(?:\d*|\d{1,3}(?:[.\s]\d{3})+),\d+(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([,'\s])\d{3}(?:\1\d{3})*(?:\.\d*)?")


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
        values[k] = as_number(limit[1] if limit and limits else text)
        if values[k] is None:
            raise _refusal(text, name, k if rows is None else rows[k], limits)
        below[k] = limit is not None
    return values.reshape(cells.shape), below.reshape(cells.shape)


def holds_text(cells: np.ndarray) -> bool:
    return cells.dtype.kind in "OUST" and any(isinstance(c, str | bytes) for c in cells.flat)


def as_text(cell: Any) -> str | None:
    """Without the spaces around it; None if the cell holds no text."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    return bare(cell).translate(_AS_ASCII) if isinstance(cell, str) else None


def bare(text: str) -> str:
    """Without spaces and a byte order mark, or the quotes that a reader keeps after a space."""
    text = str(text).lstrip("\ufeff").strip()
    quoted = text.count('"') == 2 and text[0] == text[-1] == '"'
    return text[1:-1].strip() if quoted else text


def as_number(text: str) -> float | None:
    """NaN for the mark of a gap, and None for what is no number."""
    try:
        return float(text)
    except ValueError:
        return np.nan if text.lower() in _GAPS else None


def is_gap(cell: Any) -> bool:
    if (text := as_text(cell)) is not None:
        return text.lower() in _GAPS
    if is_missing(cell) or cell is np.ma.masked:
        return True
    return isinstance(cell, float | np.generic) and bool(cell != cell)


def gaps(cells: np.ndarray) -> Mask:
    """Which cells are empty, or say so."""
    if cells.dtype.kind in "fmM":
        return np.isnan(np.asarray(cells)) | np.ma.getmaskarray(cells)
    if cells.dtype.kind in "iub":
        return np.ma.getmaskarray(cells)
    return np.array([is_gap(cell) for cell in cells.flat], dtype=bool).reshape(cells.shape)


def is_word(cell: Any) -> bool:
    """Whether it is text that is neither a gap, a limit, nor a number in any notation."""
    if (text := as_text(cell)) is None or as_number(text) is not None:
        return False
    return not _LIMIT.fullmatch(text) and not other_notation(text)


def other_notation(text: str) -> str:
    """The remedy for a number with a decimal comma or with its digits in groups; else nothing."""
    comma, groups = _DECIMAL_COMMA.fullmatch(text), _THOUSANDS.fullmatch(text)
    if comma and groups:
        return (
            "If that is a decimal comma, read the file with pd.read_csv(..., decimal=','); if it "
            "marks thousands, with thousands=','."
        )
    if groups:
        return f"Its digits are in groups: read it with pd.read_csv(..., thousands={groups[1]!r})."
    if not comma:
        return ""
    return (
        "That is a decimal comma: read the file with pd.read_csv(..., decimal=','"
        f"{', thousands=' + repr('.') if '.' in text else ''}). In a column that also holds text, "
        "use .str.replace(',', '.')."
    )


def _refusal(text: str, name: str, row: int, limits: bool) -> ValueError:
    if _LIMIT.fullmatch(text):
        return ValueError(
            f"{name} is {text!r} in row {row}, but only a sensor of TrimmedODE can be below a "
            "detection limit. Put a number in its place; or, if it is a reading, NaN to leave it "
            "out."
        )
    remedy = other_notation(text) or _remedy_for_words(text, limits)
    return ValueError(f"{name} must hold numbers, but is {text!r} in row {row}. {remedy}")


def _remedy_for_words(text: str, limits: bool) -> str:
    if _UNSTATED_LIMIT.fullmatch(text):
        return (
            "If the reading was too small to measure, write the limit, as in '<0.1'; or put 0 "
            "there, and pass detection_limit={sensor: 0.1}. "
            + "Only the sensors of TrimmedODE can have such limits. " * (not limits)
            + "NaN leaves a reading out."
        )
    return (
        "Put NaN for a missing value"
        + ", and '<0.1' for a reading below a detection limit of 0.1" * limits
        + ". Leave out units, and rows or columns of text."
    )
