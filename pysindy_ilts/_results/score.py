"""How well the fitted equations give a record's rates of change."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.arguments import has_runs, tables_of
from .._data.columns import Columns
from .._data.grouping import ungrouped
from .._data.labels import shown
from .._data.record import Record
from .._data.tables import as_dict, as_table, index_of
from .._diagnostics.suspect_data import of_stacked_runs
from .._solvers.grid import Grid
from .._solvers.timeline import make_timeline
from .._starts.smoothed import Smoothed
from .._starts.splines import smooth
from .._systems.system import System
from .._typing import Floats
from .._warnings import InputWarning, warn
from .clock import on_the_fitted_clock, reads_the_clock
from .equations import Equations
from .given_rates import compare_samples, given_rates, sampled_states
from .result import Result
from .state_estimation import SplineStates, follow, sensor_changes, sensor_rates
from .which_run import position_of
from .windows import Changes, along_splines, compare, time_scale, with_fast_responses


def score(
    result: Result,
    x: Any,
    t: Any,
    x_dot: Any,
    u: Any,
    run: Any,
    metric: Callable[..., float],
    options: dict[str, Any],
    by: Any = None,
    censor: Callable[[Columns, Record], Record] = lambda _, record: record,
) -> float:
    """`censor` applies a model's detection limits."""
    record = _read(result, x, t, u, _as_fitted(result, x) if by is None else by, censor)
    chosen = None if run is None else position_of(run, result.record)
    runs = _whose_values(result, record, chosen)
    if x_dot is not None:
        _warn_of_another_order(result.variables.sensors, x, x_dot, record)
    weights = options.get("sample_weight")
    if weights is not None and (record.labels or record.rearranged):
        if record.several and not has_runs(weights) and not hasattr(weights, "keys"):
            weights = [weights]  # those of all tables, one after another
        options = options | {"sample_weight": record.from_passed(weights, "sample_weight")[:, 0]}
    equations = Equations(result, as_fitted=True)
    record = on_the_fitted_clock(record, result.record, chosen, reads_the_clock(equations))
    if equations.written and (need := equations.written.needs_the_exact_solution):
        if x_dot is not None:
            raise ValueError(
                f"x_dot cannot be combined with {need}, under which the readings themselves are "
                "scored. Leave it out, or compare it with predict."
            )
        return _of_readings(result, record, runs, metric, options)
    record = _for_splines(record)
    table = np.array([equations.parameters(k)[0] for k in (runs if result.per_run else runs[:1])])
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then refused
        if x_dot is not None and not equations.written:  # as ps.SINDy scores, with no splines
            rates = given_rates(x_dot, record, result.variables)
            return compare_samples(rates, _library_rates(result, record), metric, options)

        smoothed, system = _smoothed(result, equations, record)
        timeline, curves = smoothed.timeline, smoothed.curves
        grid = replace(Grid.at_knots(timeline), hold=result.solution.hold)
        splines = SplineStates.of(smoothed, system)
        if x_dot is not None:
            every_state_is_read = 0 < len(smoothed.direct) == smoothed.n_states
            names = result.variables.states if every_state_is_read else record.sensors
            rates = given_rates(x_dot, record, replace(result.variables, states=names))
            if every_state_is_read:
                read = record.readings[:, [smoothed.direct[i] for i in range(smoothed.n_states)]]
                predicted = system.dynamics(read, grid.sample_points, table)
                predicted[np.isnan(read).any(axis=1)] = np.nan
            else:
                predicted = sensor_rates(follow(smoothed, splines, system, table, result, runs))
            return compare_samples(rates, predicted, metric, options)

        if not smoothed.n_states:  # a curve claims the values themselves
            curve = follow(smoothed, splines, system, table, result, runs).predictions()
            return compare_samples(
                np.where(curves.kept, record.readings, np.nan), curve, metric, options
            )
        if splines.known.all() and len(smoothed.direct) == len(record.sensors):
            changes = along_splines(system, table, grid, splines.states, splines.slopes)
        else:
            at = follow(smoothed, splines, system, table, result, runs)
            predicted = np.add.reduceat(sensor_changes(at), at.grid.knots[:-1])
            window = time_scale(timeline, curves.values)
            changes = Changes(np.diff(curves.values, axis=0), predicted, window)
        return compare(timeline, curves, changes, metric, options)


def _of_readings(
    result: Result,
    record: Record,
    runs: list[int],
    metric: Callable[..., float],
    options: dict[str, Any],
) -> float:
    """The mean of each sensor's score, since they may be read in different rows."""
    from .exact_score import readings_and_predictions  # it loads Numba

    with np.errstate(all="ignore"):
        readings, predictions = readings_and_predictions(result, record, runs)
    if (np.isnan(readings) == np.isnan(readings[:, :1])).all():
        return compare_samples(readings, predictions, metric, options)
    each = zip(readings.T[..., None], predictions.T[..., None], strict=True)
    return float(np.mean([compare_samples(*own, metric, options) for own in each]))


