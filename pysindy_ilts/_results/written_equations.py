"""A fitted formula, with the terms that were found for it. Importing this loads SymPy."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from .._data.record import Record
from .._fitting.needs import needs_the_exact_solution
from .._formula import TIME, Evaluator, Formula, Roles, parse, plain, substitute, symbol, to_text
from .._formula.functions import NAMES
from .._formula.tokens import quote
from .._solvers.timeline import Timeline
from .._starts.problem import Problem
from .._starts.smoothed import Smoothed
from .._systems.factors import factorise
from .._systems.formula import Delayed, compile_system, readings
from .._systems.parameters import Parameters
from .._systems.symbolic import product_of
from .._systems.system import Points, System, is_staircase
from .._typing import Floats
from .result import Parameter, Result

read_formula = functools.lru_cache(32)(parse)


def found_term(text: str, variables: list[str]) -> Expr:
    """A term that was found, with these names in place of v0, v1, ..."""
    names = {symbol(f"v{j}"): symbol(name) for j, name in enumerate(variables)}
    return read_formula(f"rate' = {text}").rates["rate"].xreplace(names)


class WrittenEquations:
    """`formula` has the found terms too, but for those from the user's own library."""

    def __init__(self, result: Result) -> None:
        assert result.formula is not None
        self._result, variables = result, result.variables
        self._names = variables.states + variables.inputs
        # The names that were fitted stay parameters, whatever the language has made of them since.
        special = frozenset({"e", result.time_column} & {each.name for each in result.parameters})
        formula = read_formula(
            result.formula, frozenset(variables.inputs), result.time_column, special
        )
        rates = dict(formula.rates)
        for each in result.parameters:
            if isinstance(each.term, str):
                rates[str(each.state)] += symbol(each.name) * self.term(each.term)
        self.formula: Formula = replace(formula, rates=rates)
        self.roles = Roles(variables.sensors, variables.inputs, [p.name for p in result.parameters])

    @property
    def depend_on_time(self) -> bool:
        """An input named t gives the time by itself."""
        rates = self.formula.rates.values()
        return "t" not in self.roles.inputs and any(rate.has(TIME) for rate in rates)

    @property
    def needs_the_exact_solution(self) -> str:
        result = self._result
        return needs_the_exact_solution(self.formula, result.record, result.solution.laws)

    @property
    def hidden_states(self) -> list[str]:
        """Those that no sensor reads as they are."""
        read = readings(self.formula, self.roles)
        return [state for state in self.formula.states if symbol(state) not in read]

    def term(self, term: str | int) -> Expr:
        """From `Parameter.term`."""
        if isinstance(term, str):
            return found_term(term, self._names)
        expression = product_of(factorise(self._result.library, self._names)[term], self._names)
        return expression.xreplace({s: symbol(s.name) for s in expression.free_symbols})

    def label(self, coefficient: Parameter) -> str:
        """What a found coefficient multiplies, and where."""
        assert coefficient.term is not None
        return f"{as_text(self.term(coefficient.term))} in {coefficient.state}'"

    def with_values(self, digits: int | None = None) -> dict[str, Expr]:
        """Each state's rate, `valued`; of a curve, each sensor."""
        result = self._result
        sides = self.formula.rates or {
            name: self.formula.definitions[name] for name in self.roles.sensors
        }
        rates = {name: self.valued(side, digits) for name, side in sides.items()}
        for each in result.parameters:
            if isinstance(each.term, int):
                factor, rest = self.term(each.term).as_coeff_Mul()
                value = float(factor) * result.values_in(0)[each.name]
                rates[str(each.state)] += _shown(value, digits) * rest.xreplace(
                    self._quoted(digits)
                )
        return rates

    def valued(self, expr: Expr, digits: int | None) -> Expr:
        """With the parameters' values. One that differs from run to run keeps its name."""
        own, per_run = self._result.values_in(0).items(), self._result.per_run
        values = {symbol(name): _shown(value, digits) for name, value in own if name not in per_run}
        values = self._quoted(digits) | values
        expr = substitute(expr, values)
        for name, (source, delay) in self.formula.delays.items():
            delayed = sympy.Function(source if digits is None else quote(source))(
                TIME - substitute(delay, values)
            )
            expr = expr.xreplace({symbol(name): delayed})
        return expr

    def _quoted(self, digits: int | None) -> dict[sympy.Symbol, Expr]:
        """With `digits`, an expression is to be printed, and some names need their backticks."""
        names = [] if digits is None else self._names + self._result.per_run
        return {symbol(name): symbol(quote(name)) for name in names}

    def to_sympy(self) -> dict[str, Expr]:
        rates = {state: plain(rate) for state, rate in self.with_values().items()}
        return {
            state: rate.xreplace({s: sympy.Symbol(s.name) for s in rate.free_symbols})
            for state, rate in rates.items()
        }

    def texts(self, digits: int) -> dict[str, str]:
        """By their left-hand sides, as they were written."""
        formula, rates = self.formula, self.with_values(digits)
        if not formula.states:
            return {quote(name): as_text(side, digits) for name, side in rates.items()}
        written = [state for state in formula.states if state not in formula.positions]
        return {f"{quote(state)}'": as_text(rates[state], digits) for state in written}

    def rates(self, run: int) -> Callable[[Any, Any, Any], list[Any]]:
        """Of the time, the states, and the inputs followed by the delayed ones.

        Each variable is a number or, for many points, an array.
        """
        formula, values = self.formula, self._result.values_in(run)
        names = [*formula.states, "t", *self.roles.inputs, *formula.delays, *values]
        evaluator = Evaluator([formula.rates[s] for s in formula.states], list(map(symbol, names)))
        params = list(values.values())
        return lambda t, x, u: evaluator([*x, t, *u, *params])

    def delays(self, run: int) -> tuple[list[int], list[float]]:
        """For each delayed input, which input it is, and its delay."""
        delays, values = self.formula.delays.values(), self._result.values_in(run)
        evaluator = Evaluator([delay for _, delay in delays], list(map(symbol, values)))
        sources = [self.roles.inputs.index(source) for source, _ in delays]
        return sources, evaluator(list(values.values()))

    def jump_times(self, run: int) -> list[float]:
        """Of the jumps that have theirs in the formula. An input in one is a setting of the run."""
        result = self._result
        settings = zip(self.roles.inputs, result.record.trajectories[run].inputs[0], strict=True)
        values = result.values_in(run) | dict(settings)
        times = [jump.time for jump in self.formula.jumps if jump.time is not None]
        return Evaluator(times, list(map(symbol, values)))(list(values.values()))

    def sampling_lags(self) -> Floats:
        """For each, the steps to add to its delay, so that rows of inputs act as in the fit.

        There a delayed staircase acts half a step late, and any other input on time, whether the
        inputs without a delay are held or not.
        """
        solution, runs = self._result.solution, range(len(self._result.record.times))
        by_holding = 0.5 - solution.hold if isinstance(solution.hold, int) else 0
        delayed = np.vstack([self._result.knots(run).inputs for run in runs]).T[self.delays(0)[0]]
        return np.array([is_staircase(u) / 2 - by_holding for u in delayed])

    def on_knots(
        self, knots: Points, values: Floats
    ) -> tuple[System, Callable[[Points], list[Floats]] | None]:
        """The system without its starts, and the delayed inputs at these parameter `values`."""
        formula, timeline = replace(self.formula, starts={}), Timeline.without_readings(knots)
        system = self._system(formula, timeline)
        if not formula.delays:
            return system, None
        delayed, params = (
            Delayed(formula, self.roles, timeline),
            list(values[: len(self.roles.parameters)]),
        )
        return system, lambda points: delayed(points, params)[: len(formula.delays)]

    def on_record(self, record: Record) -> tuple[Smoothed, System]:
        """A further record with its splines, and the system for it.

        A known start says nothing of a record that begins later than the fitted ones did.
        """
        latest = max(t[0] + np.ptp(t) / len(t) for t in self._result.record.times)
        begins, ends = max(t[0] for t in record.times), min(t[-1] for t in record.times)
        starts = {
            state: (time, value)
            for state, (time, value) in self.formula.starts.items()
            if begins <= max(time, latest) and time <= ends
        }
        formula = replace(self.formula, starts=starts)
        problem = Problem.of(formula, self.roles, record, self._result.periods, [])
        return problem, self._system(formula, problem.timeline)

    def _system(self, formula: Formula, timeline: Timeline) -> System:
        space = Parameters.linear(len(self.roles.parameters))
        return compile_system(formula, self.roles, timeline, space)


def _shown(value: float, digits: int | None) -> Any:
    """With `digits`, a symbol that is named by them.

    SymPy would multiply a number into a bracket, which hides what was written, and loses the digits
    of k*(T - 293.15).
    """
    if digits is None or not value:
        return value or 0
    return int(np.sign(value)) * symbol(to_text(sympy.Float(abs(value)), digits))


def as_text(expr: Expr, digits: int | None = None) -> str:
    """In the formula language. A function that it lacks is written as a call all the same."""
    while calls := [c for c in expr.atoms(sympy.Function) if type(c) not in NAMES]:
        call = min(calls, key=sympy.count_ops)
        arguments = ", ".join(as_text(argument, digits) for argument in call.args)
        expr = expr.xreplace({call: symbol(f"{call.func.__name__}({arguments})")})
    return to_text(expr, digits)
