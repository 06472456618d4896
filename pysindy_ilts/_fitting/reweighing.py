"""The open terms, chosen again on the exact solution where the noise grows with the readings.

The joint fit that found them sees only the largest readings of a record that spans decades. Here
its terms and the library's others are optional parameters of one formula, under that formula's law
of noise.
"""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from .._diagnostics.messages import EXACT_MISFIT
from .._formula.formula import names_in
from .._results.result import Parameter, Result
from .._results.written_equations import WrittenEquations
from .._selection.penalties import PENALTY_PER_DEGREE, penalty_for_choice
from .._starts.problem import Problem
from .._typing import Floats, Mask
from .exact import ExactFitter
from .log import Log
from .open_terms import OpenTerms
from .options import Options
from .rivals import FormulaRivals
from .task import Fit

# Each candidate adds a sensitivity to every state, and is tried in a linearisation of all. With
# more than this, the library's further terms are not offered, and the found ones can only be
# dropped.
MOST_CANDIDATES = 40
SHAPE_DEGREE = 4  # a shape is as rare as a monomial of the first degree beyond the library's


@dataclass(frozen=True)
class Reweighed:
    fit: Fit
    parameters: list[Parameter]
    warnings: list[str]  # on terms that the readings do not settle


class Reweigher:
    """`joint` is the result with the terms that were found."""

    def __init__(
        self, joint: Result, problem: Problem, open_terms: OpenTerms, options: Options, log: Log
    ) -> None:
        self._joint, self._problem, self._options, self._log = joint, problem, options, log
        self._monomials = open_terms.monomials()

    def run(self) -> Reweighed | None:
        """None if the joint fit stands: the noise is constant after all, or no solution will do."""
        joint = self._joint
        offered = self._with_further_terms()
        values = {each.name: joint.solution.params[each.places] for each in joint.parameters}
        choice = self._fit(offered, values, self._penalties(offered))
        if choice is None or set(choice.solution.laws) == {"normal"}:
            return None
        solution = choice.solution
        chosen = self._chosen(offered, solution.term_sets[0].terms, solution.inclusion)
        values = {each.name: solution.params[each.places] for each in offered}
        fit = self._fit(chosen, values, None)
        if fit is None or fit.misfit.slow_shares.max() > EXACT_MISFIT:
            return None
        written = WrittenEquations(replace(joint, parameters=offered))
        labelled = [
            replace(each, name=written.label(each)) if each.term else each for each in offered
        ]
        rivals = FormulaRivals(replace(joint, parameters=labelled, solution=solution), None, None)
        return Reweighed(fit, chosen, rivals.warnings)

    def _with_further_terms(self) -> list[Parameter]:
        parameters, formula = self._joint.parameters, self._problem.formula
        if len(self._monomials) > MOST_CANDIDATES:
            return _in_order(parameters)
        taken = {
            *formula.states,
            *formula.definitions,
            *formula.free,
            *self._joint.variables.inputs,
        }
        taken |= {each.name for each in parameters}
        names = (f"c{k}" for k in count(1) if f"c{k}" not in taken)
        found = {(each.state, each.term) for each in parameters}
        further = [
            Parameter(next(names), np.zeros(1, np.intp), state=state, term=term)
            for state, term in self._monomials
            if (state, term) not in found
        ]
        return _in_order(parameters + further)

    def _penalties(self, parameters: list[Parameter]) -> dict[str, float]:
        """Of each coefficient, beyond that of any parameter. They grow with the degree, as in the
        joint fit.
        """
        degrees = np.array(list(self._monomials.values()))
        penalties = {}
        for each in parameters:
            if each.term is not None:
                degree = self._monomials.get((str(each.state), str(each.term)), SHAPE_DEGREE)
                of_choice = float(penalty_for_choice(max(int(np.sum(degrees <= degree)), 1)))
                penalties[each.name] = of_choice + PENALTY_PER_DEGREE * max(degree - 1, 0)
        return penalties

    def _chosen(self, offered: list[Parameter], terms: Mask, inclusion: Floats) -> list[Parameter]:
        """Without the terms that were left out, and without the constants that only they had."""
        left = [each for each in offered if each.term is None or terms[each.places[0]]]
        used = names_in(
            WrittenEquations(replace(self._joint, parameters=left)).formula.rates.values()
        )
        written = self._problem.roles.parameters
        return _in_order(
            [
                each
                if each.probability is None and each.term is None
                else replace(each, probability=float(inclusion[each.places[0]]))
                for each in left
                if each.name in used or each.name in written
            ]
        )

    def _fit(
        self,
        parameters: list[Parameter],
        values: dict[str, Floats],
        penalties: dict[str, float] | None,
    ) -> Fit | None:
        """From these `values`. A parameter without one begins left out."""
        joint = self._joint
        written = WrittenEquations(replace(joint, parameters=parameters))
        formula = replace(written.formula, open=[])
        problem = replace(self._problem, formula=formula, roles=written.roles)
        options = replace(self._options, optional=[*self._options.optional, *(penalties or {})])
        fitter = ExactFitter(problem, joint.record, options, self._log)
        fitter.search.hold = joint.solution.hold
        params = np.concatenate(
            [np.zeros(0), *(values.get(each.name, np.zeros(1)) for each in parameters)]
        )
        start = fitter.search.with_starts(params, joint.solution.states)
        held = (start == 0) & (np.arange(len(start)) < len(params))
        return fitter.fit([start], held, penalties)


def _in_order(parameters: list[Parameter]) -> list[Parameter]:
    """With the places that they have among the unknowns of an exact fit."""
    ends = np.cumsum([len(each.places) for each in parameters], dtype=np.intp)
    return [
        replace(each, places=np.arange(end - len(each.places), end))
        for each, end in zip(parameters, ends, strict=True)
    ]
