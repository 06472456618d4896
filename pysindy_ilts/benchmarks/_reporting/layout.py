"""What tables and figures share: the order and the names of systems, methods and cells."""

import math
from collections.abc import Iterable, Sequence

from ..._validation import check_choice
from .._methods.ours import PAPER_MULTIPLIER
from .._methods.registry import METHODS, parse_label
from .._problems.corruption import FAULTS, SIZED_FAULTS
from .._problems.systems import SYSTEMS
from .._storage.records import CELL_COLUMNS, Record
from .summary import distinct, grouped

MAX_CONDITIONS = 20  # up to here, a labelled row for each condition still fits a page


def _rank(name: str, known: Iterable[str]) -> tuple[int, str]:
    """Built-in names in their own order, then the user's by the alphabet."""
    names, stem = list(known), parse_label(name)[0]
    return (names.index(stem) if stem in names else len(names)), name


def systems_of(cells: list[Record]) -> list[str]:
    return sorted(distinct(cells, "system"), key=lambda name: _rank(name, SYSTEMS))


def methods_of(cells: list[Record], chosen: Sequence[str] | None) -> list[str]:
    """The methods to compare. Other multipliers have their own table, and are left out."""
    held = sorted(distinct(cells, "method"), key=lambda name: _rank(name, METHODS))
    if chosen is None:
        return [name for name in held if name == "ilts" or multiplier_of(name) is None] or held
    names = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen))
    if not names:
        raise ValueError(f"methods={chosen!r} is empty; choose from {', '.join(held)}.")
    for name in names:
        check_choice(name, "methods", held)
    return names


def multiplier_of(method: str) -> float | None:
    """The multiplier of a variant of ``ilts``. "exact" is infinity, so that it sorts last."""
    name, options = parse_label(method)
    multiplier = options.get("multiplier", PAPER_MULTIPLIER)
    if name == "ilts" and multiplier == "exact":
        return math.inf
    return None if name != "ilts" or isinstance(multiplier, str) else multiplier


def varying(cells: list[Record]) -> list[str]:
    """The axes of the grid that have more than one value."""
    return [name for name in CELL_COLUMNS if len(distinct(cells, name)) > 1]


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def by_condition(cells: list[Record]) -> dict[str, list[Record]]:
    """The cells in the grid's order, under labels that name what varies."""
    axes = varying(cells) or ["corruption"]
    groups = grouped(cells, *CELL_COLUMNS)
    labelled = {}
    for key in sorted(groups, key=lambda key: (_rank(key[0], FAULTS), key)):
        corruption, fraction, size, noise = key
        words = {
            "corruption": corruption,
            "fraction": f"{percent(fraction)} outliers",
            "size": f"{size:g} rms" if corruption in SIZED_FAULTS else "",
            "noise": f"{percent(noise)} noise",
        }
        labelled[", ".join(words[axis] for axis in axes if words[axis])] = groups[key]
    return labelled
