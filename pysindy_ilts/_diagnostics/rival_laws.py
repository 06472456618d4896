"""Laws that fit as well as the chosen one, and where a record would tell them apart."""

import numpy as np

from .._likelihood.linearisation import Estimate
from .._selection.discovery import Discovery
from .._selection.regression import Law, values
from .._solvers.iterate import points_of
from .._systems.library import Terms
from .._typing import Floats

# Chance makes a true law fit worse by this much once in twenty: chi-squared's 95% point is 3.84.
CHANCE_MISFIT = 4
VISIBLE_DIFFERENCE = 0.1  # between two laws, as a share of the chosen one's largest rate
MOST_POINTS = 200  # at which laws are compared: they need only cover the range of the variables
# A variable's range is widened by this factor at a time, which is the precision of the value that
# is reported. Laws that still agree after the last widening, some 50,000-fold, are not reported.
WIDENING = 1.2
MOST_WIDENINGS = 59


def distinguishing_values(
    discovery: Discovery, estimate: Estimate, equation: int, ranking: list[Law]
) -> dict[frozenset[object], tuple[int, float]]:
    """For each other law, by its kinds of terms: a variable, and a value that tells them apart.

    Only those laws count that have no more constants than the best law, and that nothing but
    their penalty has ruled out.
    """
    best = ranking[0]
    points = points_of(estimate)
    points = points[:, :: points.shape[1] // MOST_POINTS + 1]
    found = {}
    for rival in ranking[1:]:
        if rival.n_constants > best.n_constants or rival.misfit > best.misfit + CHANCE_MISFIT:
            continue
        if where := _first_difference(best, rival, discovery.library.terms, points):
            found[rival.kinds] = where
    return found


def stretched(points: Floats, variable: int, factor: float) -> Floats:
    """The points with one variable multiplied by `factor`."""
    factors = np.where(np.arange(len(points)) == variable, factor, 1)
    return points * factors[:, None]


def _first_difference(
    best: Law, rival: Law, terms: Terms, points: Floats
) -> tuple[int, float] | None:
    """The variable that needs the least widening for the laws to differ, and its extreme then."""
    for widenings in range(1, MOST_WIDENINGS + 1):
        for j in range(len(points)):
            wider = stretched(points, j, WIDENING**widenings)
            library = terms(wider)
            ours, theirs = values(best, library, wider), values(rival, library, wider)
            if np.abs(ours - theirs).max() > VISIBLE_DIFFERENCE * np.abs(ours).max():
                return j, float(wider[j, np.abs(wider[j]).argmax()])
    return None
