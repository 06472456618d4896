"""What the sensors would read without noise, within the record and beyond it."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .. import _validation as checks
from .._common.frames import data_frame
from .._common.pickling import Stored
from .._data.cells import gaps
from .._data.origins import Origin, times_since
from .._data.tables import as_dict, as_label
from .._data.variables import given_times
from .._inference.propagation import jacobians, propagate
from .._inference.solution import Solution, state_sizes
from .._solvers.collocation import chunks
from .._solvers.lsoda import integrate
from .._systems.system import Points, Rates
from .._typing import Floats, Indices, Mask
from .._warnings import InputWarning, warn
from .doses import check_doses_have_times, refuse_function, warn_of_earlier_doses, with_all_doses
from .equations import Equations, RunEquations
from .future_inputs import MOST_FORECAST_NODES, InputCurve, continued, split, warn_of_other_inputs
from .result import Result

# Of a state's range in a step of the covariance. The band's width is then right to about 1%.
FORECAST_STRIDE = 0.03
FEWEST_STEPS = 100  # or a path that returns to its start would look constant
# Of the rates, over all grids: some twenty seconds. A solution that needs more is far too fast for
# the times that were asked for.
MOST_EVALUATIONS = 3 * 10**6
WITHIN_A_STEP = 0.1  # of the shortest: numbers that are all smaller were meant as days or weeks
ROUNDING = 1e-9  # of a run's length: a time that is no further outside it was meant to be its end


@dataclass(frozen=True, eq=False)
class Forecast(Stored):
    """What the sensors would read without noise.

    Attributes
    ----------
    t : ndarray of shape (n_times,)
        The times, as they were asked for.
    mean, low, high : ndarray of shape (n_times, n_sensors)
        The fitted curve, and the limits of its band. A sensor that wraps is unwrapped.
    level : float
        The probability that the band holds the truth, at each time by itself.
    run : int
        The position in the model's `runs_` of the run that is continued.
    sensors : list of str, or None in an older pickle
    """

    t: np.ndarray
    mean: Floats
    low: Floats
    high: Floats
    level: float
    run: int
    sensors: list[str] | None = None

    def to_frame(self) -> Any:
        """A DataFrame with a row for each time, and the columns `mean`, `low` and `high`.

        With several sensors each has those three, as in ``frame["prey", "low"]``. It needs pandas.
        """
        tables = {"mean": self.mean, "low": self.low, "high": self.high}
        names = self.sensors or [f"x{j}" for j in range(self.mean.shape[1])]
        columns = {
            (name, part) if len(names) > 1 else part: table[:, j]
            for j, name in enumerate(names)
            for part, table in tables.items()
        }
        return data_frame(columns, self.t, "t")


def forecast(result: Result, t: Any, u: Any, level: float, run: int) -> Forecast:
    solution = result.solution
    if solution.path is None and solution.exact is None:
        raise ValueError(
            "This model was fitted by an earlier release, which did not keep the states' "
            "uncertainty. Call its fit again, and then forecast."
        )
    level = checks.as_level(level)
    named, (t, in_a_table) = t, given_times(t, u)
    if isinstance(named, str) and in_a_table:
        columns = as_dict(u, "u")
        columns.pop(as_label(named, columns), None)
        u = columns if columns and result.variables.inputs else None
    if in_a_table and 0 < (timeless := gaps(np.ravel(t))).sum() < timeless.size:
        return _around_empty_rows(result, np.ravel(t), u, level, run, timeless)
    knots = result.knots(run)
    times = _on_the_clock(t, result.record.trajectories[run].origin, knots)
    refuse_function(u, result)
    u = with_all_doses(u, result, run)
    warn_of_earlier_doses(u, times, result, run)
    warn_of_other_inputs(u, times, result.record, run, result.variables)
    inputs = continued(knots, solution.hold, times, u, result.variables)
    with np.errstate(all="ignore"):  # where the solution blows up, the integrator says so
        if solution.exact is None:
            mean, margins = _with_process_noise(result, run, inputs, times, level)
        else:
            from .exact import solve_run  # it loads Numba

            _, mean, variances = solve_run(result, run, inputs, times)
            margins = stdtrit(solution.degrees_of_freedom, (1 + level) / 2) * np.sqrt(variances)
    margins[np.isnan(margins)] = np.inf
    sensors = list(result.variables.sensors)
    return Forecast(np.ravel(t).copy(), mean, mean - margins, mean + margins, level, run, sensors)


def _around_empty_rows(
    result: Result, t: np.ndarray, u: Any, level: float, run: int, timeless: Mask
) -> Forecast:
    """With NaN in the rows that have no time."""
    u = with_all_doses(u, result, run)
    check_doses_have_times(u, timeless, result)
    if result.variables.inputs and u is not None and not callable(u):
        values = result.variables.read_inputs(u, len(t))[~timeless]
        u = dict(zip(result.variables.inputs, values.T, strict=True))
    found = forecast(result, t[~timeless], u, level, run)
    tables = np.full((3, len(t), found.mean.shape[1]), np.nan)
    tables[:, ~timeless] = found.mean, found.low, found.high
    return replace(found, t=t.copy(), mean=tables[0], low=tables[1], high=tables[2])


def fitted_curves(result: Result, times: Floats, run: int) -> tuple[Floats, Floats]:
    """The fitted states and sensors at times within a run. They are NaN in its pauses."""
    inputs, path = InputCurve(result.knots(run), result.solution.hold), result.solution.path
    with np.errstate(all="ignore"):
        if path is None:
            from .exact import solve_run

            return solve_run(result, run, inputs, times)[:2]
        equations = Equations(result, as_fitted=True).of_run(run, inputs.knots)
        states = path.within(times, run)[0]
        return states, equations.system.sensors(states, inputs.at(times), equations.table)


def _with_process_noise(
    result: Result, run: int, inputs: InputCurve, times: Floats, level: float
) -> tuple[Floats, Floats]:
    """The mean and the band's margins: the fitted path, continued from its ends."""
    solution, path = result.solution, result.solution.path
    assert path is not None
    equations = Equations(result, as_fitted=True).of_run(run, inputs.knots)
    states, variances = path.within(times, run)
    last_nodes = np.where(np.isnan(states[:, 0]), path.node_before(times, run), -1)
    for node in np.unique(last_nodes[last_nodes >= 0]).tolist():
        own, in_a_pause = last_nodes == node, node + 1 < path.nodes_of(run).stop
        ahead = replace(inputs, function=None) if in_a_pause else inputs
        states[own], variances[:, own] = _onward(equations, solution, node, times[own], ahead)
    mean = np.array(equations.system.sensors(states, inputs.at(times), equations.table))
    return mean, np.sqrt(np.tensordot(squared_quantiles(solution, level), variances, 1))


