"""Open terms that are chosen on the exact solution, as optional parameters of one formula.

A joint fit sees only the largest readings of a record that spans decades, so the terms that it
found are weighed again here, under the formula's law of noise. And where no joint fit is possible,
as across doses or on counts, the polynomials are searched here from the first.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, count

import numpy as np

from .._formula import Formula, symbol
from .._formula.formula import addends_of, names_in
from .._results.result import Parameter, Result
from .._results.written_equations import WrittenEquations, found_term
from .._selection.penalties import PENALTY_PER_DEGREE, penalty_for_choice
from .._starts.annealed_search import no_start_has_a_solution
from .._starts.problem import Problem
from .._systems.shapes import ONE, Term
from .._typing import Floats, Mask
from .exact import ExactFitter
from .log import Log
from .options import Options
from .rivals import FormulaRivals
from .task import Fit

# Each candidate adds a sensitivity to every state, and is tried in a linearisation of all. With
# more than this, the library's further terms are not offered, and the found ones can only be
# dropped.
MOST_CANDIDATES = 40
SHAPE_DEGREE = 4  # a shape is as rare as a monomial of the first degree beyond the library's
# Of the readings' variation. An exact fit that leaves more as a systematic error misses the record
# visibly, and the joint fit stands.
MOST_MISFIT = 0.05
MOST_DEGREE = 3  # as in the default library

Monomials = dict[tuple[str, str], int]  # the degree of each term that a state is offered


@dataclass(frozen=True)
class Reweighed:
    fit: Fit
    parameters: list[Parameter]
    warnings: list[str]  # on terms that the readings do not settle


class Reweigher:
    """`joint` has the terms that were found so far. Only `run` reads its solution."""

    def __init__(
        self, joint: Result, problem: Problem, monomials: Monomials, options: Options, log: Log
    ) -> None:
        self._joint, self._problem, self._options, self._log = joint, problem, options, log
        self._monomials = monomials

    def run(self) -> Reweighed | None:
        """None if the joint fit stands: the noise is constant after all, or no solution will do."""
        joint = self._joint
        offered = self._with_further_terms()
        values = {each.name: joint.solution.params[each.places] for each in joint.parameters}
        fitter, penalties = self._fitter(offered, True), self._penalties(offered)
        start = fitter.search.with_starts(_among(offered, values), joint.solution.states)
        fitter.search.hold = joint.solution.hold
        choice = fitter.fit([start], _left_out(start, fitter), penalties)
        if choice is None or set(choice.solution.laws) == {"normal"}:
            return None
        found = self._concluded(offered, choice)
        return found if found and found.fit.misfit.slow_shares.max() <= MOST_MISFIT else None

    def search(self) -> Reweighed:
        """With no terms found so far. The first minimum has the written part and linear terms."""
        offered = self._with_further_terms()
        written = [each for each in offered if each.term is None]
        linear = [each for each in offered if self._degree(each) == 1]
        fitter, starts = self._fitter(offered, True), []
        for some in _in_order(written + linear), written:
            search = self._fitter(some, False).search
            for unknowns in search.run(self._options.guess, None)[:1]:
                values = {each.name: unknowns[each.places] for each in some}
                starts.append(np.append(_among(offered, values), unknowns[search.n_params :]))
                fitter.search.hold = search.hold
        ones = _among(offered, {each.name: np.ones(len(each.places)) for each in written + linear})
        held = np.pad(ones == 0, (0, len(fitter.search.model.space.low) - len(ones)))
        found = self._concluded(
            offered, fitter.fit_or_refuse(starts, held, self._penalties(offered))
        )
        if found is None:
            raise no_start_has_a_solution()
        return found

    def _concluded(self, offered: list[Parameter], choice: Fit) -> Reweighed | None:
        """The fit with only the chosen terms."""
        joint, solution = self._joint, choice.solution
        assert solution.exact is not None
        chosen = self._chosen(offered, solution.term_sets[0].terms, solution.inclusion)
        values = {each.name: solution.params[each.places] for each in offered}
        start = np.append(_among(chosen, values), solution.exact.unknowns[len(solution.params) :])
        fitter = self._fitter(chosen, False)
        fitter.search.hold = solution.hold
        if (fit := fitter.fit([start], _left_out(start, fitter))) is None:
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
        """Of each coefficient, beyond that of any parameter. They grow with its term's degree."""
        degrees = np.array(list(self._monomials.values()))
        penalties = {}
        for each in parameters:
            if each.term is not None:
                degree = self._degree(each)
                of_choice = float(penalty_for_choice(max(int(np.sum(degrees <= degree)), 1)))
                penalties[each.name] = of_choice + PENALTY_PER_DEGREE * max(degree - 1, 0)
        return penalties

    def _degree(self, coefficient: Parameter) -> int:
        return self._monomials.get((str(coefficient.state), str(coefficient.term)), SHAPE_DEGREE)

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

    def _fitter(self, parameters: list[Parameter], terms_are_optional: bool) -> ExactFitter:
        written = WrittenEquations(replace(self._joint, parameters=parameters))
        formula = replace(written.formula, open=[])
        problem = replace(self._problem, formula=formula, roles=written.roles)
        terms = [each.name for each in parameters if each.term is not None and terms_are_optional]
        options = replace(self._options, optional=[*self._options.optional, *terms])
        return ExactFitter(problem, self._joint.record, options, self._log)


def unwritten_monomials(formula: Formula, inputs: list[str], doses: list[str]) -> Monomials:
    """Of the states and the inputs, up to the highest degree at which they are not too many."""
    names = formula.states + inputs
    monomials: Monomials = {}
    places = [j for j, name in enumerate(names) if name not in doses]
    variables, placeholders = list(map(symbol, ["t", *names])), [f"v{j}" for j in range(len(names))]
    for degree in range(MOST_DEGREE + 1):
        further = {}
        for state in formula.open:
            addends = addends_of(formula.rates[state])
            written = {x.as_independent(*variables, as_Add=False)[1] for x in addends if x != 0}
            for factors in combinations_with_replacement(places, degree):
                text = Term(ONE, factors=factors).text(placeholders)
                if found_term(text, names) not in written:
                    further[state, text] = degree
        if len(monomials) + len(further) > MOST_CANDIDATES:
            break
        monomials |= further
    if not any(monomials.values()) and further:
        raise ValueError(
            f"The search is too large: ... stands for over {MOST_CANDIDATES} linear terms, which "
            "are too many for the exact solution. Write the terms that may exist, and list their "
            "coefficients in optional=."
        )
    return monomials


def _among(parameters: list[Parameter], values: dict[str, Floats]) -> Floats:
    """The `values` in the order of the `parameters`, with 0 for those that have none."""
    return np.concatenate([np.zeros(0), *(values.get(p.name, np.zeros(1)) for p in parameters)])


def _left_out(start: Floats, fitter: ExactFitter) -> Mask:
    return (start == 0) & (np.arange(len(start)) < fitter.search.n_params)


def _in_order(parameters: list[Parameter]) -> list[Parameter]:
    """With the places that they have among the unknowns of an exact fit."""
    ends = np.cumsum([len(each.places) for each in parameters], dtype=np.intp)
    return [
        replace(each, places=np.arange(end - len(each.places), end))
        for each, end in zip(parameters, ends, strict=True)
    ]
