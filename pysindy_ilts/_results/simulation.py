"""The fitted equations' rates at given states, and their solution from a given start."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _validation as checks
from .._data.arguments import inputs_by_label, times_by_label
from .._data.labels import is_by_label, plain, shown
from .._data.runs import inputs_of_each
from .._data.times import times_of_each
from .._data.trajectories import is_list_of_trajectories
from .._data.variables import simulation_times
from .._solvers.lsoda import integrate
from .._typing import Floats
from .doses import refuse_function, with_all_doses
from .equations import Equations
from .result import Result


def _check_has_states(result: Result, method: str) -> None:
    if not result.variables.states:
        raise ValueError(
            f"The formula is a curve, with no state for {method} to work on. Call forecast(t) for "
            "its values."
        )


def predict(result: Result, x: Any, u: Any, t: Any = None, run: Any = 0) -> Any:
    """The rates at the states `x`. A table may hold the inputs and the times too."""
    _check_has_states(result, "predict")
    if is_by_label(x, result.record.labels) and all(np.ndim(own) == 2 for own in x.values()):
        return _predict_by_label(result, x, u, t)
    if is_list_of_trajectories(x):
        each = zip(x, inputs_of_each(u, len(x)), times_of_each(t, len(x)), strict=True)
        return [predict(result, *own, k if result.per_run else 0) for k, own in enumerate(each)]
    variables, equations = result.variables, Equations(result)
    names = list(getattr(x, "keys", list)())
    needed = [name for name in variables.inputs if name not in result.record.doses]
    if u is None and needed and {*needed} <= {*names}:
        u = {name: x[name] for name in needed}
    u = with_all_doses(u, result)
    t = x[t] if isinstance(t, str) and t in names else t
    states = variables.read_states(x)
    if t is None and equations.written and equations.written.depend_on_time:
        raise ValueError("The rates depend on the time, so pass t=: one time for each row of x.")
    times = checks.as_floats(0.0 if t is None else t, "t")
    if times.shape not in ((), (len(states),)):
        raise ValueError(
            f"t has shape {times.shape}; pass a time for each of the {len(states)} rows of x."
        )
    run = result.checked_run(run)
    sources = equations.delays(run)[0]
    inputs = variables.read_inputs(u, len(states))[:, sources]
    with np.errstate(all="ignore"):
        return equations.rates_at(times, states, inputs, run)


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

    @classmethod
    def read(cls, result: Result, x0: Any, t: Any, u: Any) -> "Scenario":
        _check_has_states(result, "simulate")
        variables = result.variables
        start, times = variables.read_start(x0), simulation_times(t, u)
        refuse_function(u, result)
        return cls(start, times, variables.read_inputs_over_time(with_all_doses(u, result), times))


def simulate(result: Result, scenario: Scenario, run: int = 0, **solver_options: Any) -> Floats:
    equations, given = Equations(result), scenario.inputs
    run = result.checked_run(run)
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
