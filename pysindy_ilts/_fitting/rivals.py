"""The other terms that a formula might have had, as remarks and as warnings."""

import numpy as np

from .._diagnostics import messages
from .._diagnostics.rival_laws import distinguishing_values
from .._likelihood.linearisation import Estimate
from .._results.formatting import MOST_LISTED, WORTH_A_LINE, as_probability
from .._results.result import Result
from .._selection.ranking import law_probabilities
from .._selection.regression import Law, kind_of
from .._solvers.iterate import points_of
from .._typing import Floats
from .open_terms import OpenTerms


class FormulaRivals:
    def __init__(
        self, result: Result, estimate: Estimate | None, open_terms: OpenTerms | None
    ) -> None:
        self._result, self._estimate, self._open = result, estimate, open_terms
        self.remarks: list[str] = []
        self.warnings: list[str] = []
        self.assurances: list[str] = []  # remarks that hold only if no warning doubts the terms
        if open_terms:
            for equation in open_terms.discovery.offers:
                self._weigh_laws(open_terms, equation)
        self._weigh_term_sets()

    def _weigh_laws(self, open_terms: OpenTerms, equation: int) -> None:
        side = self._result.variables.states[equation] + "'"
        law = open_terms.discovery.law(self._result.solution.params, equation)
        if not law.options:
            self.assurances.append(
                f"No term is missing from {side}, as far as the record can show."
            )
        if not (ranking := open_terms.rankings.get(equation)):
            return
        each = zip(ranking, law_probabilities(ranking), strict=True)
        rivals = [(rival, probability) for rival, probability in each if rival.kinds != law.kinds]
        assert self._estimate is not None
        alike = distinguishing_values(open_terms.discovery, self._estimate, equation, ranking)
        shown = [(rival, p) for rival, p in rivals if rival.kinds in alike or p >= WORTH_A_LINE]
        for rival, probability in shown[:MOST_LISTED]:
            difference = _difference(open_terms, rival, law)
            remark = (
                f"An alternative for {side} (probability {as_probability(probability)}) has "
                f"{difference}."
            )
            if rival.kinds in alike:
                remark += self._how_to_tell_apart(*alike[rival.kinds])
            self.remarks.append(remark)
        if 1 - sum(probability for _, probability in rivals) < messages.SETTLED:
            closest, probability = rivals[0]
            self.warnings.append(
                f"The data do not settle the terms of {side}: the best alternative has "
                f"{_difference(open_terms, closest, law)} (probability {probability:.0%}). Record "
                "over a wider range or from other initial conditions, or write the terms that "
                "you know into the formula."
            )

    def _how_to_tell_apart(self, variable: int, value: float) -> str:
        names = self._result.variables.states + self._result.variables.inputs
        assert self._estimate is not None
        seen: Floats = points_of(self._estimate)[variable]
        return (
            f" It fits as well while {names[variable]} is between {seen.min():.4g} and "
            f"{seen.max():.4g}; a record in which it reaches {value:.3g} would tell them apart."
        )

    def _weigh_term_sets(self) -> None:
        """Of the optional parameters, and of a library's terms unless they were weighed as laws."""
        solution = self._result.solution
        weak = solution.omitted.worst
        if weak and weak[1] < len(solution.params):  # else what it would move is a start
            moved = next(p.name for p in self._result.parameters if weak[1] in p.places)
            self.warnings.append(messages.of_a_weak_term(self._name_of(weak[0]), moved, solution))
        best, *rivals = solution.term_sets
        places = np.flatnonzero(np.any([each.terms for each in solution.term_sets], axis=0))
        if self._open and self._open.rankings:
            first_equation = min(self._open.discovery.offers)
            places = places[places < self._open.discovery.columns(first_equation)[0]]
        close = [rival for rival in rivals if (rival.terms != best.terms)[places].any()]
        if 1 - sum(rival.probability for rival in close) < messages.SETTLED:
            changes = [
                f"{'with' if close[0].terms[place] else 'without'} {self._name_of(place)}"
                for place in places.tolist()
                if close[0].terms[place] != best.terms[place]
            ]
            self.warnings.append(
                "The data do not settle the terms: the best alternative is the model "
                f"{' and '.join(changes)} (probability {close[0].probability:.0%}). Record for "
                "longer or from other initial conditions, or leave fewer terms for the fit to "
                "choose."
            )

    def _name_of(self, place: int) -> str:
        """Of a written parameter, or of the library's term that a coefficient multiplies."""
        if self._open:
            for equation in self._open.discovery.offers:
                if place in (columns := self._open.discovery.columns(equation)):
                    state = self._result.variables.states[equation]
                    return f"{self._open.label(int(place - columns[0]))} in {state}'"
        return next(each.name for each in self._result.parameters if place in each.places)


def _difference(open_terms: OpenTerms, rival: Law, law: Law) -> str:
    def only_in(one: Law, other: Law) -> str:
        own = [option for option in one.options if kind_of(option) not in other.kinds]
        return " and ".join(map(open_terms.label, own))

    more, less = only_in(rival, law), only_in(law, rival)
    if more and less:
        return f"{more} in place of {less}"
    return f"{more} too" if more else f"no {less}"
