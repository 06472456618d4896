"""The summary of a fit: what was fitted, the parameters, and what was left out."""

import numpy as np

from .._common.masks import stretches
from .equations import Equations
from .formatting import MOST_LISTED, Summary, TextTable, as_error, as_probability, with_limits
from .intervals import how_intervals_are_found
from .library_terms import library_sides
from .parameter_table import Line, derived_lines, parameter_lines, start_lines, starts_of
from .readings_summary import about_the_readings
from .result import Result

MOST_LABELS = 12  # of runs: about a line
MOST_START_LINES = 12  # with more, of several runs, they would bury the parameters


def summarise(result: Result, level: float) -> Summary:
    lines, limits = parameter_lines(result, level), [f"{100 * level:g}% from", "to"]
    blocks: list[TextTable | str]
    if result.formula is None:
        blocks = [_of_a_library(result), _terms(result, lines, limits)]
    else:
        blocks = [_of_a_formula(result), *_fitted_numbers(result, lines, level, limits)]
    blocks += [*result.remarks, *about_the_readings(result)]
    if exact := result.solution.exact:
        blocks.append(f"Log likelihood {exact.log_likelihood:.2f}, AIC {exact.aic:.2f}.")
    else:
        blocks.append(_disturbances(result))
    if result.solution.forced:
        blocks.append(
            "The system seems to be driven by a random force, and the fit allows for that."
        )
    return Summary(blocks + [f"Warning: {message.text}" for message in result.warnings])


def _of_a_library(result: Result) -> str:
    params, n_samples = result.solution.params, len(result.solution.states)
    n_terms = np.count_nonzero(params)
    runs = _runs(result) if len(result.record.labels) > 1 else ""
    return f"TrimmedSINDy: {n_terms} of {params.size} terms, from {n_samples:,} samples{runs}."


def _of_a_formula(result: Result) -> str:
    """What each name was taken for."""
    variables, written = result.variables, Equations(result).written
    assert written is not None
    formula, hidden = written.formula, written.hidden_states
    measured_velocities = [f"{name}'" for name in formula.positions if name not in hidden]
    hidden = [name for name in hidden if name not in measured_velocities]
    own = [each for each in result.parameters if each.name in formula.free]
    roles = {
        "States": [f"{name} (hidden)" if name in hidden else name for name in variables.states],
        "Sensors": variables.sensors,
        "Inputs": variables.inputs,
        "Parameters": [f"{each.name} (per run)" if each.per_run else each.name for each in own],
    }
    if found := [each.name for each in result.parameters if each.name not in formula.free]:
        roles["Added by the search"] = found
    taken = " ".join(f"{role}: {', '.join(names) or 'none'}." for role, names in roles.items())
    n_runs = len(result.record.trajectories)
    runs = _runs(result) if n_runs > 1 else ""
    return f"{taken} TrimmedODE fitted {len(result.solution.states):,} samples{runs}."


def _runs(result: Result) -> str:
    record, count = result.record, len(result.record.trajectories)
    text = f" in {count} runs" + f" by {record.by}" * bool(record.by)
    if not record.labels:
        return text
    labels = [*map(str, record.labels[:MOST_LABELS]), *["..."] * (count > MOST_LABELS)]
    return f"{text} ({', '.join(labels)})"


def _terms(result: Result, lines: list[Line], limits: list[str]) -> TextTable:
    rows = []
    for side in library_sides(result.variables):
        own = [
            ["", line.name, *_values(line), _probability(line)]
            for line in lines
            if line.where == side
        ]
        own = own or [["", "none", "", "", "", ""]]
        own[0][0] = side
        rows += own
    return TextTable(["equation", "term", "coefficient", *limits, "probability"], rows, 2)


def _fitted_numbers(
    result: Result, parameters: list[Line], level: float, limits: list[str]
) -> list[TextTable | str]:
    """A formula's parameters, its fitted starts, and what is derived."""
    starts, n_runs = starts_of(result), len(result.record.trajectories)
    too_many = n_runs > 1 and n_runs * len(starts) > MOST_START_LINES
    kinds = {
        "parameter": parameters,
        "initial value": [] if too_many else start_lines(result, starts, level),
        "derived": derived_lines(result, level),
    }
    blocks: list[TextTable | str] = [
        _table(kind, own, limits) for kind, own in kinds.items() if own
    ]
    if blocks:
        blocks.append(how_intervals_are_found(result))
    if too_many:
        ranges = (f"{s.state} from {s.values.min():.4g} to {s.values.max():.4g}" for s in starts)
        blocks.append(
            f"The fitted initial values of the {n_runs} runs: {'; '.join(ranges)}. to_frame() "
            "lists them."
        )
    return blocks


def _table(kind: str, lines: list[Line], limits: list[str]) -> TextTable:
    has_terms = any(line.where for line in lines)
    has_choices = any(line.probability is not None for line in lines)
    header, rows = [kind, "multiplies", "value", *limits, "std. error", "probability"], []
    for line in lines:
        error = "" if line.is_left_out else as_error(line.stderr)
        rows.append([line.name, line.where, *_values(line), error, _probability(line)])
    shown = np.flatnonzero([True, has_terms, True, True, True, True, has_choices])
    header, *rows = ([row[j] for j in shown] for row in [header, *rows])
    return TextTable(header, rows, 2 if has_terms else 1)


def _values(line: Line) -> list[str]:
    return (
        ["left out", "", ""] if line.is_left_out else with_limits(line.value, line.low, line.high)
    )


def _probability(line: Line) -> str:
    return "given" if line.probability is None else as_probability(line.probability)


def _disturbances(result: Result) -> str:
    marks, times, places = result.solution.disturbed, result.record.times, []
    for k, (t, own) in enumerate(zip(times, result.record.by_run(marks), strict=True)):
        of = f" of {result.record.name_of(k)}" if len(times) > 1 else ""
        for first, end in stretches(own):
            # Enough decimals to tell the samples apart. A step of 0.0999 counts as one of 0.1.
            step = np.median(np.diff(np.unique(t)))
            decimals = max(int(np.ceil(-np.log10(step) - 0.01)), 0)
            places.append(f"{t[first]:.{decimals}f} to {t[end - 1]:.{decimals}f}{of}")
    if not places:
        return "No disturbance: the equations held throughout."
    more = (
        f", and in {len(places) - MOST_LISTED} more stretches" if len(places) > MOST_LISTED else ""
    )
    return (
        f"Disturbed: the equations did not hold at {marks.sum():,} samples, from "
        f"t = {', and '.join(places[:MOST_LISTED])}{more}."
    )
