"""What the sensors would read without noise, within the record and beyond it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .. import _validation as checks
from .._data.origins import Origin, times_since
from .._data.variables import Variables
from .._inference.fitted_path import FittedPath
from .._inference.propagation import jacobians, propagate
from .._inference.solution import Solution
from .._solvers.collocation import chunks
from .._solvers.lsoda import integrate
from .._systems.system import Points
from .._typing import Floats, Indices
from .fitted import Fitted, as_run, sizes_of
from .future_inputs import MOST_NODES, InputCurve, continued, split

# Of a state's range in a step of the covariance. The band's width is then right to about 1%.
FORECAST_STRIDE = 0.03


@dataclass(frozen=True, eq=False)
class Forecast:
    """What the sensors would read without noise.

    Attributes
    ----------
    t : ndarray of shape (n_times,)
        The times, as they were asked for.
    mean, low, high : ndarray of shape (n_times, n_sensors)
        The fitted motion, and the limits of its band. A sensor that wraps is unwrapped.
    level : float
        The probability that the band holds the truth, at each time by itself.
    run : int
    """

    t: np.ndarray
    mean: Floats
    low: Floats
    high: Floats
    level: float
    run: int


class Forecasting:
    """The `forecast` of both model classes."""

    _origins: list[Origin]  # of each run
    _fitted: Callable[..., Any]
    _variables: Callable[..., Variables]
    _compiled: Callable[..., Fitted]  # of a run, and of the knots that hold its inputs

    def forecast(self, t: Any, u: Any = None, *, level: float = 0.95, run: int = 0) -> Forecast:
        """What the sensors would read without noise, within the record or beyond it, with a band.

        The band allows for the uncertainty of the states and the parameters, and for random
        forcing. It takes the fitted terms to be the right ones, and it is linearised: once it is
        as wide as the motion itself, as it soon is in chaos, it only says that nothing is known.

        Parameters
        ----------
        t : float, array, dates or durations, or the name of a column of `u`
            In any order, on the clock of the fit, and not before the record.
        u : function of time, or array or table with a row for each time or one for all, optional
            The inputs beyond the record. Within it, the record's own are used. If the fit had
            dates, a function is given seconds from the run's first.
        level : float
            The probability that the band holds the truth, at each time by itself.
        run : int
            Which of the fitted runs is continued.

        Returns
        -------
        forecast
            It has `t`, and `mean`, `low` and `high` of shape (n_times, n_sensors). If the solution
            blows up, it warns, and NaN follows. ``plotting.plot_fit`` can draw it.
        """
        findings = self._fitted()
        result, band = findings.result, findings.result.band
        if band is None:
            raise ValueError(
                "This model was fitted by an earlier release, which did not keep the states' "
                "uncertainty. Call its fit again, and then forecast."
            )
        level, run = checks.as_level(level), as_run(run, len(findings.times))
        if isinstance(t, str) and hasattr(u, "keys") and t in u:
            t, u = u[t], {name: u[name] for name in list(u) if name != t} or None
        knots = knots_of(band, run)
        times = _on_the_clock(t, self._origins[run], knots)
        course = continued(knots, result.hold, times, u, self._variables())
        fitted = self._compiled(run, course.knots)

        with np.errstate(all="ignore"):  # where the solution blows up, the integrator says so
            states, variances = band.within(times, run)
            starts = np.where(np.isnan(states[:, 0]), band.node_before(times, run), -1)
            for node in np.unique(starts[starts >= 0]).tolist():
                own, pause = starts == node, node + 1 < band.nodes_of(run).stop
                ahead = replace(course, function=None) if pause else course
                states[own], variances[:, own] = _onward(fitted, result, node, times[own], ahead)
            mean = np.array(fitted.system.sensors(states, course.at(times), fitted.table))
            margins = np.sqrt(np.tensordot(_squared_quantiles(result, level), variances, 1))
        margins[np.isnan(margins)] = np.inf
        return Forecast(np.ravel(t).copy(), mean, mean - margins, mean + margins, level, run)


def curves(model: Forecasting, times: Floats, run: int) -> tuple[Floats, Floats]:
    """The fitted states and sensors at times within a run. They are NaN in its pauses."""
    result = model._fitted().result
    course = InputCurve(knots_of(result.band, run), result.hold)
    fitted, states = model._compiled(run, course.knots), result.band.within(times, run)[0]
    with np.errstate(all="ignore"):
        return states, fitted.system.sensors(states, course.at(times), fitted.table)


def knots_of(band: FittedPath, run: int) -> Points:
    """Of one run, as if it were the only one."""
    knots = band.knots.take(np.flatnonzero(band.knots.runs == run))
    return knots._replace(runs=0 * knots.runs)


def _on_the_clock(t: Any, origin: Origin, knots: Points) -> Floats:
    times, (first, last) = times_since(origin, t), knots.times[[0, -1]]
    within = times.clip(first, last)
    times = np.where(np.abs(times - within) < 1e-9 * (last - first), within, times)  # by rounding
    if times.min() < first:
        k, start = times.argmin(), f"{first:g}" if origin is None else origin
        raise ValueError(
            f"t[{k}]={np.ravel(t)[k]} lies before the record, which begins at {start}. A forecast "
            "runs forward: pass times from then on."
        )
    return times


def _onward(
    fitted: Fitted, result: Solution, node: int, times: Floats, course: InputCurve
) -> tuple[Floats, Floats]:
    """The states and the sensors' variances at `times` after a node that nothing follows."""
    band, system = result.band, fitted.system
    assert band is not None
    grid, path = _solution(fitted, result, band.times[node], band.states[node], times, course)
    end, rows = band.ends[node], np.searchsorted(grid, times)
    columns = np.flatnonzero(np.isin(fitted.places, end.places))
    cov, moves = end.cov, end.sensitivities[:, _find(fitted.places[columns], end.places)]
    places = _find(fitted.places[columns], band.columns)
    of_parameters = band.cov[np.ix_(places, places)]
    variances = np.empty((2, len(grid) - 1, band.variances.shape[2]))
    for part in chunks(len(grid) - 1, len(cov) * (len(cov) + len(columns))):
        after = slice(part.start + 1, part.stop + 1)
        middles = (path[part] + path[after]) / 2, course.at((grid[part] + grid[after]) / 2)
        of_rates = jacobians(system.dynamics, *middles, fitted.table, columns)
        covs, each = propagate(cov, moves, *of_rates, band.diffusion, grid[after] - grid[part])
        cov, moves, points = covs[-1], each[-1], course.at(grid[after])
        slopes, direct = jacobians(system.sensors, path[after], points, fitted.table, columns)
        total = slopes @ each + direct
        variances[0, part] = np.einsum("kij,kij->ki", slopes @ covs, slopes)
        variances[1, part] = np.einsum("kij,kij->ki", total @ of_parameters, total)
    return path[rows], np.maximum(variances[:, rows - 1], 0)


