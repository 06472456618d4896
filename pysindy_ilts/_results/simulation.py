"""The fitted equations' rates at given states, and their solution from a given start."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.arguments import inputs_by_label, times_by_label
from .._data.labels import is_by_label, plain, shown
from .._data.origins import origin_of
from .._data.restarts import first_restart
from .._data.runs import inputs_of_each
from .._data.tables import as_dict
from .._data.times import as_times, no_time, order_of, times_of_each, unordered_times
from .._data.trajectories import is_list_of_trajectories
from .._data.variables import given_times
from .._solvers.lsoda import integrate
from .._typing import Floats, Indices
from .._warnings import InputWarning, warn
from .clock import reads_the_clock, start_of, times_of_points
from .doses import check_doses_have_times, refuse_function, with_all_doses
from .equations import Equations
from .result import Result
from .which_run import one_run, runs_of_rows


def _check_has_states(result: Result, method: str) -> None:
    if not result.variables.states:
        raise ValueError(
            f"The formula is a curve, with no state for {method} to work on. Call forecast(t) for "
            "its values."
        )


def predict(result: Result, x: Any, u: Any, t: Any = None, run: int | None = None) -> Any:
    """The rates at the states `x`. A table may hold the inputs, the times and the runs too."""
    _check_has_states(result, "predict")
    if is_by_label(x, result.record.labels) and all(np.ndim(own) == 2 for own in x.values()):
        return _predict_by_label(result, x, u, t)
    if is_list_of_trajectories(x):
        each = zip(x, inputs_of_each(u, len(x)), times_of_each(t, len(x)), strict=True)
        return [predict(result, *own, k if result.per_run else None) for k, own in enumerate(each)]
    if run is None and result.per_run:
        for table in x, u:
            if (runs := runs_of_rows(table, result.record)) is not None:
                return _predict_by_row(result, x, u, t, runs)
    variables, equations, columns = result.variables, Equations(result), as_dict(x, "x")
    needed = [name for name in variables.inputs if name not in result.record.doses]
    if u is None and needed and {*needed} <= {*columns}:
        u = {name: columns[name] for name in needed}
    u = with_all_doses(u, result)
    states = variables.read_states(x)
    timed = bool(equations.written and equations.written.depend_on_time)
    if t is None and timed:
        raise ValueError("The rates depend on the time, so pass t=: one time for each row of x.")
    t = given_times(0.0 if t is None else t, x)[0]
    if np.shape(t) not in ((), (len(states),)):
        raise ValueError(
            f"t has shape {np.shape(t)}; pass a time for each of the {len(states)} rows of x."
        )
    times = times_of_points(t if np.ndim(t) else np.ravel(t), result.record, run, timed)
    run = run or 0
    sources = equations.delays(run)[0]
    inputs = variables.read_inputs(u, len(states))[:, sources]
    with np.errstate(all="ignore"):
        return equations.rates_at(times, states, inputs, run)


def _predict_by_row(result: Result, x: Any, u: Any, t: Any, runs: Indices) -> Floats:
    """Each row with the values of its own run. One that has no run gets NaN."""
    rates = np.full(result.variables.read_states(x).shape, np.nan)
    for run in {*runs.tolist()} - {-1}:
        rates = np.where((runs == run)[:, None], predict(result, x, u, t, run), rates)
    return rates


def _predict_by_label(result: Result, x: Any, u: Any, t: Any) -> dict[Any, Floats]:
    """For a dict of some of the fitted runs, such as `x_`."""
    labels, fitted = [plain(key) for key in x], result.record.labels
    if new := [label for label in labels if label not in fitted]:
        raise ValueError(
            f"x[{new[0]!r}] is not among the runs that were fitted, {shown(fitted)}. Pass its "
            "states by themselves."
        )
    each = zip(
        labels, x.values(), inputs_by_label(u, labels), times_by_label(t, labels), strict=True
    )
    return {
        label: predict(result, own, inputs, time, fitted.index(label))
        for label, own, inputs, time in each
    }


@dataclass(frozen=True)
class Scenario:
    """What is to be simulated."""

    start: Floats
    times: Floats
    inputs: Callable[[float], Any] | Floats | None  # a function of the time, or a row for each
    run: int  # whose values the `per_run` parameters have
    rows: Indices  # of the times, which are sorted, among the caller's
    n_rows: int

    @classmethod
    def read(cls, result: Result, x0: Any, t: Any, u: Any, run: Any = None) -> "Scenario":
        _check_has_states(result, "simulate")
        variables, start = result.variables, result.variables.read_start(x0)
        chosen = one_run(run, {"x0": x0, "u": u} if result.per_run else {}, result.record)
        if result.formula and not variables.inputs and hasattr(u, "keys"):  # passed for its times
            (t, in_a_table), u = given_times(t, u), None
        else:
            t, in_a_table = given_times(t, u)
        times, rows = _times_to_simulate(t, in_a_table)
        if (first := origin_of(np.ravel(t)[rows[:1]])) is not None:
            matters = callable(u) or reads_the_clock(Equations(result))
            times = times - times[rows[0]] + start_of(first, result.record, chosen, matters)
        refuse_function(u, result)
        u = with_all_doses(u, result)
        check_doses_have_times(u, np.isnan(times), result)
        inputs = variables.read_inputs_over_time(u, times, rows)
        return cls(start, times[rows], inputs, chosen or 0, rows, len(times))

    def as_passed(self, states: Floats) -> Floats:
        """In the caller's rows, with NaN in those that have no time."""
        table = np.full((self.n_rows, states.shape[1]), np.nan)
        table[self.rows[: len(states)]] = states
        return table


