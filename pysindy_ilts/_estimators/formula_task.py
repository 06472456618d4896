"""From TrimmedODE's arguments to a checked task. Importing this loads SymPy."""

from dataclasses import replace
from math import comb
from typing import Any

import numpy as np
import pysindy as ps

from .. import _validation as checks
from .._data.columns import Columns
from .._data.record import Record
from .._data.variables import Variables
from .._fitting.formula import FormulaTask
from .._fitting.log import Log
from .._fitting.options import Options
from .._formula import Formula, Roles
from .._formula.formula import names_in
from .._selection.constraints import check_size
from .._systems.openings import closings
from .._systems.pysindy_libraries import fitted_copy
from .._validation.options import periods_by_sensor
from . import formula_options as check
from . import formula_reading

MOST_VARIABLES = 10  # states and inputs of a search told nothing, which then takes minutes
MOST_STATES = 100  # a step costs their cube, and the search takes some hundred steps
MOST_CUBICS = 100  # with more terms than this, `...` offers quadratics only
SPARE_READINGS = 2  # beyond the unknowns: one shows the noise, and one more an outlier
FEWEST_READINGS = 6  # however few the unknowns
FARTHEST_START = 100  # times a run's length: a start that lies further off is on another clock


def formula_task(
    model: Any, columns: Columns, variables: Variables, t: Any, log: Log
) -> FormulaTask:
    """`t` is as it was passed, for its name."""
    formula, roles, warnings = formula_reading.read(model, columns, t)
    with formula_reading.explained_by(warnings):
        record, options = _checked(model, formula, roles, columns)
        variables = replace(
            variables, states=formula.states, sensors=roles.sensors, inputs=roles.inputs
        )
        return FormulaTask(formula, roles, record, variables, options, log, warnings)


def _checked(
    model: Any, formula: Formula, roles: Roles, columns: Columns
) -> tuple[Record, Options]:
    doses = check.as_doses(formula, roles, columns)
    columns = columns.for_inputs(roles.inputs, doses)
    record = columns.record(roles.sensors, roles.inputs, doses)
    record = check.with_detection_limits(model.detection_limit, columns, record)
    optional = check.as_names(model.optional, "optional", roles.parameters)
    per_run = check.as_names(model.per_run, "per_run", roles.parameters)
    periods = periods_by_sensor(model.period, roles.sensors)
    guess = check.as_guess(model.guess, roles.parameters, formula.bounds)
    laws, deviations = check.as_noise(model.noise, columns, record)
    check.check_readings(laws, periods, record)
    checks.check_flag(model.trim, "trim")
    _check_problem(formula, roles, record, per_run, optional)
    _check_times(formula, record)
    _check_first_dose(formula, record)
    n_variables = len(formula.states) + len(roles.inputs)
    options = Options(
        guess=guess,
        optional=optional,
        per_run=per_run,
        periods=periods,
        laws=[
            "normal" if np.isfinite(period) else law
            for law, period in zip(laws, periods, strict=True)
        ],
        deviations=deviations,
        trim=model.trim,
        library=_library(model.feature_library, formula, n_variables, len(record.readings)),
        shapes=model.feature_library is None,
    )
    return record, options


def _library(given: Any, formula: Formula, n_variables: int, n_samples: int) -> Any:
    if not formula.open:
        if given is not None:
            raise ValueError(
                "feature_library is given, but no equation has ... to take terms from it. Write "
                f"{(formula.states or ['x'])[-1]}' = ... or leave feature_library out."
            )
        return None
    if given is None and n_variables > MOST_VARIABLES:
        raise ValueError(
            f"The search is too large: {n_variables} states and inputs, and the limit is "
            f"{MOST_VARIABLES}. Pass a feature_library, such as ps.PolynomialLibrary(2), or write "
            "the terms that may exist and list their coefficients in optional=."
        )
    default = ps.PolynomialLibrary(3 if comb(n_variables + 3, 3) <= MOST_CUBICS else 2)
    library = fitted_copy(default if given is None else given, n_variables)
    check_size(n_samples, len(formula.states), len(formula.open) * library.n_output_features_)
    return library


def _check_problem(
    formula: Formula, roles: Roles, record: Record, per_run: list[str], optional: list[str]
) -> None:
    runs = record.trajectories
    if len(formula.states) > MOST_STATES:
        raise ValueError(
            f"The formula is too large: {len(formula.states)} states, and the limit is "
            f"{MOST_STATES}. Reduce the model, or fit it with a tool for large networks."
        )
    if both := [name for name in optional if name in per_run]:
        raise ValueError(f"{both[0]!r} is in both optional and per_run. Drop it from one of them.")
    counts = sum(np.isfinite(run.readings).sum(axis=0) for run in runs)
    if not np.all(counts):
        raise ValueError(
            f"The column {roles.sensors[np.argmin(counts)]!r} holds no finite reading. Drop it, "
            "and its state will be hidden."
        )
    unknowns = len(roles.parameters) + (len(runs) - 1) * len(per_run)
    unknowns += len(runs) * (len(formula.states) - len(formula.starts))
    if np.sum(counts) < (needed := max(unknowns + SPARE_READINGS, FEWEST_READINGS)):
        raise ValueError(
            f"x is too short: {np.sum(counts)} readings for {unknowns} parameters and unknown "
            f"starts. At least {needed} are needed: add readings, or write known values and starts."
        )


def _check_first_dose(formula: Formula, record: Record) -> None:
    for state, (time, value) in formula.starts.items():
        for name in names_in([value]) & {*record.doses}:
            if any(
                jump.state == state and name in names_in([jump.amount]) for jump in formula.jumps
            ):
                raise ValueError(
                    f"The start of {state} uses {name}, and {state} += gives that dose too, so the "
                    f"first would count twice. Write {state}({time:g}) = 0: a start comes before a "
                    "jump at the same time."
                )


def _check_times(formula: Formula, record: Record) -> None:
    starts, times = [time for time, _ in formula.starts.values()], np.concatenate(record.times)
    moves = any(len(np.union1d(t, starts)) > 1 for t in record.times)
    if not moves and formula.states and not formula.resting:
        raise ValueError(
            f"{record.name_of(0)} has samples at one time only, t={times[0]:g}, so it shows no "
            "change. Pass two or more, or write an earlier start."
        )
    # Such a start is nearly always meant for another clock, as x(0) beside calendar years.
    if np.ptp([*times, *starts]) > FARTHEST_START * np.ptp(times) > 0:
        state = max(formula.starts, key=lambda s: abs(formula.starts[s][0] - times[0]))
        raise ValueError(
            f"The start {state}({formula.starts[state][0]:g}) lies far from the times of x, "
            f"{times.min():g} to {times.max():g}. Give it on their clock, as "
            f"{state}({times.min():g})."
        )
    for name in formula.totals(record.sensors):
        for k, own in enumerate(closings(record, record.sensors.index(name))):
            if len(own) == 1 and not any(start < own[0] for start in starts):
                raise ValueError(
                    f"{record.name_of(k)} has one total of {name}, at t={own[0]:g}, and nothing "
                    "says since when. Write an earlier start, as in x(0) =."
                )
    timing = names_in(jump.time for jump in formula.jumps if jump.time is not None)
    for k, run in enumerate(record.trajectories):
        for name, values in zip(record.inputs, run.inputs.T, strict=True):
            if name in timing and np.ptp(values):
                raise ValueError(
                    f"The column {name!r} gives the time of a jump, but varies within "
                    f"{record.name_of(k)}. Give it one value in each run, or use a column of doses."
                )
