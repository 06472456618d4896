"""A banded matrix's Cholesky factor and the central band of its inverse, in linear time."""

import numpy as np
from scipy.linalg import lapack

from .._typing import Floats

ROWS_AT_ONCE = 2048  # the work array then stays in cache


def factorise(band: Floats) -> Floats:
    """The Cholesky factor of a positive definite matrix, with the least ridge that rounding needs.

    Beside a pause, or an abrupt change of the time step, the entries span over sixteen digits.
    """
    for ridge in 0, *10.0 ** np.arange(-15, 0):
        lifted = band.copy()
        lifted[:, 0] *= 1 + ridge
        cholesky, failed = lapack.dpbtrf(lifted.T, lower=1, overwrite_ab=1)
        if not failed:
            return cholesky
    raise np.linalg.LinAlgError("The smoothing system is not positive definite.")


def inverse_band(cholesky: Floats) -> Floats:
    """Z = (L L')^-1 within L's band. Both are stored as [i, k] for the entry (i + k, i).

    Takahashi's recurrence gives each row of Z from the rows after it. Written for all entries
    at once it is a triangular banded system, which LAPACK solves without a Python loop.
    """
    n, width = cholesky.shape
    reach = width - 1
    ratios = cholesky / cholesky[:, :1]
    band = np.zeros((n + reach, width))
    band[:n, 0] = cholesky[:, 0] ** -2.0
    # Entry (i + k, i) needs (i + j, i + k) for j = 1..reach, stored this many places further on.
    k, j = np.mgrid[:width, 1:width]
    offsets = np.minimum(j, k) * width + np.abs(j - k) - k
    system = np.zeros((min(n, ROWS_AT_ONCE) + reach, width, offsets.max() + 1))
    for stop in range(n, 0, -ROWS_AT_ONCE):
        start = max(stop - ROWS_AT_ONCE, 0)
        # The `reach` rows after the chunk are already solved, and enter with no terms of their own.
        part = system[start - stop - reach :]
        part[:-reach, k, offsets] = ratios[start:stop, None, 1:]
        known = band[start : stop + reach]
        matrix = part.reshape(known.size, -1).T
        solved = lapack.dtbtrs(matrix, known.ravel(), uplo="L", trans="T", diag="U")[0]
        known[:] = solved.reshape(known.shape)
    return band[:n]
