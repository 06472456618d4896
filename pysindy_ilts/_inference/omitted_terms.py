"""How far the coefficients would move if a term that was left out belonged."""

from dataclasses import dataclass

import numpy as np

from .._selection.candidates import Candidates
from .._selection.parts import Choice
from .._typing import Floats


@dataclass(frozen=True)
class OmittedTerms:
    """If a plausible term that was left out belongs. The arrays have an entry a parameter."""

    shifts: Floats  # how far it would move
    errors: Floats  # and its standard error then
    worst: tuple[int, int] | None  # such a term, and the parameter that it would move most


def weak_terms(
    choice: Choice, candidates: Candidates
) -> tuple[Floats, Floats, tuple[int, int] | None]:
    """How far a plausible term that was left out would shift each chosen one, and its error then.

    The last are such a term and the one that it moves most. Plausible are each equation's
    simplest terms, whatever the record says of them, and those that it makes as likely.
    """
    terms, subsets = choice.best.terms, choice.subsets
    values, cov = subsets.solve(terms)
    errors = np.sqrt(cov.diagonal())
    shifts, widths, worst, found = np.zeros(len(errors)), np.zeros(len(errors)), 0.0, None
    sizes = np.where(candidates.required, np.inf, np.abs(values))[terms]
    own = (
        candidates.penalties + choice.best.flips - choice.penalties
    )  # a price, less the term's gain
    for j in np.flatnonzero(~terms):
        rivals = ~terms & (candidates.equations == candidates.equations[j])
        support = candidates.penalties[rivals].min() - own[j]
        if support < -1e-9 or not terms.any():
            continue
        wider = terms.copy()
        wider[j] = True
        moved, cov = subsets.solve(wider)
        shift, width = np.abs(moved - values)[terms], np.sqrt(cov.diagonal())[terms[wider]]
        # It matters if it doubles an interval, and by a quarter of the value; by a twelfth if the
        # record speaks for it by two standard errors.
        excess = (shift + 2 * width - 2 * errors) * (shift + 2 * width > 4 * errors) / sizes
        excess *= 1 + np.sqrt(max(support, 0))
        if excess.max() > 1 / 4:
            larger = shift + 2 * width > shifts + 2 * widths
            shifts, widths = np.where(larger, shift, shifts), np.where(larger, width, widths)
            if excess.max() > worst:
                worst, found = (
                    excess.max(),
                    (int(candidates.columns[j]), int(candidates.columns[terms][excess.argmax()])),
                )
    return shifts, widths, found
