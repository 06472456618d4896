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
        powers = terms.powers
        less = np.maximum(powers[None] - powers[:, None], 0)
        matrix = (comb(powers[None], powers[:, None]) * (-origin) ** less).prod(axis=2)
        counts = np.prod(powers[:, origin != 0] + 1, axis=1)
        closed = (allowed @ (matrix != 0).astype(int) == counts)[allowed].all()
        return cls(origin, matrix) if closed else None

    def moved(self, states: Floats, timeline: Timeline) -> tuple[Floats, Timeline]:
        of_states, of_inputs = np.split(self.origin, [states.shape[1]])
        knots = timeline.knots._replace(inputs=timeline.knots.inputs - of_inputs)
        readings = timeline.readings - of_states[: len(timeline.periods)]
        return states - of_states, replace(timeline, readings=readings, knots=knots)

    def brought_by(self, terms: Mask) -> Mask:
        """These terms, and those below them that they have about zero."""
        return np.asarray(terms @ (self.matrix != 0).T)

    def about_zero(self, solution: Solution, penalty: float, required: Mask) -> Solution:
        """`solution` with its flat parameters multiplied out, and its states moved back.

        A lower term may be there only because of the origin. It goes unless it
        lowers the cost by more than the `penalty`.
        """
        matrix, origin, omitted = self.matrix, self.origin, solution.omitted
        before, n_terms = solution.term_sets[0].terms, len(matrix)
        chosen = np.flatnonzero(before)
        equations, terms = np.divmod(chosen, n_terms)
        change = matrix[terms[:, None], terms] * (equations[:, None] == equations)
        values, cov = change @ solution.params[chosen], change @ solution.covariance @ change.T
        lower = np.count_nonzero(change, axis=1) > 1
        kept, free = np.ones(len(chosen), dtype=bool), lower & ~required[chosen]
        while free.any():
            losses = np.where(free, values**2 / (cov.diagonal() + TINY), np.inf)
            if losses[k := losses.argmin()] > penalty:
                break
            gain = cov[k] / cov[k, k]
            values, cov = values - gain * values[k], cov - np.outer(gain, cov[k])
            kept[k] = free[k] = False

        def flat(of_chosen: Floats) -> Floats:
            whole = np.zeros(len(before))
            whole[chosen[kept]] = of_chosen[kept]
            return whole

        gone = before & (flat(np.ones(len(chosen))) == 0)
        return replace(
            solution,
            params=flat(values),
            errors=flat(np.sqrt(np.abs(cov.diagonal()))),
            disagreement=flat(
                ((change != 0) * solution.disagreement[chosen]).max(axis=1, initial=0)
            ),
            omitted=replace(
                omitted, shifts=flat(omitted.shifts[chosen]), errors=flat(omitted.errors[chosen])
            ),
            covariance=cov[kept][:, kept],
            path=solution.path and solution.path.moved_to(origin),
            term_sets=[
                TermSet(model.terms & ~gone, model.probability) for model in solution.term_sets
            ],
            states=solution.states + origin[: solution.states.shape[1]],
        )
