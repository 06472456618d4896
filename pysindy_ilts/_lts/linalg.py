"""Small least-squares kernels whose results do not depend on the columns' units."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._typing import Floats, Indices, Mask

# Rows handled at a time: few enough to stay in cache and to need no copy of the library.
BLOCK = 2048
# A singular value this far below the largest is the rounding error of a QR factorisation.
# It equals the cut of numpy.linalg.lstsq at 450 rows, and is finer on longer records.
RANK_CUT = 1e-13


def blocks(rows: Indices) -> list[Indices]:
    return [rows[start : start + BLOCK] for start in range(0, len(rows), BLOCK)]


def column_norms(a: Floats) -> Floats:
    """The length of each column, with 1 for a column of zeros so that it can divide."""
    norms = np.sqrt(np.einsum("ij,ij->j", a, a))
    norms[norms == 0] = 1
    return norms


def triangular_factor(a: Floats) -> Floats:
    """R of the QR factorisation of `a`."""
    return np.triu(lapack.dgeqrf(a)[0][: a.shape[1]])


def clearly_independent(gram: Floats, cut: float) -> bool:
    """Whether columns with this Gram matrix, at unit length, have a condition below 1 / `cut`.

    A Cholesky factorisation shows that in a fraction of an SVD's time. False proves nothing.
    """
    shifted = gram.copy()
    # The largest squared singular value is at most the number of columns.
    shifted.flat[:: len(gram) + 1] *= 1 - len(gram) * cut**2
    return not lapack.dpotrf(shifted, overwrite_a=1, clean=0)[1]


def least_squares(a: Floats, b: Floats) -> Floats:
    """Minimise |a x - b| for one target. Dependent columns share their coefficient."""
    n_rows, n_terms = a.shape
    if n_rows == 0:
        return np.zeros(n_terms)
    norms = column_norms(a)
    if n_rows < n_terms:
        b = np.pad(b, (0, n_terms - n_rows))  # LAPACK returns the solution in its place
    pivots = np.zeros(n_terms, dtype=np.int32)
    workspace = 4 * n_terms + 1  # the least that LAPACK accepts; more only helps large problems
    return lapack.dgelsy(a / norms, b, pivots, RANK_CUT, workspace)[1][:n_terms] / norms


def refit_on_support(a: Floats, b: Floats, support: Mask) -> Floats:
    """Least squares of each target on the terms that `support` marks for it."""
    coef = np.zeros(support.shape)
    for target, terms, out in zip(b, support, coef, strict=True):
        if terms.any():
            out[terms] = least_squares(a[:, terms], target)
    return coef


@dataclass(frozen=True)
class Basis:
    """Combinations of the library's terms that are orthonormal on some rows."""

    to_terms: Floats  # (rank, n_terms): coordinates @ to_terms are coefficients
    from_terms: Floats  # (rank, n_terms): the library is its coordinates @ from_terms
    null: Floats  # (n_terms - rank, n_terms): combinations that vanish on those rows


def orthonormal_basis(r: Floats) -> Basis:
    """The basis of the rows whose triangular factor is `r`."""
    n_terms = r.shape[1]
    used = r.any(axis=0)
    norms = column_norms(r)
    directions = np.zeros((n_terms, n_terms))
    n_used = np.count_nonzero(used)
    values: Floats = np.zeros(0)
    if n_used:
        _, values, directions[:n_used, used] = np.linalg.svd(r[:, used] / norms[used])
        values = values[values > RANK_CUT * values[0]]
    # A column of zeros has no scale, so the slightest entry in it must count as large.
    directions[n_used:, ~used] = np.eye(n_terms - n_used) / np.finfo(float).eps ** 4
    span, null = directions[: len(values)], directions[len(values) :]
    return Basis(span / norms / values[:, None], span * norms * values[:, None], null / norms)