def _on_the_clock(t: Any, origin: Origin, knots: Points) -> Floats:
    times, (first, last) = times_since(origin, t), knots.times[[0, -1]]
    step = np.diff(knots.times).min(initial=last - first)
    in_numbers = origin is not None and np.asarray(t).dtype.kind in "iuf"
    if in_numbers and 0 < times.max() < WITHIN_A_STEP * step:
        warn(
            f"t holds plain numbers up to {times.max():g}, which count as seconds, and so all lie "
            "at the record's very start. Pass dates or durations, as for the fit.",
            InputWarning,
        )
    within = times.clip(first, last)
    times = np.where(np.abs(times - within) < ROUNDING * (last - first), within, times)
    if times.min() < first:
        k, start = times.argmin(), f"{first:g}" if origin is None else origin
        raise ValueError(
            f"t[{k}]={np.ravel(t)[k]} lies before the record, which begins at {start}. A forecast "
            "runs forward: pass times from then on."
        )
    return times


def _onward(
    equations: RunEquations, solution: Solution, node: int, times: Floats, curve: InputCurve
) -> tuple[Floats, Floats]:
    """The states and the sensors' variances at `times` after a node that nothing follows."""
    path, system = solution.path, equations.system
    assert path is not None
    grid, states = _integrated(
        equations, solution, path.times[node], path.states[node], times, curve
    )
    end, rows = path.ends[node], np.searchsorted(grid, times)
    columns = np.flatnonzero(np.isin(equations.places, end.places))
    cov, moves = end.cov, end.sensitivities[:, _find(equations.places[columns], end.places)]
    places = _find(equations.places[columns], path.columns)
    of_parameters = path.cov[np.ix_(places, places)]
    variances = np.empty((2, len(grid) - 1, path.variances.shape[2]))
    for part in chunks(len(grid) - 1, len(cov) * (len(cov) + len(columns))):
        after = slice(part.start + 1, part.stop + 1)
        middles = (states[part] + states[after]) / 2, curve.at((grid[part] + grid[after]) / 2)
        of_rates = jacobians(system.dynamics, *middles, equations.table, columns)
        covs, each = propagate(cov, moves, *of_rates, path.diffusion, grid[after] - grid[part])
        cov, moves, points = covs[-1], each[-1], curve.at(grid[after])
        slopes, direct = jacobians(system.sensors, states[after], points, equations.table, columns)
        total = slopes @ each + direct
        variances[0, part] = np.einsum("kij,kij->ki", slopes @ covs, slopes)
        variances[1, part] = np.einsum("kij,kij->ki", total @ of_parameters, total)
    return states[rows], np.maximum(variances[:, rows - 1], 0)


