"""The score of a model that only its exact solution can follow. Importing this loads Numba.

Across doses, or on counts and totals, no spline shows the rates. So the readings themselves are
compared with the solution, of which only the unwritten starts are fitted anew.
"""

from dataclasses import replace

import numpy as np

from .._data.record import Record
from .._likelihood.laws import RESIDUAL
from .._likelihood.noise_model import NoiseModel
from .._likelihood.objective import ORDER, ExactObjective
from .._likelihood.trimming import DECIDING
from .._solvers.levenberg_marquardt import minimise
from .._starts.annealing import STUDENT_DOF
from .._starts.stabilising import smallest_size
from .._systems.exact_model import ExactModel
from .._typing import Floats
from .exact import MOST_STEPS, exact_fit_of, model_of
from .result import Result

OUTLIER_CUT = 6.0  # of Student's scales, which are a little less than standard deviations


def readings_and_predictions(
    result: Result, record: Record, runs: list[int]
) -> tuple[Floats, Floats]:
    """Outliers and censored readings are NaN. `runs` says whose values each run of `record` has."""
    exact, fitted = exact_fit_of(result), model_of(result)
    model = ExactModel.of(
        fitted.formula, fitted.roles, record, result.per_run, exact.knees, exact.state_sizes
    )
    model, space = replace(model, guesses=fitted.guesses), model.space
    values = np.zeros(len(space.low))
    values[space.layout] = exact.unknowns[fitted.space.layout[runs]]
    held = model.unknowns.names < len(result.parameters)

    readings, unnamed = record.readings, [None] * len(record.sensors)
    noise = NoiseModel(
        readings, np.nan * readings, record.censored, unnamed, result.periods, exact.spread, 0
    )
    # The fitted record's scale: logarithmic above its smallest reading, unless noise is constant.
    smallest = [smallest_size(own) for own in result.record.readings.T]
    knees = np.where(np.array(result.solution.laws) == "normal", np.inf, smallest)
    shooting = model.shooting(model.schedule(result.solution.hold))
    observed = noise.for_a_search(knees, STUDENT_DOF, np.inf)
    objective = ExactObjective(
        shooting, space, observed, MOST_STEPS * exact.tolerance ** (1 / ORDER)
    )
    point = minimise(objective, values, replace(DECIDING, tolerance=exact.tolerance), held).point
    if objective.at(point.values).deviance == np.inf:
        raise ValueError(
            "The fitted equations have no solution over the times of x: it blows up, or has no "
            "steady state to start from. Check the units of t and of the inputs."
        )
    good = observed.measured & (np.abs(objective.tables[RESIDUAL]) < OUTLIER_CUT)
    return np.where(good, readings, np.nan), shooting.readings[..., 0]
