"""Polynomials of variables that are far from zero, as temperatures in kelvin are.

About zero, all powers of such a variable look alike on the record, and their Gram matrix loses its
digits. So the terms are chosen about the record's middle, and then multiplied out.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import comb

from .._inference.solution import Solution, TermSet
from .._solvers.timeline import Timeline
from .._systems.library import Monomials, Terms
from .._systems.origins import origins
from .._typing import TINY, Floats, Mask


@dataclass(frozen=True)
class Centring:
    origin: Floats  # of the states and then the inputs
    matrix: Floats  # column j has the coefficients about zero of monomial j about the origin

    @classmethod
    def of(
        cls, terms: Terms, allowed: Mask, states: Floats, timeline: Timeline
    ) -> "Centring | None":
        """None unless it is needed, and the allowed terms hold all that multiplying out gives."""
        origin = origins(np.hstack([states, timeline.knots.inputs]).T)
        origin[len(timeline.periods) : states.shape[1]] = 0  # a velocity is its position's rate
        if not origin.any() or not isinstance(terms, Monomials):
            return None
        # By the binomial theorem, (x - c)^n has the coefficient C(n, k) (-c)^(n - k) at x^k.
        powers = terms.powers
        lowered_by = np.maximum(powers[None] - powers[:, None], 0)
        matrix = (comb(powers[None], powers[:, None]) * (-origin) ** lowered_by).prod(axis=2)
        # That makes n + 1 monomials for each variable that has an origin.
        n_needed = np.prod(powers[:, origin != 0] + 1, axis=1)
        n_allowed = allowed @ (matrix != 0).astype(int)
        closed = (n_allowed == n_needed)[allowed].all()
        return cls(origin, matrix) if closed else None

    def moved(self, states: Floats, timeline: Timeline) -> tuple[Floats, Timeline]:
        """The states and the timeline, with the origin subtracted."""
        of_states, of_inputs = np.split(self.origin, [states.shape[1]])
        knots = timeline.knots._replace(inputs=timeline.knots.inputs - of_inputs)
        readings = timeline.readings - of_states[: len(timeline.periods)]
        return states - of_states, replace(timeline, readings=readings, knots=knots)

    def with_lower_terms(self, terms: Mask) -> Mask:
        """These terms, and those below them that they have about zero."""
        return np.asarray(terms @ (self.matrix != 0).T)

    def about_zero(self, solution: Solution, penalty: float, required: Mask) -> Solution:
        """`solution` with its flat parameters multiplied out, and its states moved back.

        A lower term may be there only because of the origin. It goes unless it
        lowers the cost by more than the `penalty`.
        """
        before = solution.term_sets[0].terms
        chosen = np.flatnonzero(before)
        equations, terms = np.divmod(chosen, len(self.matrix))
        change = self.matrix[terms[:, None], terms] * (equations[:, None] == equations)
        lower = np.count_nonzero(change, axis=1) > 1  # higher terms contribute to these
        values, cov, kept = _drop_needless(
            change @ solution.params[chosen],
            change @ solution.covariance @ change.T,
            lower & ~required[chosen],
            penalty,
        )

        def flat(of_chosen: Floats) -> Floats:
            whole = np.zeros(len(before))
            whole[chosen[kept]] = of_chosen[kept]
            return whole

        gone = before & (flat(np.ones(len(chosen))) == 0)
        # A coefficient inherits the worst disagreement of those that contribute to it.
        disagreement = ((change != 0) * solution.disagreement[chosen]).max(axis=1, initial=0)
        omitted = solution.omitted
        return replace(
            solution,
            params=flat(values),
            errors=flat(np.sqrt(np.abs(cov.diagonal()))),
            disagreement=flat(disagreement),
            omitted=replace(
                omitted, shifts=flat(omitted.shifts[chosen]), errors=flat(omitted.errors[chosen])
            ),
            covariance=cov[kept][:, kept],
            path=solution.path and solution.path.moved_to(self.origin),
            term_sets=[
                TermSet(model.terms & ~gone, model.probability) for model in solution.term_sets
            ],
            states=solution.states + self.origin[: solution.states.shape[1]],
        )


def _drop_needless(
    values: Floats, cov: Floats, optional: Mask, penalty: float
) -> tuple[Floats, Floats, Mask]:
    """Backward elimination of `optional` coefficients: the new values and covariance, and the kept.

    Fixing one at zero raises the cost by its square over its variance. The others then follow from
    conditioning their Gaussian distribution on that zero.
    """
    kept = np.ones(len(values), dtype=bool)
    while (droppable := optional & kept).any():
        losses = np.where(droppable, values**2 / (cov.diagonal() + TINY), np.inf)
        weakest = losses.argmin()
        if losses[weakest] > penalty:
            break
        gain = cov[weakest] / cov[weakest, weakest]
        values = values - gain * values[weakest]
        cov = cov - np.outer(gain, cov[weakest])
        kept[weakest] = False
    return values, cov, kept
