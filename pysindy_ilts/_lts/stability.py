"""Whether a model's terms hold across the record: a jackknife over its parts."""

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from .._typing import Floats, Mask
from .linalg import triangular_factor
from .motion import ROUNDING
from .problem import Problem

N_PARTS = 10
# Student's t of ten parts passes this once in three hundred times.
LEAST_T_STATISTIC = 4.0


def doubtful_terms(problem: Problem, j: int, terms: Mask) -> Mask:
    """Those of target `j`'s `terms` whose coefficient could be zero. They must be independent.

    Noise in the states and errors of the differences are not random scatter, so the usual
    standard errors are far too small. What they do to a coefficient differs from one part of
    the trajectory to the next, and shows when each part is left out in turn.
    """
    doubtful = np.zeros_like(terms)
    if terms.any():
        coef, errors = jackknife(problem, j, terms)
        sizes = np.abs(coef) * np.linalg.norm(problem.small_a[:, terms], axis=0)
        doubtful[terms] = (np.abs(coef) < LEAST_T_STATISTIC * errors) & (
            sizes > ROUNDING * sizes.max()
        )
    return doubtful


def jackknife(problem: Problem, j: int, terms: Mask) -> tuple[Floats, Floats]:
    """The least-squares coefficients of `terms`, and their standard errors."""
    size = int(terms.sum())
    r = triangular_factor(np.column_stack([problem.small_a[:, terms], problem.small_b[j]]))
    to_terms, solution = lapack.dtrtri(r[:size, :size])[0], r[:size, size]
    white = problem.a.compress(terms, axis=1).compress(problem.kept, axis=0) @ to_terms
    prediction = white @ solution

    # Parts by the predicted value do not depend on the rows' order. Each holds an equal share of
    # the leverage, so that a long rest is one part, and a brief input several.
    order = prediction.argsort()
    table = np.column_stack([white, problem.b[j, problem.kept] - prediction]).take(order, axis=0)
    leverage = np.einsum("ij,ij->i", white, white)[order].cumsum()
    edges = leverage.searchsorted(leverage[-1] * np.arange(N_PARTS) / N_PARTS).tolist()
    parts = (table[start:stop] for start, stop in pairwise([*edges, len(table)]))
    grams = np.array([part.T @ part for part in parts])

    others = (1 + ROUNDING**0.5) * np.eye(size) - grams[:, :size, :size]  # never singular
    shifts = np.linalg.solve(others, grams[:, :size, size:])[..., 0] @ to_terms.T
    return to_terms @ solution, np.sqrt((N_PARTS - 1) * shifts.var(axis=0))
