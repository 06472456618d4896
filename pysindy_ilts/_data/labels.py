"""The labels of runs: from a column, or from the keys of a dict."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from unicodedata import normalize

import numpy as np

from .._typing import Indices
from .._validation.arrays import is_missing
from .._warnings import InputWarning, warn
from .cells import bare
from .tables import as_cells

MOST_SHOWN = 6  # labels in a message: enough to show what they look like
MOST_MISSPELT = 2  # rows with one label: a slip is seldom repeated, and a run seldom so short


def plain(label: Any) -> Any:
    """As Python's own type, which prints simply and unpickles without pandas; None if empty."""
    if isinstance(label, tuple):
        return tuple(map(plain, label))
    if isinstance(label, np.datetime64 | np.timedelta64):
        label = label.astype(f"{label.dtype.kind}8[us]")  # finer ones would become integers
    if isinstance(label, np.generic):
        label = label.item()
    if is_missing(label) or label != label or (isinstance(label, str) and not label.strip()):
        return None
    if hasattr(label, "to_pydatetime"):
        return label.to_pydatetime(warn=False)
    if hasattr(label, "to_pytimedelta"):
        return label.to_pytimedelta()
    return str(label) if type(label).__module__.startswith("pandas") else label


def numbered(column: Any) -> tuple[list[Any], Indices]:
    """A column's distinct labels, and each row's place among them.

    They are in the order of pandas' groupby: that of the categories, or else sorted. So the order
    of the rows does not matter, unless the labels cannot be compared.
    """
    cells = as_cells(column)
    if cells.dtype != object and not np.ma.isMA(cells):
        distinct, places = np.unique(cells, return_inverse=True)
        found = [plain(label) for label in distinct]
    else:
        seen: dict[Any, int] = {}
        places = np.array([seen.setdefault(cell, len(seen)) for cell in cells.tolist()])
        found = [plain(label) for label in seen]
    found = [_as_seen(label) for label in found]
    labels = list(dict.fromkeys(found))
    categories = getattr(getattr(column, "dtype", None), "categories", ())
    ranks = {_as_seen(plain(category)): rank for rank, category in enumerate(categories)}
    with suppress(TypeError):
        labels = sorted(labels, key=lambda label: ranks.get(label, label))
    place_of = {label: place for place, label in enumerate(labels)}
    return labels, np.array([place_of[label] for label in found], dtype=np.intp)[places]


def _as_seen(label: Any) -> Any:
    """Without what nobody can see: spaces around it, and the way its accents are encoded."""
    return normalize("NFC", bare(label)) if isinstance(label, str) else label


def warn_of_misspelling(labels: list[Any], counts: list[int]) -> None:
    """`counts` are their rows. Labels as alike as "Aa" and "aa" are meant, if both have many."""
    seen: dict[str, Any] = {}
    for k in np.argsort(counts)[::-1]:
        if not isinstance(labels[k], str):
            continue
        letters = "".join(filter(str.isalnum, normalize("NFKC", labels[k]).casefold()))
        if counts[k] <= MOST_MISSPELT and letters in seen:
            warn(
                f"The label {labels[k]!r} has only {counts[k]} row(s), which were taken for a run "
                f"of their own. If {seen[letters]!r} was meant, correct it.",
                InputWarning,
            )
        if counts[k] > MOST_MISSPELT:
            seen.setdefault(letters, labels[k])


def shown(labels: list[Any]) -> str:
    return f"[{', '.join(map(repr, labels[:MOST_SHOWN]))}{', ...' * (len(labels) > MOST_SHOWN)}]"


def name_of_run(label: Any, by: list[str]) -> str:
    """Such as "ID 17", for a run of a table that the columns `by` divide."""
    if not by:
        return f"run {label}"
    parts = label if len(by) > 1 else [label]
    return ", ".join(f"{column} {part}" for column, part in zip(by, parts, strict=True))


def is_by_label(values: Any, labels: list[Any]) -> bool:
    """Whether it is a dict with entries for runs, as opposed to one of columns."""
    return isinstance(values, Mapping) and not {*map(plain, values)}.isdisjoint(labels)


def of_each_label(values: Any, labels: list[Any], name: str) -> list[Any]:
    """The entries of a dict by label. It may have more."""
    entries = {plain(key): value for key, value in values.items()}
    if lacking := [label for label in labels if label not in entries]:
        raise ValueError(
            f"{name} has entries for {shown(list(entries))}, but none for the run {lacking[0]!r}. "
            f"Give it one for each of {shown(labels)}."
        )
    return [entries[label] for label in labels]
