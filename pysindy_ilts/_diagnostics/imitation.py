"""Whether a library's terms only imitate a term that it lacks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from .._likelihood import disturbances
from .._likelihood.linearisation import Estimate, Linearisation
from .._likelihood.residuals import slow_error
from .._selection.candidates import Offer, probe_points
from .._selection.ranking import rank, relevant_variables
from .._selection.regression import Law, Regression
from .._solvers.iterate import points_of
from .._systems.library import Terms
from .._systems.origins import about
from .._systems.shapes import ONE, Term
from .._typing import Floats
from .flaws import Flaws
from .rival_laws import stretched

# If more of the states' change than this is disturbed, the search also counts the disturbances as
# misfit.
NOTABLY_DISTURBED = 0.03
# Of the rms rate, or of the signal. An equation that misses less is searched only if it is
# nonlinear.
SUSPECT_MISFIT = 1e-3
MOST_SUSPECTS = 3  # equations that are searched, the worst first: each takes about as long as a fit
# Monomials up to this degree are offered besides the shapes, since the library may lack them too.
# It is the degree that `...` offers in a formula.
HIGHEST_DEGREE = 3
# That a law may have beyond the present one. With many more, shapes could imitate any fault.
MOST_EXTRA_CONSTANTS = 2
TEN_TO_ONE = 2 * np.log(10)  # the difference in cost that makes one law ten times likelier
# As a share of an equation's values: a second difference below this is rounding, and no bend.
LEAST_BEND = 1e-9


@dataclass(frozen=True)
class Imitation:
    equation: int
    # In the formula language, with {0}, {1}, ... for the variables.
    terms: tuple[str, ...]
    fewer: bool  # whether they need fewer constants, or else fit clearly better


def find_imitation(
    estimate: Estimate,
    first: Estimate,
    flaws: Flaws,
    terms: Terms,
    offers: list[Offer],
    origin: Floats,
) -> Imitation | None:
    """An equation that gains clearly from a term outside the library, if there is one.

    `estimate` is as it was when the terms were chosen, and `offers` has one for each equation.
    The variables were taken about the `origin`.
    """
    coef = estimate.params.reshape(len(offers), -1)
    points = points_of(estimate)
    missed = np.maximum(flaws.misfit, flaws.slow_residuals)
    used = [i for i in np.argsort(-missed, kind="stable").tolist() if coef[i].any()]
    doubtful = [i for i in used if missed[i] > SUSPECT_MISFIT or _curved(coef[i], terms, points)]
    views = [(estimate, doubtful)]
    # What the terms miss may have passed for a disturbance, or for bad readings.
    if flaws.skipped or flaws.disturbed_share > NOTABLY_DISTURBED:
        views.append((disturbances.without_disturbances(estimate, first), used))

    for view, suspects in views:
        if not suspects:
            continue
        problem = Linearisation(view, slow_error(estimate, float(offers[0].penalties.min())))
        for i in suspects[:MOST_SUSPECTS]:
            regression = _regression(problem, coef, i, terms)
            n_constants = regression.present.n_constants
            offer = replace(offers[i], further=_monomials(relevant_variables(regression, points)))
            most_constants = n_constants + MOST_EXTRA_CONSTANTS
            laws = [law for law in rank(regression, offer) if law.n_constants <= most_constants]
            best = laws[0]
            if not _outside(best):
                continue
            inside = next(law for law in laws if not _outside(law))
            if _beats(best, inside, faults_denied=view is not estimate):
                names = [about(f"{{{j}}}", at) for j, at in enumerate(origin)]
                texts = tuple(term.text(names) for term in _outside(best))
                return Imitation(i, texts, fewer=best.n_constants < n_constants)
    return None


def _regression(problem: Linearisation, coef: Floats, equation: int, terms: Terms) -> Regression:
    """For the terms of one equation, while the other equations keep theirs."""
    elsewhere = np.arange(len(coef)) != equation
    others = np.flatnonzero(coef * elsewhere[:, None])
    own = np.flatnonzero(coef[equation])
    present = Law(tuple(own.tolist()), coef[equation, own], misfit=0, penalty=0)
    return Regression(problem, int(problem.at.system.driven[equation]), others, terms, present)


def _monomials(variables: Sequence[int]) -> list[Term]:
    return [
        Term(ONE, factors=factors)
        for degree in range(HIGHEST_DEGREE + 1)
        for factors in combinations_with_replacement(variables, degree)
    ]


def _outside(law: Law) -> list[Term]:
    """The law's terms that are not the library's."""
    return [option for option in law.options if isinstance(option, Term)]


def _beats(law: Law, inside: Law, *, faults_denied: bool) -> bool:
    """Whether it is ten times likelier than the library's best, and not by its penalty alone."""
    likelier = law.cost < inside.cost - TEN_TO_ONE
    if faults_denied:
        return likelier and law.explains_faults_of(inside)
    return likelier and law.misfit < inside.misfit + TEN_TO_ONE


def _curved(coef: Floats, terms: Terms, points: Floats) -> bool:
    """Whether the equation bends along one variable, as a series that stands for a shape does."""
    some = probe_points(points)
    for j in range(len(some)):
        # At any three equally spaced values, a straight line has no second difference.
        low, middle, high = (coef @ terms(stretched(some, j, factor)) for factor in (0.5, 0.75, 1))
        if np.abs(low - 2 * middle + high).max() > LEAST_BEND * np.abs(high).max():
            return True
    return False
