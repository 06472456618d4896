"""The fitted numbers that are worth showing, line by line, for the summary, frames and pictures."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.frames import data_frame
from .equations import Equations
from .formatting import WORTH_A_LINE
from .intervals import intervals
from .library_terms import library_sides
from .result import Result

if TYPE_CHECKING:
    from .fitted_starts import FittedStart

COLUMNS = "value", "stderr", "low", "high"


@dataclass(frozen=True)
class Line:
    name: str  # with its run, if the parameter is `per_run`; for a library, that of the term
    value: float
    stderr: float
    low: float
    high: float
    where: str = ""  # a library's left-hand side, or the term that a found coefficient multiplies
    group: int = -1  # lines that belong together share it: an equation's, or a parameter's runs
    probability: float | None = None  # None if the user said that it belongs

    @property
    def is_left_out(self) -> bool:
        """Any other may be zero too, as at its bound."""
        return not self.value and self.probability is not None


def parameter_lines(result: Result, level: float) -> list[Line]:
    """Of a library's terms, only those that were chosen or are fairly likely."""
    params, (low, high) = result.solution.params, intervals(result, level)
    written, lines = Equations(result).written, []
    for k, each in enumerate(result.parameters):
        if written:
            where = "" if each.term is None else written.label(each)
            group = k if each.per_run else -1
        elif params[k] or (each.probability or 0) >= WORTH_A_LINE:
            group = k // result.library.n_output_features_
            where = library_sides(result.variables)[group]
        else:
            continue
        for run, at in enumerate(each.places):
            name = with_run(each.name, result, run) if each.per_run else each.name
            numbers = params[at], result.solution.errors[at], low[at], high[at]
            lines.append(Line(name, *numbers, where, group, each.probability))
    return lines


def starts_of(result: Result) -> list["FittedStart"]:
    """With process noise every state is fitted, and no start is a parameter."""
    if result.solution.exact is None:
        return []
    from .fitted_starts import fitted_starts  # it loads Numba

    return fitted_starts(result)


def start_lines(result: Result, starts: list["FittedStart"], level: float) -> list[Line]:
    """They are named as a formula would write them."""
    lines = []
    for start in starts:
        low, high = start.limits(result, level)
        for run, time in enumerate(start.times):
            name = f"{start.state}({time:.12g})"
            name = with_run(name, result, run) if len(start.times) > 1 else name
            lines.append(Line(name, start.values[run], start.errors[run], low[run], high[run]))
    return lines


def derived_lines(result: Result, level: float) -> list[Line]:
    if result.formula is None:
        return []
    from .derived import derived_quantities  # it loads SymPy

    lines = []
    for each in derived_quantities(result):
        low, high = each.limits(level)
        for run, value in enumerate(each.values):
            name = with_run(each.name, result, run) if each.per_run else each.name
            lines.append(Line(name, value, each.errors[run], low[run], high[run]))
    return lines


def with_run(name: str, result: Result, run: int) -> str:
    label = result.record.run_labels[run]
    return f"{name}[{', '.join(map(str, label)) if isinstance(label, tuple) else label}]"


def to_frame(result: Result, level: float) -> Any:
    lines = parameter_lines(result, level) + start_lines(result, starts_of(result), level)
    lines += derived_lines(result, level)
    names = [line.name if result.formula else f"{line.where}: {line.name}" for line in lines]
    columns = {name: np.array([getattr(line, name) for line in lines], float) for name in COLUMNS}
    return data_frame(columns, names, "name")
