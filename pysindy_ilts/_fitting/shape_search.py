"""The search for laws with shapes among their terms, in sweeps over the open equations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._likelihood import disturbances
from .._likelihood.linearisation import Estimate, Linearisation
from .._likelihood.residuals import skipped_stretch, slow_error
from .._selection.discovery import Discovery, place_of_constant
from .._selection.parts import Choice
from .._selection.penalties import LEAST_EFFECT, penalty_per_parameter
from .._selection.regression import Law
from .._solvers.refinement import refine
from .._solvers.scales import TOLERABLE
from .._systems.shapes import Term
from .rounds import Solver

MOST_SWEEPS = 5  # an imitation takes one or two to be replaced, and the next confirms it


def discover(
    discovery: Discovery, solver: Solver, estimate: Estimate, choice: Choice, first: Estimate
) -> tuple[Discovery, Solver, Estimate, Choice, dict[int, list[Law]]]:
    """Adopt better laws while there are any. It ends with their rankings."""
    tried = set()
    for sweep in range(MOST_SWEEPS + 1):
        least = slow_error(estimate, solver.candidates.base)
        present = {e: discovery.law(estimate.params, e) for e in discovery.offers}
        tried.add(_signature(present))
        rankings = discovery.rankings(Linearisation(estimate, least))
        best, start = {e: laws[0] for e, laws in rankings.items()}, estimate
        if _signature(best) in tried and (
            skipped_stretch(estimate) or disturbances.share(estimate) > TOLERABLE
        ):
            start = disturbances.denied(estimate, first)
            denied = discovery.rankings(Linearisation(start, least))
            best = {e: _despite_faults(laws, present[e]) for e, laws in denied.items()}
        if _signature(best) in tried or sweep == MOST_SWEEPS:
            break
        tried.add(_signature(best))
        discovery, estimate = discovery.adopt(start, best)
        solver = discovery.solver(estimate, solver)
        fixed = replace(solver, candidates=solver.candidates.only(estimate.params != 0))
        estimate = refine(fixed.settle(estimate)[0], LEAST_EFFECT / 3)
        estimate, choice = solver.select(estimate, first)
    if (shared := _sharing(discovery, estimate)) is not None:
        discovery, estimate = discovery.adopt(
            estimate, {e: discovery.law(estimate.params, e) for e in rankings}, shared
        )
        solver = discovery.solver(estimate, solver)
        estimate, choice = solver.allow_for_distortion(*solver.settle(estimate))
    return discovery, solver, estimate, choice, rankings


def _despite_faults(laws: list[Law], present: Law) -> Law:
    """The best law if what was called a fault counts, provided that it explains much of that."""
    now = next(law for law in laws if law.kinds == present.kinds)
    return next((law for law in laws if law.explains_faults_of(now)), now)


def _signature(laws: dict[int, Law]) -> tuple[object, ...]:
    return tuple((law.kinds, law.n_constants) for law in laws.values())


def _sharing(discovery: Discovery, estimate: Estimate) -> Callable[[Term, int, Term], bool] | None:
    """Two constants of the same meaning are one, unless their difference gains its price."""
    own = estimate.params[discovery.n_base :]
    addends = {addend.term_at(own): addend for addend in discovery.addends if addend.term.free}
    if len(addends) < 2:
        return None
    columns = np.flatnonzero(estimate.params)
    cov = Linearisation(estimate).parts(columns, np.zeros(len(columns))).solve()[1]

    def shared(term: Term, k: int, other: Term) -> bool:
        letter = term.shape.letters[k]
        if other.variables != term.variables or letter not in [
            other.shape.letters[i] for i in other.free
        ]:
            return False
        places = np.array([place_of_constant(addends[each], letter) for each in (term, other)])
        i, j = np.searchsorted(columns, discovery.n_base + places)
        variance = cov[i, i] + cov[j, j] - 2 * cov[i, j]
        return bool(np.diff(own[places])[0] ** 2 < variance * penalty_per_parameter(estimate))

    return shared