def _solution(
    fitted: Fitted, result: Solution, start: float, state: Floats, times: Floats, course: InputCurve
) -> tuple[Floats, Floats]:
    """Times that include `times`, so close that the states move little between them; the states."""
    known, sizes = course.knots.times, sizes_of(result)
    grid = np.union1d(np.append(start, times), known[(known > start) & (known < times.max())])
    # Two steps a knot follow a delayed input, and a hundred in all a motion that returns.
    pieces = np.maximum(100 * np.diff(grid) / np.ptp(grid), 1 + bool(fitted.delayed))
    while True:
        grid = split(grid, np.ceil(pieces))
        inputs: Any = course.function
        if inputs is None or fitted.delayed:
            middles = np.append((grid[:-1] + grid[1:]) / 2, grid[-1])
            points = course.at(grid if course.hold is None else middles)
            delayed = fitted.delayed(points) if fitted.delayed else []
            inputs = np.column_stack([points.inputs, *delayed])
        hold = None if course.hold is None else 0
        path = integrate(fitted.rates, state, grid, inputs=inputs, hold=hold, sizes=sizes)
        if not np.isfinite(path).all() or len(grid) > MOST_NODES / 2:
            return grid, path
        ranges = np.maximum(sizes, np.ptp(path, axis=0))
        pieces = (np.abs(np.diff(path, axis=0)) / ranges).max(axis=1) / FORECAST_STRIDE
        # A step that cannot be cut any more has reached the clock's resolution.
        if pieces.max() < 2 or len(split(grid, np.ceil(pieces))) == len(grid):
            return grid, path


def _find(values: Indices, among: Indices) -> Indices:
    order = np.argsort(among)
    return order[np.searchsorted(among[order], values)]


def _squared_quantiles(result: Solution, level: float) -> Floats:
    """The factors on the two shares of a variance. The second is as for the intervals.

    It is one for all parameters: with one each, errors that cancel would cancel no more.
    """
    fitted = result.errors > 0
    dof = max(result.good.sum() - np.count_nonzero(result.coef), 1)
    by_noise = stdtrit(dof, (1 + level) / 2) ** 2
    factors = (result.margins(level)[fitted] / result.errors[fitted]) ** 2
    return np.array([by_noise, factors.mean() if factors.size else by_noise])
