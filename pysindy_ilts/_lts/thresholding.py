"""Sequentially thresholded least squares, with a solve that columns of any size survive."""

import numpy as np

from .._typing import Floats
from .linalg import least_squares, refit_on_support


def threshold_in_turn(
    a: Floats, b: Floats, threshold: float, alpha: float, max_iter: int
) -> tuple[list[Floats], bool]:
    """The coefficients after each round, the last without ridge; and whether the terms settled."""
    n_terms = a.shape[1]
    ridge_a, ridge_b = a, b
    if alpha:
        ridge_a = np.vstack([a, np.sqrt(alpha) * np.eye(n_terms)])
        ridge_b = np.pad(b, [(0, 0), (0, n_terms)])
    terms = np.ones((len(b), n_terms), dtype=bool)
    history: list[Floats] = []
    coef, changing = np.zeros(terms.shape), list(range(len(b)))
    while changing and len(history) < max_iter:
        coef = coef.copy()
        for j in changing:
            coef[j, terms[j]] = least_squares(ridge_a[:, terms[j]], ridge_b[j])
        small = terms & (np.abs(coef) < threshold)
        coef[small], terms[small] = 0, False
        history.append(coef)
        changing = np.flatnonzero(small.any(axis=1) & terms.any(axis=1)).tolist()
    if alpha or changing:
        history.append(refit_on_support(a, b, terms))
    return history, not changing or bool((np.abs(history[-1][terms]) >= threshold).all())


def threshold_singly(a: Floats, b: Floats, threshold: float) -> Floats:
    """One target's coefficients, if each round drops only the smallest.

    Among nearly dependent terms a true one can dip below the threshold while the false ones are
    still there. Dropping all small terms at once then loses it for good.
    """
    coef, terms = np.zeros(a.shape[1]), np.arange(a.shape[1])
    while len(terms):
        values = least_squares(a[:, terms], b)
        if np.abs(values).min() >= threshold:
            coef[terms] = values
            break
        terms = np.delete(terms, np.abs(values).argmin())
    return coef
