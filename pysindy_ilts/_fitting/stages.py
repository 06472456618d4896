"""From TrimmedODE's arguments to its findings. Importing this loads SymPy."""

from collections.abc import Callable
from dataclasses import replace
from math import comb
from typing import Any

import numpy as np
import pysindy as ps

from .._data.columns import Columns
from .._data.record import FEWEST_IN_ALL, Recording
from .._diagnostics.suspect_data import suspicions
from .._estimators import formula_options as check
from .._formula import Formula, Roles
from .._results.equations import as_text, expression, read_formula
from .._results.result import Findings
from .._selection.constraints import check_size
from .._solvers.timeline import Trajectory
from .._starts.first_estimate import Options
from .._starts.multistart import Multistart
from .._starts.problem import Problem
from .._systems import pysindy_libraries as libraries
from .._systems.origins import about, origins
from .._systems.shapes import ONE, Term
from .naming import Report
from .open_terms import fit_open
from .written import fit_written

MOST_VARIABLES = 10  # states and inputs of a search told nothing, which then takes minutes
MOST_STATES = 100  # a step costs their cube, and the search takes some hundred steps


def fit(model: Any, columns: Columns, advance: Callable[[], None]) -> tuple[Findings, Any]:
    """The findings, and the model's own copy of the user's library, if it has one."""
    if not isinstance(model.formula, str):
        raise ValueError(f'formula={model.formula!r} must be text, such as "x\' = -k*x".')
    formula = read_formula(model.formula)
    roles = _roles(formula, columns)
    variables = formula.states + roles.inputs
    runs = list(
        map(
            Trajectory, columns.times, columns.readings(roles.sensors), columns.inputs(roles.inputs)
        )
    )
    readings = np.vstack([run.readings for run in runs])
    optional = check.as_names(model.optional, "optional", roles.parameters)
    per_run = check.as_names(model.per_run, "per_run", roles.parameters)
    periods = check.as_periods(model.period, roles.sensors)
    options = Options(
        check.as_guess(model.guess, roles.parameters, formula.bounds),
        np.isin(roles.parameters, optional),
        check.as_deviations(model.noise, columns, roles.sensors, readings),
        isinstance(model.noise, str),
    )
    _check_problem(formula, roles, runs, per_run, optional)
    library = _library(model.feature_library, formula, len(variables), len(readings))
    own = library if model.feature_library is not None else None

    def library_term(j: int) -> tuple[str | int, str]:
        if own is not None:
            return j, own.get_feature_names(variables)[j]
        factors = tuple(np.repeat(np.arange(len(variables)), library.powers_[j]).tolist())
        text = Term(ONE, factors=factors).text([about(f"v{k}", o) for k, o in enumerate(origin)])
        return text, as_text(expression(text, variables))

    with np.errstate(all="ignore"):  # a trial step may overflow, and is then refused
        problem = Problem.of(formula, roles, runs, periods, per_run)
        search = Multistart(problem, options.guess, advance)
        if formula.open:
            # Polynomials of a measured variable far from zero are taken about its middle.
            origin, terms = np.zeros(len(variables)), libraries.as_terms(library)
            if own is None:
                origin[list(problem.direct)] = origins(problem.curves.values.T)[
                    list(problem.direct.values())
                ]
                origin[len(formula.states) :] = origins(problem.timeline.knots.inputs.T)
            found = fit_open(
                search,
                problem,
                options,
                lambda points: terms(points - origin[:, None]),
                own is None,
                advance,
            )
        else:
            found = fit_written(search, problem, options, advance)
        recording = Recording(runs, [], columns.several, roles.sensors, roles.inputs)
        notes = suspicions(recording, roles.sensors + roles.inputs, periods)
        report = Report(found, problem, optional, library_term)
        return report.findings(columns.times, search.starts.sizes.of, notes), own


def _roles(formula: Formula, columns: Columns) -> Roles:
    """What is passed as `u` is an input for the terms that are sought, even if it is not named."""
    roles = formula.roles(columns.names)
    passed = [str(label) for _, u in columns.tables for label in u.labels if formula.open]
    further = [
        name for name in dict.fromkeys(passed) if name not in (*roles.sensors, *roles.inputs, "t")
    ]
    return replace(roles, inputs=roles.inputs + further)


def _library(given: Any, formula: Formula, n_variables: int, n_samples: int) -> Any:
    if not formula.open:
        if given is not None:
            raise ValueError(
                "feature_library is given, but no equation has ... to take terms from it. Write "
                f"{formula.states[-1]}' = ... or leave feature_library out."
            )
        return None
    if given is None and n_variables > MOST_VARIABLES:
        raise ValueError(
            f"The search is too large: {n_variables} states and inputs, and the limit is "
            f"{MOST_VARIABLES}. Pass a feature_library, such as ps.PolynomialLibrary(2), or write "
            "the terms that may exist and list their coefficients in optional=."
        )
    # Cubics, unless there would be more than a hundred.
    default = ps.PolynomialLibrary(3 if comb(n_variables + 3, 3) <= 100 else 2)
    library = libraries.fitted_copy(default if given is None else given, n_variables)
    check_size(n_samples, len(formula.states), len(formula.open) * library.n_output_features_)
    return library


def _check_problem(
    formula: Formula, roles: Roles, runs: list[Trajectory], per_run: list[str], optional: list[str]
) -> None:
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
    if np.sum(counts) < (needed := max(unknowns + 2, FEWEST_IN_ALL - 2)):
        raise ValueError(
            f"x is too short: {np.sum(counts)} readings for {unknowns} parameters and unknown "
            f"starts. At least {needed} are needed: add readings, or write known values and starts."
        )
    for k, run in enumerate(runs):
        times = np.union1d(run.t, [time for time, _ in formula.starts.values()])
        name = f"x[{k}]" if len(runs) > 1 else "x"
        if len(times) < 2:
            raise ValueError(
                f"{name} has samples at one time only, t={times[0]:g}. Pass two or more."
            )
        # Such a start is nearly always meant for another clock, as x(0) beside calendar years.
        if np.ptp(times) > 100 * np.ptp(run.t) > 0:
            state = max(formula.starts, key=lambda s: abs(formula.starts[s][0] - run.t[0]))
            raise ValueError(
                f"The start {state}({formula.starts[state][0]:g}) lies far from the times of "
                f"{name}, {run.t[0]:g} to {run.t[-1]:g}. Give it on their clock, as "
                f"{state}({run.t[0]:g})."
            )
