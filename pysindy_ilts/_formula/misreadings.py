"""Warnings that a valid formula may not say what was meant."""

import re
from collections.abc import Collection, Iterator

import sympy

from .formula import Formula, Roles, names_in
from .functions import TIME, symbol
from .hints import nearest
from .joined_names import joined_name_warnings
from .near_columns import is_near, near_column_warning, near_columns
from .pasted_text import notation_warnings
from .tokens import quote

SHORTEST_CLOCK = 2  # letters; T is a period or a temperature, whatever the times are called


def text_warnings(text: str, spare: Collection[str]) -> list[str]:
    """Those that need no valid formula. `spare` are the columns that nothing is known to use."""
    bare = re.sub(r"`[^`\n]*`|#.*", " ", text)
    unquoted = [
        f"The column {column!r} is not read as one name. To use it, write {quote(column)}, with "
        "the backticks."
        for column in spare
        if quote(column) != column
        and re.search(r"[^\W\d]", column)
        and re.search(r"\w\W+\w|^\d|\w[%°]", column)
        and re.search(rf"(?<![\w.]){re.escape(column)}(?!\w)", bare)
    ]
    return notation_warnings(text) + unquoted


def name_warnings(
    formula: Formula, roles: Roles, spare: Collection[str], meant: Collection[str]
) -> list[str]:
    """`meant` are the names that an option or a bound shows to be parameters."""
    near = near_columns(formula, roles, spare)
    doubtful = [name for name in roles.parameters if name not in (*meant, *near)]
    unsure = Roles(roles.sensors, roles.inputs, doubtful)
    return [
        *(near_column_warning(name, column, formula) for name, column in near.items()),
        *(_unused(name, formula) for name in _idle(formula, roles) if name not in near),
        *joined_name_warnings(formula, unsure, [*roles.inputs, *spare]),
        *_taken_for_parameters(formula, doubtful),
    ]


def _idle(formula: Formula, roles: Roles) -> list[str]:
    """The definitions that have no effect: no sensors, and no derived quantities."""
    return [
        name
        for name in formula.unused
        if name not in roles.sensors
        and not set() < names_in([formula.definitions[name]]) <= {*roles.parameters}
    ]


def _unused(name: str, formula: Formula) -> str:
    by = "|".join(map(re.escape, {"t", formula.clock or "t"}))
    rate = re.fullmatch(rf"d_?(\w+?)(?:_?d(?:{by}))?|(\w+?)_?(?:dot|prime)", name)
    start = re.fullmatch(r"(\w+?)_?(?:0|₀|init|start)", name)
    names = [*formula.states, *formula.free]
    if start and start[1] in formula.states:
        advice = f"For the start of {start[1]}, write {start[1]}(0) =."
    elif rate and ((state := rate[1] or rate[2]) in names or name.endswith(("dt", "dot"))):
        advice = f"For the rate of {state}, write {state}' =."
    elif other := nearest(name, {*formula.free} - names_in([formula.definitions[name]])):
        advice = f"Did you mean {other}?"
    else:
        advice = "If it is a sensor, name it like its column. Otherwise remove it."
    return f"The definition of {name} has no effect: nothing uses it, and it is no column. {advice}"


def _taken_for_parameters(formula: Formula, parameters: list[str]) -> Iterator[str]:
    """Those that look like the time, Euler's number or a column."""
    clock, sides = formula.clock or "", [*formula.rates.values(), *formula.definitions.values()]
    powers = [power for side in sides for power in side.atoms(sympy.Pow)]
    for name in parameters:
        confirm = f"If it is a parameter, bound it, as in {quote(name)} > 0."
        if name == clock or (len(name) >= SHORTEST_CLOCK and is_near(name, clock)):
            yield (
                f"The name {name} is fitted as a parameter, though the column of times is "
                f"{clock!r}. For the time, write t. {confirm}"
            )
        elif name == "e" and any(p.base == symbol("e") and p.exp.has(TIME) for p in powers):
            yield (
                "The name e is fitted as a parameter, since it stands elsewhere than under an "
                f"exponent too. For Euler's number, write exp(...). {confirm}"
            )
        elif f"`{name}`" in formula.text:
            yield (
                f"The name {name} is fitted as a parameter, though it is quoted like a column: "
                f"there is none of that name. {confirm}"
            )
