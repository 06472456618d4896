"""The parameters that are worth showing, line by line, for the summary and the pictures."""

from dataclasses import dataclass

from .equations import Equations
from .formatting import WORTH_A_LINE
from .intervals import intervals
from .library_terms import library_sides
from .result import Result


@dataclass(frozen=True)
class Line:
    name: str  # with its run, if the parameter is `per_run`; for a library, that of the term
    where: str  # a library's left-hand side, or the term that a found coefficient multiplies
    group: int  # lines that belong together share it: an equation's, or the runs of a parameter
    value: float
    low: float
    high: float
    probability: float | None  # None if the user said that it belongs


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
            name = f"{each.name}[{run}]" if each.per_run else each.name
            lines.append(Line(name, where, group, params[at], low[at], high[at], each.probability))
    return lines
