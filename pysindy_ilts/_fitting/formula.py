"""The task of TrimmedODE: a formula, perhaps with terms left open. Importing this loads SymPy."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.record import Record
from .._data.variables import Variables
from .._diagnostics import identifiability, messages
from .._diagnostics.suspect_data import suspect_data
from .._formula import Formula, Roles
from .._results.result import Result
from .._starts.multistart import Multistart
from .._starts.problem import Problem
from .._typing import Floats
from . import written
from .log import Log
from .naming import Names
from .open_terms import OpenTerms
from .polishing import on_a_fine_grid
from .rivals import FormulaRivals
from .rounds import Selection, Solver
from .task import Fit, Start


@dataclass(frozen=True)
class Options:
    """TrimmedODE's, once they are checked."""

    guess: dict[str, float]
    optional: list[str]
    per_run: list[str]
    periods: Floats
    deviations: Floats  # of each reading's noise; NaN for the sensors whose noise is measured
    relative: bool  # whether the user said that the noise is in proportion to the reading
    library: Any  # fitted, and the model's own; None if no term is left open
    shapes: bool  # whether the common shapes are searched too, as without a library of the user's


class FormulaTask:
    def __init__(
        self,
        formula: Formula,
        roles: Roles,
        record: Record,
        variables: Variables,
        options: Options,
        log: Log,
    ) -> None:
        self.log, self._record, self._variables, self._options = log, record, variables, options
        self._problem = Problem.of(formula, roles, record, options.periods, options.per_run)
        self._search = Multistart(self._problem, options.guess, log.count_round)
        self._written = written.WrittenPart(
            self._problem,
            self._search,
            np.isin(roles.parameters, options.optional),
            options.deviations,
            options.relative,
            log,
        )
        self._open = None
        if formula.open:
            self._open = OpenTerms(self._problem, options.library, options.shapes)
        log.note("smooth")

    def fit_exactly(self) -> tuple[Fit | None, bool]:
        if self._open:
            return None, False
        exact = self._written.fit_exactly()
        return exact, self._search.misfit(exact.estimate) < written.NEGLIGIBLE_MISFIT

    def start(self) -> Start:
        if self._open:
            return self._open.start(self._written)
        return self._written.start_at(self._search.loose[0], exact=False)

    def revise_terms(self, start: Start, selection: Selection) -> tuple[Solver, Selection]:
        solver = start.solver
        if self._open:
            solver, selection = self._open.search_shapes(start, selection)
        return solver, on_a_fine_grid(selection, written.MOST_NODES)

    def prefer(self, exact: Fit, joint: Fit) -> Fit:
        best = written.prefer(exact, joint, self._search.misfit(exact.estimate))
        self.log.note("compare", "process noise" if best.solution is joint.solution else "exact")
        return best

    def describe(self, fit: Fit) -> Result:
        problem, options = self._problem, self._options
        names = Names(problem, fit, options.optional, self._open)
        result = Result(
            record=self._record,
            variables=self._variables,
            periods=options.periods,
            formula=problem.formula.text,
            library=None if options.shapes else options.library,
            parameters=names.parameters,
            solution=fit.solution,
            stages=self.log.stages,
            status=fit.status,
            n_iter=fit.n_rounds,
        )
        rivals = FormulaRivals(result, fit.estimate, self._open)
        unfixed = identifiability.unfixed_values(result, fit.other, self._search.starts.sizes.of)
        sides = [problem.formula.states[i] + "'" for i in fit.estimate.system.driven]
        found = suspect_data(self._record, options.periods) + messages.of_a_formula(
            result, fit.flaws, sides, rivals.warnings + unfixed, is_open=bool(self._open)
        )
        remarks = rivals.remarks + identifiability.correlations(result)
        return replace(result, remarks=remarks, warnings=found)
