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
from .system import Points, Sparsity, System


class Delayed:
    """The delayed inputs, and their slopes, as smooth functions of the delays."""

    def __init__(self, formula: Formula, roles: Roles, timeline: Timeline) -> None:
        knots = timeline.knots
        self._delays = Evaluator(
            [delay for _, delay in formula.delays.values()], list(map(symbol, roles.parameters))
        )
        # All runs lie on one clock, each after the last, so that one curve serves them all.
        self._first = knots.times[np.searchsorted(knots.runs, np.unique(knots.runs))]
        self._last = knots.times[np.searchsorted(knots.runs, np.unique(knots.runs), "right") - 1]
        ends = np.cumsum(2 * (self._last - self._first))
        self._shifts = np.append(0, ends[:-1]) - self._first
        clock, self._curves = knots.times + self._shifts[knots.runs], []
        for name, _ in formula.delays.values():
            u = knots.inputs[:, roles.inputs.index(name)]
            # A value that holds until the next sample acts, on average, half a step later.
            lag = np.append(timeline.spans, 0) / 2 * is_staircase(u)
            self._curves.append(PchipInterpolator(clock + lag, u, extrapolate=False))

    def __call__(self, points: Points, params: list[Floats]) -> list[Floats]:
        first, last, values, slopes = self._first[points.runs], self._last[points.runs], [], []
        for curve, delay in zip(self._curves, self._delays(params), strict=True):
            then = points.times - delay
            clock = (then.clip(first, last) + self._shifts[points.runs]).clip(*curve.x[[0, -1]])
            values.append(curve(clock))
            slopes.append(curve(clock, 1) * (then > first))
        return values + slopes


def is_staircase(u: Floats) -> bool:
    """Whether an input mostly keeps its value from a sample to the next, as a set point does."""
    return bool(np.mean(np.diff(u) == 0) > 0.5)


class Compiled:
    """Expressions of the states, the time, the inputs and the parameters, with derivatives."""

    def __init__(
        self, expressions: Sequence[Expr], formula: Formula, roles: Roles, delayed: Delayed | None
    ) -> None:
        states, parameters = list(map(symbol, formula.states)), list(map(symbol, roles.parameters))
        lagged = list(map(symbol, formula.delays))
        slopes = [symbol(f"slope of {name}") for name in formula.delays]
        arguments = [*states, TIME, *map(symbol, roles.inputs), *lagged, *slopes, *parameters]
        delays = [delay for _, delay in formula.delays.values()]

        def total(expr: Expr, by: Symbol) -> Expr:
            through = zip(lagged, slopes, delays, strict=True)
            return derivative(expr, by) - sum(
                derivative(expr, u) * slope * derivative(delay, by) for u, slope, delay in through
            )

        by_states, by_parameters = (
            {(i, j): d for i, expr in enumerate(expressions) for j, by in enumerate(names)
             if (d := total(expr, by)) != 0}
            for names in (states, parameters)
        )  # fmt: skip
        places = np.array(list(by_parameters), dtype=np.intp).reshape(-1, 2)
        self.sparsity = Sparsity(places[:, 0], places[:, 1], np.arange(len(places)))
        self._places, self._n_outputs, self._delayed = list(by_states), len(expressions), delayed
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
        found, k = self._evaluate(self._all, states, points, table), self._n_outputs
        if not np.isfinite(found[k:].sum()):  # as that of (K/x)^n at x = 0
            found[k:][~np.isfinite(found[k:])] = 0
        slopes = np.zeros((len(states), k, states.shape[1]))
        for (i, j), values in zip(self._places, found[k:], strict=False):
            slopes[:, i, j] = values
        return found[:k].T, slopes, found[k + len(self._places) :].T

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
    rates, sensors = [formula.rates[state] for state in formula.states], readings(formula, roles)
    starts = [formula.starts.get(state, (0, sympy.S.Zero))[1] for state in formula.states]
    reads = np.array([[reading.has(symbol(s)) for s in formula.states] for reading in sensors])
    return System(
        Compiled(rates, formula, roles, delayed),
        Compiled(sensors, formula, roles, delayed),
        space,
        reads,
        *second_order(formula),
        Compiled(starts, formula, roles, delayed) if formula.starts else None,
    )


def second_order(formula: Formula) -> tuple[Indices, Indices]:
    """The positions and their velocities. Written as x' = v, that is as exact as under x''."""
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