def _warn_of_another_order(sensors: list[str], x: Any, x_dot: Any, record: Record) -> None:
    """The columns of `x` count by name, and those of an `x_dot` without such names by place."""
    rates = record.parts_of(x_dot, "x_dot") if record.several else [ungrouped(x_dot)]
    for table, own in zip(tables_of(x), rates, strict=False):
        order = [name for name in as_dict(table, "x") if name in sensors]
        expected, names = sorted(order, key=sensors.index), list(as_dict(own, "x_dot"))
        if order == expected or {*order} <= {*names}:
            continue
        if _are_named_after(names, order) or not _are_named_after(names, expected):
            warn(
                f"x has its columns in the order {order}, but those of x_dot were taken to be in "
                f"the model's order, {expected}. Give x_dot the same column names as x.",
                InputWarning,
            )
            return


def _are_named_after(names: list[Any], sensors: list[str]) -> bool:
    """In the same order, as "a_dot" and "b_dot" are after "a" and "b"."""
    pairs = zip(names, sensors, strict=False)
    return len(names) == len(sensors) and all(sensor in str(name) for name, sensor in pairs)


def _as_fitted(result: Result, x: Any) -> list[str] | None:
    """The fit's `by`, if `x` is one table that has those columns."""
    by = result.record.by_columns
    if not by or has_runs(x):
        return None
    return by if {*by} <= {*as_table(x, "x").names, *index_of(x).names} else None


def _read(
    result: Result, x: Any, t: Any, u: Any, by: Any, censor: Callable[[Columns, Record], Record]
) -> Record:
    """A library's model of positions may be given their velocities too."""
    variables = result.variables
    inputs_may_be_in_x = variables.picks_columns and variables.inputs
    columns = variables.read_columns(x, t, u if inputs_may_be_in_x else variables.wanted(u), by)
    columns = columns.for_inputs(variables.inputs, result.record.doses)
    all_states = not variables.picks_columns and {*variables.states} <= {*columns.names}
    sensors = variables.states if all_states else variables.sensors
    record = censor(columns, columns.record(sensors, variables.inputs, result.record.doses))
    if record.stacked_by:
        warn(of_stacked_runs(record), InputWarning)
    read = np.asarray(np.isfinite(record.readings).any(axis=0))
    if not read.all():
        raise ValueError(
            f"x has no finite reading of {record.sensors[read.argmin()]!r}. Score a record with "
            f"all of the sensors, {record.sensors}."
        )
    return record


def _for_splines(record: Record) -> Record:
    for k, run in enumerate(record.trajectories):
        if run.censored is not None:  # a limit says nothing of a rate
            run.readings[run.censored] = np.nan
        if not np.ptp(run.t):
            raise ValueError(
                f"{record.name_of(k)} has samples at one time only, t={run.t[0]:g}. Pass more."
            )
    return record


def _whose_values(result: Result, record: Record, run: int | None) -> list[int]:
    """For each run of the record, the fitted run whose `per_run` values it has."""
    count, n_fitted = len(record.trajectories), len(result.record.trajectories)
    if result.per_run and record.labels and run is None:
        fitted = result.record.run_labels
        if new := [k for k, label in enumerate(record.labels) if label not in fitted]:
            raise ValueError(
                f"{record.name_of(new[0])} is not among the runs that were fitted, "
                f"{shown(fitted)}, so {result.per_run} have no value for it. Leave it out, or say "
                "with run= whose values to use."
            )
        return [fitted.index(label) for label in record.labels]
    if record.labels or not (result.per_run and record.several):
        return [run or 0] * count
    if count != n_fitted:
        raise ValueError(
            f"x holds {count} runs, but {result.per_run} have values for the {n_fitted} that were "
            "fitted. Pass as many, or one with run=."
        )
    return list(range(count))


def _smoothed(result: Result, equations: Equations, record: Record) -> tuple[Smoothed, System]:
    if equations.written:
        smoothed, written = equations.written.on_record(record)
    else:
        periods = np.append(
            result.periods, np.full(len(record.sensors) - len(result.periods), np.inf)
        )
        timeline = make_timeline(record.trajectories, periods)
        direct = {j: j for j in range(len(record.sensors))}
        smoothed = Smoothed(timeline, smooth(timeline), len(result.variables.states), direct)
        smoothed, written = smoothed.cut_at_long_pauses(), None
    curves = with_fast_responses(smoothed.timeline, smoothed.curves)
    return replace(smoothed, curves=curves), equations.system(written)


def _library_rates(result: Result, record: Record) -> Floats:
    """At the readings themselves; NaN where one is missing."""
    states = sampled_states(record, len(result.variables.states))
    inputs = np.vstack([run.inputs for run in record.trajectories])
    known, rates = np.isfinite(states).all(axis=1), np.full(states.shape, np.nan)
    if known.any():
        rates[known] = Equations(result).rates_at(np.zeros(()), states[known], inputs[known], 0)
    return rates