def _times_to_simulate(t: Any, in_a_table: bool) -> tuple[Floats, Indices]:
    """The times, and their order. Only a table's rows may be empty, or in any order."""
    if not np.ndim(t) or not len(t):
        raise ValueError(
            f"t={t!r} must be an array of the times at which to simulate, or name a column of u."
        )
    if not in_a_table:
        return as_times(t, len(t), repeats=True), np.arange(len(t))
    times = unordered_times(t, len(t), gaps=True)
    if not len(rows := order_of(t, times)):
        raise no_time(0, np.ravel(t)[0])
    if (row := first_restart(times, 0 * times[:, None])) is not None:
        raise ValueError(
            f"The times restart in row {row}, so the table seems to hold several runs. Simulate "
            "each by itself, or sort the rows by time if they are one."
        )
    if rows[0] != rows.min():
        warn(
            f"The rows are not in the order of time, so x0 was taken for the states at the "
            f"earliest time, in row {rows[0]}. Sort the rows to say so.",
            InputWarning,
        )
    return times, rows


def simulate(result: Result, scenario: Scenario, **solver_options: Any) -> Floats:
    return scenario.as_passed(_solve(result, scenario, solver_options))


def _solve(result: Result, scenario: Scenario, solver_options: dict[str, Any]) -> Floats:
    equations, given, run = Equations(result), scenario.inputs, scenario.run
    if equations.written and equations.written.formula.jumps:
        return _with_jumps(result, scenario, run, solver_options)
    sources, delays = equations.delays(run)
    inputs = given
    if equations.written and equations.written.formula.delays:
        if callable(given):
            inputs = lambda time: np.ravel(given(time))[sources]  # noqa: E731
        elif given is not None:
            inputs, steps = given[:, sources], np.diff(np.unique(scenario.times))
            lags = equations.written.sampling_lags() * (np.median(steps) if len(steps) else 0)
            delays[-len(lags) :] += lags
    return integrate(
        equations.rates(run),
        scenario.start,
        scenario.times,
        inputs=inputs,
        hold=result.solution.hold,
        sizes=np.ptp(result.solution.states, axis=0),
        delays=delays if delays.any() else None,
        **solver_options,
    )


def _with_jumps(result: Result, scenario: Scenario, run: int, options: dict[str, Any]) -> Floats:
    from .exact import simulate_exactly  # it loads Numba

    times, inputs = scenario.times, scenario.inputs
    if options or callable(inputs):
        what = f"The solver's option {next(iter(options))}=" if options else "A function as u"
        raise ValueError(
            f"{what} cannot be combined with a jump (+=), for which the fit's own integrator is "
            "used. Leave options out, and pass u as a table with a row for each time."
        )
    rows = np.zeros((len(times), 0)) if inputs is None else np.array(inputs)
    return simulate_exactly(result, run, scenario.start, times, rows)
