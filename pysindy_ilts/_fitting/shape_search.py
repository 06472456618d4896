"""The search for laws with shapes among their terms, in sweeps over the open equations."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._likelihood import disturbances
from .._likelihood.linearisation import Estimate, Linearisation
from .._likelihood.residuals import skipped_stretch, slow_error
from .._selection.discovery import Discovery, place_of_constant
from .._selection.penalties import penalty_per_parameter
from .._selection.regression import Law
from .._solvers.refinement import refine
from .._systems.shapes import Term
from .explanations import allow_for_slow_error, select_terms
from .rounds import RULE_TOLERANCE, Selection, Solver

MOST_SWEEPS = 5  # an imitation takes one or two to be replaced, and the next confirms it
# If more of the states' change than this is disturbed, a missing term may have passed for the
# disturbance.
MUCH_DISTURBED = 0.03


@dataclass
class ShapeSearch:
    """The first three fields follow the laws that are adopted."""

    discovery: Discovery
    solver: Solver
    selection: Selection
    first: Estimate

    def run(self) -> dict[int, list[Law]]:
        """Adopt better laws while there are any. It gives each equation's last ranking."""
        tried = set()
        for sweep in range(MOST_SWEEPS + 1):
            estimate, present = self.selection.estimate, self._present_laws()
            tried.add(_signature(present))
            least_variance = slow_error(estimate, self.solver.candidates.least_penalty)
            rankings = self.discovery.rankings(Linearisation(estimate, least_variance))
            best = {equation: laws[0] for equation, laws in rankings.items()}
            if _signature(best) in tried and _has_faults(estimate):
                estimate = disturbances.without_disturbances(estimate, self.first)
                with_faults = self.discovery.rankings(Linearisation(estimate, least_variance))
                best = {i: _despite_faults(laws, present[i]) for i, laws in with_faults.items()}
            if _signature(best) in tried or sweep == MOST_SWEEPS:
                break
            tried.add(_signature(best))
            self._refit(self._adopt(estimate, best))
        self.solver.log.note("search shapes", f"{sweep} changes of law")
        self._share_constants()
        return rankings

    def _present_laws(self) -> dict[int, Law]:
        params = self.selection.estimate.params
        return {
            equation: self.discovery.law(params, equation) for equation in self.discovery.offers
        }

    def _adopt(
        self,
        estimate: Estimate,
        laws: dict[int, Law],
        shared: Callable[[Term, int, Term], bool] | None = None,
    ) -> Estimate:
        """The shapes stay from here on, while the solver chooses among the other terms."""
        self.discovery, estimate = self.discovery.adopt(estimate, laws, shared)
        of_shapes = np.arange(self.discovery.n_base, len(estimate.params))
        self.solver = replace(
            self.solver, candidates=self.discovery.candidates.requiring(of_shapes)
        )
        return estimate

    def _refit(self, estimate: Estimate) -> None:
        """First with the new laws fixed, or the old terms would return before the states follow."""
        fixed = replace(self.solver, candidates=self.solver.candidates.only(estimate.params != 0))
        estimate = refine(fixed.settle(estimate).estimate, RULE_TOLERANCE)
        self.selection = select_terms(self.solver, estimate, self.first)

    def _share_constants(self) -> None:
        """If two terms have the same kind of constant, such as K in x/(K + x), give them one value,
        unless separate values fit clearly better.
        """
        discovery, estimate = self.discovery, self.selection.estimate
        values = estimate.params[discovery.n_base :]
        addends = {
            addend.term_at(values): addend for addend in discovery.addends if addend.term.free
        }
        if len(addends) < 2:
            return
        columns = np.flatnonzero(estimate.params)
        covariance = Linearisation(estimate).parts(columns, np.zeros(len(columns))).solve()[1]
        penalty = penalty_per_parameter(estimate)

        def shared(term: Term, k: int, other: Term) -> bool:
            letter = term.shape.letters[k]
            other_letters = [other.shape.letters[i] for i in other.free]
            if other.variables != term.variables or letter not in other_letters:
                return False
            places = np.array([place_of_constant(addends[each], letter) for each in (term, other)])
            i, j = np.searchsorted(columns, discovery.n_base + places)
            # Wald's test: joining them raises the cost by their difference squared over
            # its variance.
            variance = covariance[i, i] + covariance[j, j] - 2 * covariance[i, j]
            return bool(np.diff(values[places])[0] ** 2 < variance * penalty)

        estimate = self._adopt(estimate, self._present_laws(), shared)
        selection = self.solver.settle(estimate)
        self.solver.log.note("share constants")
        self.selection = allow_for_slow_error(self.solver, selection)


def _has_faults(estimate: Estimate) -> bool:
    return bool(skipped_stretch(estimate)) or disturbances.share(estimate) > MUCH_DISTURBED


def _despite_faults(laws: list[Law], present: Law) -> Law:
    """The best law if what was called a fault counts, provided that it explains much of that."""
    now = next(law for law in laws if law.kinds == present.kinds)
    return next((law for law in laws if law.explains_faults_of(now)), now)


def _signature(laws: dict[int, Law]) -> tuple[object, ...]:
    return tuple((law.kinds, law.n_constants) for law in laws.values())
