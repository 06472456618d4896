"""How far the coefficients would move if a term that was left out belonged."""

from dataclasses import dataclass

import numpy as np

from .._selection.candidates import Candidates
from .._selection.parts import Choice
from .._typing import Floats

INTERVAL_SIGMAS = 2  # the half-width of a 95% interval, in standard errors
# An omitted term matters if it would make another's interval reach this many times as far, and
# further by this share of that one's value. Nearly every term would widen the intervals a little,
# and even a doubled interval misleads no one while it is narrow.
NOTABLE_WIDENING = 2
NOTABLE_SHARE = 0.25
SUPPORT_ROUNDING = 1e-9  # a simplest term that gains nothing has a support of 0, up to rounding


@dataclass(frozen=True)
class OmittedTerms:
    """If a plausible term that was left out belongs. The arrays have an entry a parameter."""

    shifts: Floats  # how far it would move
    errors: Floats  # and its standard error then
    worst: tuple[int, int] | None  # such a term, and the parameter that it would move most


def omitted_term_effects(
    choice: Choice, candidates: Candidates
) -> tuple[Floats, Floats, tuple[int, int] | None]:
    """How far a plausible term that was left out would shift each chosen one, and its error then.

    These are the fields of `OmittedTerms`, with an entry for each chosen term. Plausible are each
    equation's simplest terms, whatever the data say of them, and those that the data make as
    likely.
    """
    terms, subsets = choice.best.terms, choice.subsets
    values, cov = subsets.solve(terms)
    errors = np.sqrt(cov.diagonal())
    shifts, wider_errors = np.zeros(len(errors)), np.zeros(len(errors))
    if not terms.any():
        return shifts, wider_errors, None
    sizes = np.where(candidates.required, np.inf, np.abs(values))[terms]
    half_widths = INTERVAL_SIGMAS * errors
    supports = _supports(choice, candidates)
    worst, worst_excess = None, 0.0
    for j in np.flatnonzero(~terms):
        if supports[j] < -SUPPORT_ROUNDING:
            continue
        wider = terms.copy()
        wider[j] = True
        moved, cov = subsets.solve(wider)
        shift = np.abs(moved - values)[terms]
        error = np.sqrt(cov.diagonal())[terms[wider]]
        reach = shift + INTERVAL_SIGMAS * error  # of the new interval, from the present value
        excess = (reach - half_widths) * (reach > NOTABLE_WIDENING * half_widths) / sizes
        # The root of the support counts standard errors. With two of them in the term's favour,
        # a third of the usual excess is enough.
        excess *= 1 + np.sqrt(max(supports[j], 0))
        if excess.max() > NOTABLE_SHARE:
            further = reach > shifts + INTERVAL_SIGMAS * wider_errors
            shifts = np.where(further, shift, shifts)
            wider_errors = np.where(further, error, wider_errors)
            if excess.max() > worst_excess:
                worst_excess = excess.max()
                most_moved = candidates.columns[terms][excess.argmax()]
                worst = int(candidates.columns[j]), int(most_moved)
    return shifts, wider_errors, worst


def _supports(choice: Choice, candidates: Candidates) -> Floats:
    """For each omitted term, by how much its gain in fit exceeds its extra penalty.

    The penalty is extra to that of the simplest term that its equation omits.
    """
    omitted = ~choice.best.terms
    # A flip is the penalty less the gain. This undoes the penalty's rise where the parts disagree.
    net_penalties = candidates.penalties + choice.best.flips - choice.penalties
    supports = np.zeros(len(omitted))
    for j in np.flatnonzero(omitted):
        rivals = omitted & (candidates.equations == candidates.equations[j])
        supports[j] = candidates.penalties[rivals].min() - net_penalties[j]
    return supports
