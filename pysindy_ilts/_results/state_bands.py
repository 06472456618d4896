"""The fitted states with their uncertainty, for pictures."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from .._typing import Floats
from .forecast import fitted_curves, squared_quantiles
from .future_inputs import InputCurve
from .result import Result


def curves_with_margins(
    result: Result, times: Floats, run: int, states: list[str], level: float
) -> tuple[Floats, Floats]:
    """The sensors and then these `states`, at times within a run; and the states' margins.

    Those are linearised, like a forecast's. They are NaN for a pickle that lacks them.
    """
    solution, n_sensors = result.solution, len(result.variables.sensors)
    if solution.path is None:
        from .exact import solve_run  # it loads Numba

        inputs = InputCurve(result.knots(run), solution.hold)
        with np.errstate(all="ignore"):
            _, curves, variances = solve_run(_reading_too(result, states), run, inputs, times)
        quantile = stdtrit(solution.degrees_of_freedom, (1 + level) / 2)
        return curves, quantile * np.sqrt(variances[:, n_sensors:])
    path, places = solution.path, [result.variables.states.index(name) for name in states]
    fitted, sensors = fitted_curves(result, times, run)
    margins = np.full((len(times), len(states)), np.nan)
    if path.state_variances is not None:
        own = path.nodes_of(run)
        squares = np.tensordot(squared_quantiles(solution, level), path.state_variances[:, own], 1)
        for k, place in enumerate(places):
            margins[:, k] = np.sqrt(np.interp(times, path.times[own], squares[:, place]))
    return np.hstack([sensors, fitted[:, places]]), margins


def _reading_too(result: Result, states: list[str]) -> Result:
    """As if each of these states had a sensor, whose variance the integrator would then give."""
    return replace(
        result, variables=replace(result.variables, sensors=result.variables.sensors + states)
    )
