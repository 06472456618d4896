"""The fitted equations: the formula with the terms that were found. Importing this loads SymPy."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from .._formula import TIME, Evaluator, Formula, parse, plain, substitute, symbol, to_text
from .._formula.functions import NAMES
from .._systems.factors import as_rates, factorise
from .._systems.formula import is_staircase
from .._systems.symbolic import right_sides
from .._systems.system import Rates
from .._typing import Floats
from .result import Findings

read_formula = functools.lru_cache(32)(parse)


def expression(text: str, variables: list[str]) -> Expr:
    """A found term, with these names in place of v0, v1, ..."""
    names = {symbol(f"v{j}"): symbol(name) for j, name in enumerate(variables)}
    return read_formula(f"rate' = {text}").rates["rate"].xreplace(names)


class Equations:
    """`library` is the user's own, fitted; or None."""

    def __init__(self, findings: Findings, library: Any) -> None:
        self.findings, self.library = findings, library
        self._variables = findings.states + findings.inputs
        formula = read_formula(findings.text)
        rates = dict(formula.rates)
        for found in findings.found:
            if isinstance(found.term, str):
                rates[found.state] += symbol(found.coefficient) * self.term(found.term)
        self.formula: Formula = replace(formula, rates=rates)

    @property
    def depend_on_time(self) -> bool:
        return any(rate.has(TIME) for rate in self.formula.rates.values())

    def term(self, term: str | int) -> Expr:
        if isinstance(term, str):
            return expression(term, self._variables)
        terms = factorise(self.library, self._variables)
        (side,) = right_sides(terms, np.eye(len(terms))[[term]], self._variables, 1)
        return side.as_coeff_Mul()[1].xreplace({s: symbol(s.name) for s in side.free_symbols})

    def with_values(self, digits: int | None = None) -> dict[str, Expr]:
        """Each state's rate. A parameter that differs from run to run keeps its name.

        With `digits`, each value is a symbol that is named by them. SymPy would multiply a number
        into a bracket, which hides what was written, and loses the digits of k*(T - 293.15).
        """
        findings = self.findings

        def shown(value: float) -> Any:
            if digits is None or not value:
                return value or 0
            return int(np.sign(value)) * symbol(to_text(sympy.Float(abs(value)), digits))

        own = findings.of_run(0).items()
        values = {symbol(name): shown(value) for name, value in own if name not in findings.per_run}
        rates = {state: substitute(rate, values) for state, rate in self.formula.rates.items()}
        for found in findings.found:
            if isinstance(found.term, int):
                rates[found.state] += values[symbol(found.coefficient)] * self.term(found.term)
        for name, (source, delay) in self.formula.delays.items():
            delayed = sympy.Function(source)(TIME - substitute(delay, values))
            rates = {state: rate.xreplace({symbol(name): delayed}) for state, rate in rates.items()}
        return rates

    def to_sympy(self) -> dict[str, Expr]:
        rates = {state: plain(rate) for state, rate in self.with_values().items()}
        return {
            s: r.xreplace({x: sympy.Symbol(x.name) for x in r.free_symbols})
            for s, r in rates.items()
        }

    def texts(self, digits: int) -> dict[str, str]:
        """By their left-hand sides, as they were written."""
        formula, rates = self.formula, self.with_values(digits)
        return {
            f"{s}'": as_text(rates[s], digits) for s in formula.states if s not in formula.positions
        }

    def rates(self, run: int) -> Rates:
        """Of the time, the states and the inputs, followed by the delayed ones.

        Each variable is a number or, for many points, an array.
        """
        findings, formula, values = self.findings, self.formula, self.findings.of_run(run)
        names = [*findings.states, "t", *findings.inputs, *formula.delays, *values]
        written = Evaluator([formula.rates[s] for s in findings.states], list(map(symbol, names)))
        params, coef = list(values.values()), self.library_coefficients()
        if coef is not None:
            terms = factorise(self.library, self._variables)
            at_a_point = as_rates(terms, coef, len(coef), len(self._variables))

        def rates(t: Any, x: Floats, u: Floats) -> Floats:
            found = written([*x, t, *u, *params])
            result = np.array(
                found if x.ndim == 1 else np.broadcast_arrays(*found, x[0])[:-1], dtype=float
            )
            if coef is None:
                return result
            own = u[: len(findings.inputs)]
            if x.ndim == 1:
                return result + at_a_point(t, x, own)
            return result + coef @ np.asarray(self.library.transform(np.vstack([x, own]).T)).T

        return rates

    def delays(self, run: int) -> tuple[list[int], Floats]:
        """For the inputs and then the delayed ones: which input each is, and its delay."""
        inputs, values = self.findings.inputs, self.findings.of_run(run)
        sources = [inputs.index(source) for source, _ in self.formula.delays.values()]
        delays = Evaluator([d for _, d in self.formula.delays.values()], list(map(symbol, values)))
        return [*range(len(inputs)), *sources], np.append(
            np.zeros(len(inputs)), delays(list(values.values()))
        )

    def lags(self) -> Floats:
        """For the same: the steps to add to each delay, so that rows act as they did in the fit.

        There a delayed staircase acts half a step late, and any other on time, whether the inputs
        without a delay are held or not.
        """
        result, n_inputs = self.findings.result, len(self.findings.inputs)
        assert result.band is not None
        by_holding = 0 if result.hold is None else 0.5 - result.hold
        delayed = result.band.knots.inputs.T[self.delays(0)[0][n_inputs:]]
        return np.append(np.zeros(n_inputs), [is_staircase(u) / 2 - by_holding for u in delayed])

    def library_coefficients(self) -> Floats | None:
        """(n_states, n_terms), if any of the terms of the user's library were found."""
        findings, values = self.findings, self.findings.of_run(0)
        own = [(found, found.term) for found in findings.found if isinstance(found.term, int)]
        if not own:
            return None
        coef = np.zeros((len(findings.states), self.library.n_output_features_))
        for found, j in own:
            coef[findings.states.index(found.state), j] = values[found.coefficient]
        return coef


def as_text(expr: Expr, digits: int | None = None) -> str:
    """In the formula language. A function that it lacks is written as a call all the same."""
    while calls := [c for c in expr.atoms(sympy.Function) if type(c) not in NAMES]:
        call = min(calls, key=sympy.count_ops)
        arguments = ", ".join(as_text(argument, digits) for argument in call.args)
        expr = expr.xreplace({call: symbol(f"{call.func.__name__}({arguments})")})
    return to_text(expr, digits)
