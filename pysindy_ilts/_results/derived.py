"""The definitions that depend on parameters alone, such as R0. Importing this loads SymPy."""

from functools import cached_property

import numpy as np
from sympy import Expr

from .._formula import Evaluator, derivative, symbol
from .._formula.formula import names_in
from .._typing import Floats
from .profiled import Profiles
from .result import Result
from .written_equations import WrittenEquations


class Derived:
    """The arrays have an entry for each run if it is `per_run`, and else one."""

    def __init__(self, result: Result, name: str, definition: Expr) -> None:
        self._result, self.name, names = result, name, names_in([definition])
        # Among a run's unknowns, the parameters come first and in this order.
        self._columns = [k for k, each in enumerate(result.parameters) if each.name in names]
        used = [result.parameters[k] for k in self._columns]
        self.per_run = any(each.per_run for each in used)
        runs = range(len(result.record.trajectories) if self.per_run else 1)
        self._places = np.array([[each.place(run) for each in used] for run in runs])
        symbols = [symbol(each.name) for each in used]
        slopes = [derivative(definition, by) for by in symbols]
        self._evaluator = Evaluator([definition, *slopes], symbols)
        with np.errstate(all="ignore"):  # it may divide by a parameter that was left out
            table = np.array([self._evaluator(own) for own in result.solution.params[self._places]])
        self.values: Floats = table[:, 0].astype(float)
        self._fitted = result.solution.errors[self._places] > 0
        self._gradients = np.where(self._fitted, table[:, 1:], 0.0)

    @cached_property
    def errors(self) -> Floats:
        """By the delta method. They are NaN where that says nothing: at a pole, or on a plateau."""
        covariances, slopes = self._result.solution.covariance_of(self._places), self._gradients
        with np.errstate(all="ignore"):
            errors = np.sqrt(np.abs(np.einsum("ki,kij,kj->k", slopes, covariances, slopes)))
        flat = self._fitted.any(axis=1) & ~slopes.any(axis=1)
        return np.where(np.isfinite(self.values + errors) & ~flat, errors, np.nan)

    def limits(self, level: float) -> tuple[Floats, Floats]:
        solution, profiles = self._result.solution, Profiles(self._result, level)
        if not profiles.serve(len(self.values)):
            margins = self._as_wide_as(solution.margins(level))
            return self.values - margins, self.values + margins
        from .._inference.tether import Quantity  # it loads Numba

        omitted = self._as_wide_as(solution.omitted_margins(level))
        low, high = self.values - omitted, self.values + omitted
        for run in np.flatnonzero(self.errors > 0).tolist():
            ends = profiles.of_quantity(self.name, Quantity(run, self._evaluate))
            low[run], high[run] = min(low[run], ends[0]), max(high[run], ends[1])
        return low, high

    def _as_wide_as(self, margins: Floats) -> Floats:
        """Its margins, with as many standard errors as its parameters' `margins` have on average.

        With a factor for each parameter, errors that cancel would cancel no more.
        """
        errors = np.where(self._fitted, self._result.solution.errors[self._places], np.inf)
        squares = ((margins[self._places] / errors) ** 2).sum(axis=1)
        return self.errors * np.sqrt(squares / np.maximum(self._fitted.sum(axis=1), 1))

    def _evaluate(self, unknowns: Floats) -> tuple[float, Floats]:
        value, *slopes = self._evaluator(unknowns[self._columns])
        gradient = np.zeros(len(unknowns))
        gradient[self._columns] = np.where(self._fitted[0], slopes, 0)
        return float(value), gradient


def derived_quantities(result: Result) -> list[Derived]:
    """In the formula's order. A plain number is none, and neither is a sensor."""
    parameters = {each.name for each in result.parameters if each.term is None}
    parameters &= set((formula := WrittenEquations(result).formula).free)
    return [
        Derived(result, name, definition)
        for name, definition in formula.definitions.items()
        if name not in result.variables.sensors and set() < names_in([definition]) <= parameters
    ]
