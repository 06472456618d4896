"""Laws that fit as well as the chosen one, and where a record would tell them apart."""

import numpy as np

from .._likelihood.linearisation import Estimate
from .._selection.discovery import Discovery
from .._selection.regression import Law, values
from .._solvers.iterate import points_of


def look_alikes(
    discovery: Discovery, estimate: Estimate, equation: int, ranking: list[Law]
) -> dict[frozenset[object], tuple[int, float]]:
    """By their kinds of terms: a variable, and a value of it at which they differ by a tenth.

    Only those count that have no more constants, and that nothing but their price has ruled out.
    """
    best, points, found = ranking[0], points_of(estimate), {}
    points, terms = points[:, :: points.shape[1] // 200 + 1], discovery.library.terms
    for rival in ranking[1:]:
        # Chance makes a true law fit worse by this much once in twenty.
        if rival.n_constants > best.n_constants or rival.misfit > best.misfit + 4:
            continue
        for factor, j in ((1.2**k, j) for k in range(1, 60) for j in range(len(points))):
            wider = points * np.where(np.arange(len(points)) == j, factor, 1)[:, None]
            library = terms(wider)
            ours, theirs = values(best, library, wider), values(rival, library, wider)
            if np.abs(ours - theirs).max() > 0.1 * np.abs(ours).max():
                found[rival.kinds] = j, float(wider[j, np.abs(wider[j]).argmax()])
                break
    return found
