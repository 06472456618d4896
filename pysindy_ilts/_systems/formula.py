"""A formula's expressions as the solver's functions."""

from collections.abc import Sequence

import numpy as np
import sympy
from scipy.interpolate import PchipInterpolator
from sympy import Expr, Symbol

from .._formula import TIME, Evaluator, Formula, Roles, derivative, symbol
from .._solvers.timeline import Timeline
from .._typing import Floats, Indices
from .parameters import Parameters
from .system import Points, Sparsity, System, is_staircase


class Delayed:
    """The delayed inputs, and their slopes, as smooth functions of the delays."""

    def __init__(self, formula: Formula, roles: Roles, timeline: Timeline) -> None:
        knots = timeline.knots
        self._delays = Evaluator(
            [delay for _, delay in formula.delays.values()], list(map(symbol, roles.parameters))
        )
        runs = np.unique(knots.runs)
        self._first = knots.times[np.searchsorted(knots.runs, runs)]
        self._last = knots.times[np.searchsorted(knots.runs, runs, "right") - 1]
        # All runs lie on one clock, so that one curve serves them all. Each is followed by a gap
        # of its own length.
        ends = np.cumsum(2 * (self._last - self._first))
        self._shifts = np.append(0, ends[:-1]) - self._first
        clock = knots.times + self._shifts[knots.runs]
        self._curves = []
        for name, _ in formula.delays.values():
            u = knots.inputs[:, roles.inputs.index(name)]
            # A value that holds until the next sample acts, on average, half a step later.
            lag = np.append(timeline.spans, 0) / 2 if is_staircase(u) else 0.0
            self._curves.append(PchipInterpolator(clock + lag, u, extrapolate=False))

    def __call__(self, points: Points, params: list[Floats]) -> list[Floats]:
        first, last = self._first[points.runs], self._last[points.runs]
        values, slopes = [], []
        for curve, delay in zip(self._curves, self._delays(params), strict=True):
            then = points.times - delay
            clock = (then.clip(first, last) + self._shifts[points.runs]).clip(*curve.x[[0, -1]])
            values.append(curve(clock))
            slopes.append(curve(clock, 1) * (then > first))  # before its run, an input is constant
        return values + slopes


class Compiled:
    """Expressions of the states, the time, the inputs and the parameters, with derivatives."""

    def __init__(
        self, expressions: Sequence[Expr], formula: Formula, roles: Roles, delayed: Delayed | None
    ) -> None:
        states = [symbol(name) for name in formula.states]
        parameters = [symbol(name) for name in roles.parameters]
        lagged = list(map(symbol, formula.delays))
        slopes = [symbol(f"slope of {name}") for name in formula.delays]
        arguments = [*states, TIME, *map(symbol, roles.inputs), *lagged, *slopes, *parameters]
        delays = [delay for _, delay in formula.delays.values()]

        def total(expr: Expr, by: Symbol) -> Expr:
            """The total derivative. By the chain rule, u(t - delay) adds -u' d(delay)."""
            through = zip(lagged, slopes, delays, strict=True)
            return derivative(expr, by) - sum(
                derivative(expr, u) * slope * derivative(delay, by) for u, slope, delay in through
            )

        def jacobian(symbols: list[Symbol]) -> dict[tuple[int, int], Expr]:
            """The entries that are not zero, by row and column."""
            entries = {
                (i, j): total(expr, by)
                for i, expr in enumerate(expressions)
                for j, by in enumerate(symbols)
            }
            return {place: entry for place, entry in entries.items() if entry != 0}

        by_states, by_parameters = jacobian(states), jacobian(parameters)
        places = np.array(list(by_parameters), dtype=np.intp).reshape(-1, 2)
        self.sparsity = Sparsity(places[:, 0], places[:, 1], np.arange(len(places)))
        self._places = list(by_states)
        self._n_outputs = len(expressions)
        self._delayed = delayed
        self._n_parameters = len(parameters)
        self._values = Evaluator(list(expressions), arguments)
        self._all = Evaluator(
            [*expressions, *by_states.values(), *by_parameters.values()], arguments
        )

    def __call__(self, states: Floats, points: Points, table: Floats) -> Floats:
        return self._evaluate(self._values, states, points, table).T

    def linearise(
        self, states: Floats, points: Points, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        found = self._evaluate(self._all, states, points, table)
        values, derivatives = found[: self._n_outputs], found[self._n_outputs :]
        if not np.isfinite(derivatives.sum()):  # as that of (K/x)^n at x = 0
            derivatives[~np.isfinite(derivatives)] = 0
        slopes = np.zeros((len(states), self._n_outputs, states.shape[1]))
        for (i, j), entry in zip(self._places, derivatives, strict=False):
            slopes[:, i, j] = entry
        return values.T, slopes, derivatives[len(self._places) :].T

    def _evaluate(
        self, evaluator: Evaluator, states: Floats, points: Points, table: Floats
    ) -> Floats:
        params = list(table[0] if len(table) == 1 else table[points.runs].T)[: self._n_parameters]
        lagged = self._delayed(points, params) if self._delayed else []
        values = evaluator([*states.T, points.times, *points.inputs.T, *lagged, *params])
        result = np.empty((len(values), len(states)))
        for out, value in zip(result, values, strict=True):
            out[:] = value
        return result


def readings(formula: Formula, roles: Roles) -> list[sympy.Expr]:
    return [formula.definitions.get(name, symbol(name)) for name in roles.sensors]


def compile_system(formula: Formula, roles: Roles, timeline: Timeline, space: Parameters) -> System:
    delayed = Delayed(formula, roles, timeline) if formula.delays else None
    rates = [formula.rates[state] for state in formula.states]
    sensors = readings(formula, roles)
    starts = [formula.starts.get(state, (0, sympy.S.Zero))[1] for state in formula.states]
    reads = np.array(
        [[reading.has(symbol(s)) for s in formula.states] for reading in sensors], bool
    )
    positions, velocities = second_order(formula)
    return System(
        dynamics=Compiled(rates, formula, roles, delayed),
        sensors=Compiled(sensors, formula, roles, delayed),
        parameters=space,
        reads=reads,
        positions=positions,
        velocities=velocities,
        initial=Compiled(starts, formula, roles, delayed) if formula.starts else None,
    )


def second_order(formula: Formula) -> tuple[Indices, Indices]:
    """The positions and their velocities.

    An equation x' = v makes such a pair, just as x'' = ... does, so it gets no process noise.
    No state is in two pairs.
    """
    states = formula.states
    pairs: list[tuple[int, int]] = []
    for i, state in enumerate(states):
        rate = formula.rates[state]
        if rate.is_Symbol and rate.name in states and state not in formula.open:
            pair = i, states.index(rate.name)
            if pair[0] != pair[1] and not set(pair) & set(np.ravel(pairs)):
                pairs.append(pair)
    positions, velocities = np.reshape(pairs, (-1, 2)).astype(np.intp).T
    return positions, velocities