def _integrated(
    equations: RunEquations,
    solution: Solution,
    start: float,
    state: Floats,
    times: Floats,
    curve: InputCurve,
) -> tuple[Floats, Floats]:
    """Times that include `times`, so close that the states move little between them; the states."""
    known, sizes = curve.knots.times, state_sizes(solution)
    grid = np.union1d(np.append(start, times), known[(known > start) & (known < times.max())])
    per_knot = 2 if equations.delayed else 1  # a delayed input changes between the knots
    pieces = np.maximum(FEWEST_STEPS * np.diff(grid) / np.ptp(grid), per_knot)
    rates = _rationed(equations.rates)
    while True:
        grid = split(grid, np.ceil(pieces))
        inputs: Any = curve.function
        if inputs is None or equations.delayed:
            middles = np.append((grid[:-1] + grid[1:]) / 2, grid[-1])
            points = curve.at(grid if curve.hold is None else middles)
            delayed = equations.delayed(points) if equations.delayed else []
            inputs = np.column_stack([points.inputs, *delayed])
        hold = None if curve.hold is None else 0
        states = integrate(rates, state, grid, inputs=inputs, hold=hold, sizes=sizes)
        if not np.isfinite(states).all() or len(grid) > MOST_FORECAST_NODES / 2:
            return grid, states
        ranges = np.maximum(sizes, np.ptp(states, axis=0))
        pieces = (np.abs(np.diff(states, axis=0)) / ranges).max(axis=1) / FORECAST_STRIDE
        # A step that cannot be cut any more has reached the clock's resolution.
        if pieces.max() < 2 or len(split(grid, np.ceil(pieces))) == len(grid):
            return grid, states


def _rationed(rates: Rates) -> Rates:
    """NaN once they have been evaluated too often, which stops the solver."""
    evaluations = count()

    def rationed(t: float, x: Floats, u: Floats) -> Floats:
        return rates(t, x, u) if next(evaluations) < MOST_EVALUATIONS else np.full(len(x), np.nan)

    return rationed


def _find(values: Indices, among: Indices) -> Indices:
    order = np.argsort(among)
    return order[np.searchsorted(among[order], values)]


def squared_quantiles(solution: Solution, level: float) -> Floats:
    """The factors on the two shares of a variance. The second is as for the intervals.

    It is one for all parameters: with one each, errors that cancel would cancel no more.
    """
    fitted = solution.errors > 0
    by_noise = stdtrit(solution.degrees_of_freedom, (1 + level) / 2) ** 2
    factors = (solution.margins(level)[fitted] / solution.errors[fitted]) ** 2
    return np.array([by_noise, factors.mean() if factors.size else by_noise])
