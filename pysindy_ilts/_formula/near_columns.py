"""Columns that a formula leaves unused, but whose names are nearly among its own."""

import difflib
import re
from collections.abc import Collection

from .formula import Formula, Roles, names_in
from .functions import symbol
from .hints import UNITS
from .tokens import canonical, quote

# One letter more or less among four passes, and delta for delay does not.
SIMILAR = 0.82
SHORTEST_MISSPELT = 4  # letters; shorter names that differ by one are different names
# A column with such a word is about a quantity, and is not that quantity.
_ABOUT = {"sd", "se", "sem", "std", "err", "error", "sigma", "var", "cv", "true", "fit", "id"}
_UNIT_WORDS = {unit.casefold() for unit in UNITS} | {*"shdgmlckvw", "min", "per", "deg", "degc"}


def near_columns(formula: Formula, roles: Roles, spare: Collection[str]) -> dict[str, str]:
    """For each name that lacks a column, the `spare` one that it may have meant."""
    read = [formula.definitions.get(name) for name in roles.sensors]
    hidden = [state for state in formula.states if symbol(state) not in read]
    varying = {*formula.states, "t"}
    unread = [
        name
        for name, value in formula.definitions.items()
        if names_in([value]) & varying and value not in read
    ]
    return {
        name: column
        for name in [*hidden, *unread, *roles.parameters]
        if name not in roles.sensors
        for column in [*spare][::-1]
        if is_near(name, column, any_suffix=name not in roles.parameters)
    }


def is_near(name: str, column: str, *, any_suffix: bool = False) -> bool:
    """Whether they differ only by case, marks, a unit or a slip of the finger.

    With `any_suffix` a further word need be no unit, as in A_obs.
    """
    if name.endswith("'") != column.endswith("'"):
        return False
    own = "".join(_words(name))
    words = _words(re.sub(r"(?<=\S)\s*[(\[].*", "", column))
    if not own or not words:
        return False
    if own in ("".join(words), "".join(_words(column))):
        return True
    shorter, longer = sorted([own, "".join(words)], key=len)
    if longer == f"{shorter}s" and len(longer) >= SHORTEST_MISSPELT:
        return True
    for cut in range(1, len(words)):
        front, back = words[:cut], words[cut:]
        if "".join(front) == own and {*back} <= _UNIT_WORDS:
            return True
        if any_suffix and own in ("".join(front), "".join(back)) and not {*words} & _ABOUT:
            return True
    other = "".join(words)
    if min(len(own), len(other)) < SHORTEST_MISSPELT or {*words} & _ABOUT:
        return False
    if re.findall(r"\d+", own) != re.findall(r"\d+", other) or _are_siblings(_words(name), words):
        return False
    is_transposed = sorted(own) == sorted(other) and sum(map(str.__ne__, own, other)) == 2
    return is_transposed or difflib.SequenceMatcher(None, own, other).ratio() >= SIMILAR


def near_column_warning(name: str, column: str, formula: Formula) -> str:
    if name in formula.free:
        effect, remedy = "is fitted as a parameter", f"write {quote(column)} for {quote(name)}"
    else:
        effect, remedy = "has no readings", f"add {quote(column)} = {quote(name)}"
    return (
        f"The column {column!r} is not used, though its name is nearly {name}, which {effect}. If "
        f"they are the same, rename the column, or {remedy}. If not, drop the column."
    )


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", canonical(name).casefold())


def _are_siblings(one: list[str], other: list[str]) -> bool:
    """As level_a and level_b are, or level and k_level."""
    return any(len(word) < SHORTEST_MISSPELT for word in {*one} ^ {*other})
