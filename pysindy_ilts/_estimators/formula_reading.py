"""TrimmedODE's formula, read beside its data and options. Importing this loads SymPy."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.columns import Columns
from .._formula import Formula, Roles
from .._formula.misreadings import name_warnings, text_warnings
from .._results.written_equations import read_formula

# Of the record's length: times that differ by less differ by rounding, in single precision.
SAME_TIMES = 1e-5


def read(model: Any, columns: Columns, t: Any) -> tuple[Formula, Roles, list[str]]:
    """The formula, the roles of its names, and warnings that it may be misread."""
    if not isinstance(model.formula, str):
        raise ValueError(f'formula={model.formula!r} must be text, such as "x\' = -k*x".')
    named = frozenset(n for o in (model.guess, model.optional, model.per_run) for n in _names(o))
    with explained_by(text_warnings(model.formula, columns.names)):
        formula = read_formula(model.formula, frozenset(columns.names), _time_column(t), named)
        columns.check_not_long([*formula.states, *formula.definitions])
        roles = formula.roles(columns.names)
    further, warnings = _further_inputs(formula, roles, columns, t)
    roles = replace(roles, inputs=roles.inputs + further)

    by_sensor = [each for each in (model.noise, model.detection_limit) if isinstance(each, Mapping)]
    used = {*roles.sensors, *roles.inputs, *columns.by, "t"}
    used |= {name for option in by_sensor for name in _names(option.values())}
    spare = [name for name in columns.names if name not in used]
    warnings += text_warnings(model.formula, spare)
    warnings += name_warnings(formula, roles, spare, {*named, *formula.bounds})
    return formula, roles, warnings


@contextmanager
def explained_by(warnings: Collection[str]) -> Iterator[None]:
    """A fit that is refused never warns, so its error carries what may be the cause."""
    try:
        yield
    except ValueError as error:
        if warnings and type(error) is ValueError:
            error.args = ("\n".join([str(error), *warnings]),)
        raise


def _names(option: Any) -> list[str]:
    """Those in an option that is not checked yet."""
    if isinstance(option, str):
        return [option]
    if hasattr(option, "keys"):
        option = option.keys()
    is_listed = isinstance(option, Iterable) and not isinstance(option, Iterator)
    return [name for name in option if isinstance(name, str)] if is_listed else []


def _time_column(t: Any) -> str | None:
    """The name that `t` is or has, if all runs agree on it."""
    each = t.values() if isinstance(t, Mapping) else t if isinstance(t, list | tuple) else [t]
    labels = (own if isinstance(own, str) else getattr(own, "name", None) for own in each)
    names = {label.strip() for label in labels if isinstance(label, str)}
    return names.pop() if len(names) == 1 else None


def _further_inputs(
    formula: Formula, roles: Roles, columns: Columns, t: Any
) -> tuple[list[str], list[str]]:
    """What is passed as `u` is an input for the terms that are sought, even if it is not named.

    The second list has a warning if one cannot be.
    """
    passed = [str(label) for run in columns.runs for label in run.u.labels if formula.open]
    further = [n for n in dict.fromkeys(passed) if n not in (*roles.sensors, *roles.inputs)]
    if "t" not in further:
        return further, []
    others = [name for name in further if name != "t"]
    if isinstance(t, str) and t == "t" and {*passed} != {"t"}:  # it only dates the rows of u
        return others, []
    if _is_the_time("t", columns):
        return further, []
    return others, [
        "The input 't' is left out of the terms that are sought: in a formula t is the time, and "
        "this column is not. Give it another name."
    ]


def _is_the_time(name: str, columns: Columns) -> bool:
    try:
        runs = columns.record([], [name]).trajectories
    except ValueError:  # it holds no numbers
        return False
    return all(np.abs(r.inputs[:, 0] - r.t).max() <= SAME_TIMES * np.ptp(r.t) for r in runs)
