"""The choice of terms without a threshold: the least `sum of squares + penalty * terms`."""

import numpy as np

from .._selection.subsets import Subsets
from .._typing import Floats, Mask
from .problem import Problem

# A term must explain this share of the target. Differences at a usable step, or a smoother,
# bend the target by up to about as much, and the library can follow that error. A true term
# that adds less, such as a light damping, is lost with them.
LEAST_TERM_SHARE = 0.02


def choose_terms(problem: Problem) -> Mask:
    """For each target, the terms that are lower the sum of squares by more than their penalty."""
    n_rows, n_terms = np.count_nonzero(problem.kept), problem.a.shape[1]
    gram, required = problem.small_a.T @ problem.small_a, np.zeros(n_terms, dtype=bool)
    # The extended Bayesian information criterion, which allows for the number of candidates.
    chance = np.log(n_rows) + 2 * np.log(n_terms)
    terms = []
    for j, target in enumerate(problem.small_b):
        noise = problem.unexplained(j) / (n_rows - len(target))
        penalties: Floats = np.full(
            n_terms, max(chance * noise, LEAST_TERM_SHARE**2 * problem.explained(j))
        )
        terms.append(Subsets(gram, target @ problem.small_a, penalties, required).best().terms)
    return np.array(terms)
