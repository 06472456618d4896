"""The task of TrimmedODE: a formula, perhaps with terms left open. Importing this loads SymPy."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from .._data.record import Record
from .._data.variables import Variables
from .._diagnostics import empty_totals, identifiability, messages
from .._diagnostics.delays import negative_delays
from .._diagnostics.suspect_data import suspect_data
from .._formula import Formula, Roles
from .._formula.functions import Choice, Maximum, Minimum
from .._inference.solution import Solution
from .._likelihood.names import COUNT_LAWS
from .._results.probabilities import within_intervals
from .._results.result import Parameter, Result
from .._starts.annealed_search import AnnealedSearch
from .._starts.exact_search import ExactSearch
from .._starts.problem import Problem
from .._starts.stabilising import knees_of
from .._systems.exact_model import can_be_solved_forward
from .._systems.formula import readings, second_order
from .._warnings import caused_by
from . import comparison
from .exact import ExactFitter
from .joint_start import MOST_NODES, JointStarter
from .log import Log
from .naming import Names, written_parameters
from .needs import check_can_be_solved, needs_the_exact_solution
from .open_terms import OpenTerms
from .options import Options
from .polishing import on_a_fine_grid
from .reweighing import Reweighed, Reweigher, unwritten_monomials
from .rivals import FormulaRivals
from .rounds import Selection, Solver
from .task import Fit, Start


class FormulaTask:
    def __init__(
        self,
        formula: Formula,
        roles: Roles,
        record: Record,
        variables: Variables,
        options: Options,
        log: Log,
        misreadings: Sequence[str] = (),
    ) -> None:
        self._misreadings = caused_by("input", list(misreadings))
        self.log, self._record, self._variables, self._options = log, record, variables, options
        self._only_exact = need = needs_the_exact_solution(formula, record, options.laws)
        if need:
            check_can_be_solved(formula, record, options, need)
        # Small counts often repeat.
        may_stick = np.array([options.trim and law not in COUNT_LAWS for law in options.laws])
        self._problem = Problem.of(
            formula, roles, record, options.periods, options.per_run, may_stick
        )
        self._annealed = AnnealedSearch(self._problem, options.guess, log.count_round)
        self._starter = JointStarter(self._problem, self._annealed, options, log)
        self._open = None
        if formula.open and not need:
            self._open = OpenTerms(self._problem, options.library, options.shapes)
        self._exact: Fit | None = None
        self._finish: Callable[[], Fit | None] = lambda: None  # of an exact fit that was rough
        self._found: Reweighed | None = None  # open terms, if the exact solution chose them
        self._remarks: list[str] = []
        log.note("smooth")

    def fit_exactly(self) -> tuple[Fit | None, bool]:
        problem, options = self._problem, self._options
        if self._only_exact and problem.formula.open:
            terms = unwritten_monomials(problem.formula, problem.roles.inputs, problem.doses)
            unfitted = self._result(written_parameters(problem, options.optional), None)
            self._found = Reweigher(unfitted, problem, terms, options, self.log).search()
            return self._found.fit, True
        if self._only_exact or not problem.n_states:
            fitter = ExactFitter(problem, self._record, options, self.log)
            return fitter.fit_or_refuse(fitter.search.run(options.guess, None)), True
        if self._open or not can_be_solved_forward(problem.formula, self._record):
            return None, False
        fitter = ExactFitter(problem, self._record, options, self.log)
        candidates = fitter.search.run(options.guess, self._annealed)
        # A solution that has fallen out of step creeps along a valley of chaos, only to lose to the
        # joint fit. So it is fitted roughly, and is finished only if it stands.
        if fitter.search.is_lost:
            self._finish = partial(fitter.fit, candidates)
        self._exact = exact = fitter.fit(candidates, rough=fitter.search.is_lost)
        if exact and self._will_do(exact, fitter.search):
            return self._finish() or exact, True
        return exact, False

    def _will_do(self, exact: Fit, search: ExactSearch) -> bool:
        if self._annealed.follows_the_record and search.is_lost:
            return False
        # Without trimming, the user has asked for plain maximum likelihood. And only the exact
        # solution knows how the time of a switch acts.
        if not self._options.trim or search.model.timing_names:
            return True
        return not comparison.may_need_process_noise(exact.misfit, len(exact.solution.states))

    def start(self) -> Start:
        if self._open:
            return self._open.start(self._starter)
        exact = self._exact
        if exact and exact.misfit.slow_shares.max() < comparison.OUT_OF_STEP:
            return self._starter.start_at(self._annealed.loosened(exact.solution))
        self._annealed.run()
        self.log.note("anneal")
        return self._starter.start_at(self._annealed.loose[0])

    def revise_terms(self, start: Start, selection: Selection) -> tuple[Solver, Selection]:
        solver = start.solver
        if self._open:
            solver, selection = self._open.search_shapes(start, selection)
        return solver, on_a_fine_grid(selection, MOST_NODES)

    def prefer(self, exact: Fit, joint: Fit) -> Fit:
        cause = comparison.why_process_noise(exact.misfit, joint)
        self.log.note("compare", f"process noise, for {cause}" if cause else "the exact solution")
        if not cause:
            exact = self._finish() or exact
            return replace(exact, flaws=replace(exact.flaws, dead_time=joint.flaws.dead_time))
        self._remarks.append(
            f"No exact solution follows the readings, apparently because of {cause}. The fit "
            "therefore lets the states depart a little from the equations (process noise)."
        )
        return joint

    def describe(self, fit: Fit) -> Result:
        if not (found := self._found):
            names = Names(self._problem, fit.solution, self._options.optional, self._open)
            result = self._result(names.parameters, fit)
            if not (found := self._reweighed(result)):
                rivals = FormulaRivals(result, fit.estimate, self._open)
                return self._with_messages(
                    result, fit, rivals.remarks, rivals.warnings, rivals.assurances
                )
        result = self._result(found.parameters, found.fit)
        return self._with_messages(result, found.fit, [], found.warnings, [])

    def _result(self, parameters: list[Parameter], fit: Fit | None) -> Result:
        """Without a fit, it only holds the record and the names."""
        options = self._options
        return Result(
            record=self._record,
            variables=self._variables,
            periods=options.periods,
            formula=self._problem.formula.text,
            library=None if options.shapes else options.library,
            parameters=within_intervals(parameters, fit.solution) if fit else parameters,
            solution=fit.solution if fit else cast(Solution, None),
            stages=self.log.stages,
            status=fit.status if fit else "out of rounds",
            n_iter=fit.n_rounds if fit else 0,
            time_column=self._problem.formula.clock,
        )

    def _reweighed(self, joint: Result) -> Reweighed | None:
        problem, options = self._problem, self._options
        if not (
            self._open and options.shapes and can_be_solved_forward(problem.formula, self._record)
        ):
            return None
        if not np.isfinite(knees_of(problem, options.laws)).any():
            return None
        again = Reweigher(joint, problem, self._open.monomials(), options, self.log).run()
        self.log.note(
            "reweigh the terms", "under their law of noise" if again else "the joint fit stands"
        )
        return again

    def _with_messages(
        self,
        result: Result,
        fit: Fit,
        remarks: list[str],
        unsettled: list[str],
        assurances: list[str],
    ) -> Result:
        """`remarks`, `unsettled` and `assurances` are those on the choice of terms."""
        problem = self._problem
        timing = problem.formula.stepping(problem.roles.sensors)
        steps = identifiability.steps_between_readings(result, timing)
        unfixed = identifiability.unfixed_values(result, fit.other, problem.natural_sizes.of, steps)
        positions = second_order(problem.formula)[0]
        sides = [
            f"{state}'" for i, state in enumerate(problem.formula.states) if i not in positions
        ]
        found = self._misreadings + negative_delays(problem.formula, result)
        totals = problem.formula.totals(self._record.sensors)
        found += empty_totals.doubts(self._record, totals)
        sensors = zip(problem.roles.sensors, readings(problem.formula, problem.roles), strict=True)
        clipping = [name for name, sensor in sensors if sensor.has(Minimum, Maximum, Choice)]
        found += suspect_data(self._record, result.periods) + messages.of_a_formula(
            result,
            fit.flaws,
            sides,
            unsettled + unfixed,
            is_open=bool(self._open),
            clipping=clipping,
        )
        if not unsettled and all(message.cause != "lack of fit" for message in found):
            remarks = assurances + remarks
        remarks = self._remarks + remarks + identifiability.correlations(result)
        remarks += empty_totals.remarks(self._record, totals)
        remarks += [messages.RUNS_DIFFER] * messages.is_an_average_of_runs(result, fit.flaws)
        remarks += [
            f"The data show only that {name} lies between two readings' times. Use its interval, "
            "and not its standard error."
            for name in steps
        ]
        return replace(result, remarks=remarks, warnings=found)
