"""An exact fit's model, rebuilt for its intervals and forecasts. Importing this loads Numba."""

from dataclasses import replace

import numpy as np
from sympy import Float

from .._inference.exact_fit import ExactFit
from .._inference.information import variances_of
from .._inference.profiles import Profiler
from .._likelihood.noise_model import NoiseModel
from .._likelihood.objective import ORDER, ExactObjective
from .._solvers.lsoda import warn_of_blow_up
from .._starts.exact_search import LEAST_STEPS, PATIENT
from .._systems.exact_model import ExactModel
from .._systems.parameters import Parameters
from .._systems.system import Points
from .._typing import Floats
from .future_inputs import InputCurve, extended
from .result import Result
from .written_equations import WrittenEquations

MOST_STEPS = 2 * 10**6  # in a run: some seconds, after which the solver counts as stuck


def profiler_of(result: Result) -> Profiler:
    """At the fit's minimum, with its readings and its laws of noise."""
    exact, record, model = exact_fit_of(result), result.record, model_of(result)
    readings = np.where(result.solution.present, record.readings, np.nan)
    of_readings = readings, exact.deviations, record.censored
    noise = NoiseModel(
        *of_readings, result.solution.laws, result.periods, exact.spread, len(exact.knees)
    )
    shooting = model.shooting(model.schedule(result.solution.hold))
    observed = noise.under(result.solution.laws, exact.counted)
    # Values within an interval move at about the pace of the fitted ones.
    shooting.solve(
        exact.unknowns,
        model.space.sizes(exact.unknowns),
        exact.tolerance,
        MOST_STEPS,
    )
    allowance = PATIENT * (shooting.n_steps * exact.tolerance ** (1 / ORDER) + LEAST_STEPS)
    objective = ExactObjective(shooting, model.space, observed, allowance)
    objective.tolerance = exact.tolerance
    return Profiler(objective, exact.unknowns, exact.held)


def solve_run(
    result: Result, run: int, inputs: InputCurve, times: Floats
) -> tuple[Floats, Floats, Floats]:
    """The states, the sensors and the sensors' variances at these `times`, in any order.

    From where the solution blows up they are NaN, and it warns.
    """
    exact, model = exact_fit_of(result), model_of(result)
    places = model.space.layout[run]
    values, knees = exact.unknowns[places], model.space.greatest_knees[places]
    alone = replace(model.unknowns, per_run=np.zeros(len(places), dtype=bool), n_runs=1)
    dosing, own = model.runs[run], result.record.trajectories[run]
    if later := inputs.later_rows:
        ends_with_a_dose = result.record.has_dose(own.inputs[own.t == own.t[-1]]).any()
        new = (later.times > own.t[-1]) | (not ends_with_a_dose)
        dosing = extended(dosing, later.times[new], later.inputs[new])
    model = replace(model, runs=[inputs.knots], unknowns=alone, windows=[model.windows[run]])
    reports, rows = np.unique(times, return_inverse=True)
    # A report comes before a dose at its time, unless the record has a reading after that dose.
    read = np.append(-1, np.flatnonzero(np.isfinite(own.readings).any(axis=1)))
    schedule = model.schedule(inputs.hold, [dosing])._replace(
        rows=read[np.searchsorted(own.t[read[1:]], reports, side="right")],
        edges=np.array([0, len(reports)], dtype=np.intp),
        times=reports - model.origins[0],
        inputs=np.array(inputs.at(reports).inputs, dtype=float, order="C"),
    )
    shooting = model.shooting(schedule)
    shooting.solve(values, np.hypot(values, knees), exact.tolerance, MOST_STEPS)
    states, readings = shooting.states, shooting.readings
    variances = variances_of(readings[..., 1:], exact.covariances[run, None], schedule.edges)
    if (reached := shooting.n_reached) < len(reports):
        states[reached:] = readings[reached:] = variances[reached:] = np.nan
        warn_of_blow_up(model.origins[0] + shooting.time_reached)
    for j in map(model.roles.sensors.index, model.formula.totals(model.roles.sensors)):
        if j not in model.windows[0]:  # the run has no row of it, and so no window
            readings[:, j] = np.nan
    return states[rows], readings[rows, :, 0], variances[rows]


def simulate_exactly(
    result: Result, run: int, start: Floats, times: Floats, inputs: Floats
) -> Floats:
    """The states at the `times`, with the doses in the rows of the `inputs`."""
    exact, model = exact_fit_of(result), model_of(result)
    formula, n_params = model.formula, len(model.roles.parameters)
    places = model.space.layout[run, :n_params]
    values, knees = exact.unknowns[places], model.space.greatest_knees[places]
    starts = {s: (float(times[0]), Float(x)) for s, x in zip(formula.states, start, strict=True)}
    model = replace(
        model,
        formula=replace(formula, starts=starts),
        roles=replace(model.roles, sensors=formula.states[:1]),
        runs=[Points(times, inputs, np.zeros(len(times), np.intp))],
        unknowns=Parameters.linear(n_params),
        windows=[{}],
    )
    shooting = model.shooting(model.schedule(result.solution.hold))
    if not shooting.solve(values, np.hypot(values, knees), exact.tolerance, MOST_STEPS):
        shooting.states[shooting.n_reached :] = np.nan
        warn_of_blow_up(times[0] + shooting.time_reached)
    return shooting.states


def exact_fit_of(result: Result) -> ExactFit:
    assert result.solution.exact is not None
    return result.solution.exact


def model_of(result: Result) -> ExactModel:
    exact, written = exact_fit_of(result), WrittenEquations(result)
    formula = replace(
        written.formula, bounds={each.name: each.bounds for each in result.parameters}
    )
    return ExactModel.of(
        formula, written.roles, result.record, result.per_run, exact.knees, exact.state_sizes
    )
