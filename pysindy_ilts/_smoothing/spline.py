"""A weighted smoothing spline, with the variance of its fit at every reading."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import lapack

from .._typing import Floats
from .banded import factorise, inverse_band
from .scales import local_steps

# The derivative that is penalised. With the fifth, the spline follows a turn that spans a few
# readings to several digits; higher orders gain little and cost the cube of the degree.
ORDER = 5
# The least width. The spline then passes through the readings, to 0.1% at six readings a cycle.
FINEST = 0.5


@dataclass(frozen=True)
class Fit:
    """A spline and what it says at the readings."""

    spline: BSpline
    values: Floats
    variances: Floats  # of `values`, in units of the noise variance of a reading of weight 1
    roughness: Floats  # the integral of f^(ORDER)**2, from each reading to the next


class Smoother:
    """Minimises sum(weights * (y - f)**2) + integral of (widths**ORDER * f^(ORDER))**2.

    Time is counted in `steps`, the usual time between readings thereabouts. A reading's width is
    about how many steps the fit averages over to either side of it. The knots thin out where the
    widths are large, which keeps the system well conditioned.
    """

    def __init__(self, t: Floats) -> None:
        self.t = t
        self.steps = local_steps(t)
        self._spacings = np.full(len(t), np.inf)

    def fit(self, y: Floats, weights: Floats, widths: Floats, fallback: Floats) -> Fit:
        """Where a long run of readings has no weight, the fit drifts to `fallback`."""
        # Knots closer than the width resolve all that the penalty lets through. With more than
        # four to a width, rounding shows, and so does the pull towards `fallback`. Between these
        # limits the knots at hand will do.
        density = np.maximum(widths, 1) / self._spacings
        if not 1 <= density.min() <= density.max() <= 4:
            self._place_knots(np.maximum(widths / 2, 1))
        stiffness = np.interp(self._middles, self.t, widths) ** (2 * ORDER)
        penalty = (self._penalties @ stiffness).reshape(-1, ORDER + 1)
        # The least weight that keeps the matrix positive definite in floating point.
        least = 1e-12 * np.maximum(self._design @ penalty[:, 0], 0.1)
        matrix = (self._products @ (weights + least)).reshape(-1, ORDER + 1)
        matrix += penalty
        cholesky = factorise(matrix)
        rhs = self._design_t @ (weights * y + least * fallback)
        coef = lapack.dpbtrs(cholesky, rhs, lower=1)[0]

        inverse = inverse_band(cholesky.T)
        inverse[:, 1:] *= 2  # each entry off the diagonal stands for two
        return Fit(
            BSpline.construct_fast(self._knots, coef, ORDER),
            self._design @ coef,
            self._products_t @ inverse.ravel(),
            np.bincount(self._owners, (self._differences @ coef) ** 2, len(y)).astype(float),
        )

    def _place_knots(self, spacings: Floats) -> None:
        self._spacings = spacings
        self._knots = _knots(self.t, spacings * self.steps)
        inner = self._knots[ORDER:-ORDER]
        self._middles = (inner[1:] + inner[:-1]) / 2
        self._owners = np.searchsorted(self.t, self._middles) - 1
        self._design = BSpline.design_matrix(self.t, self._knots, ORDER, extrapolate=True)
        self._design_t = self._design.T
        self._products_t = _products(self._design)
        self._products = self._products_t.T
        self._differences = _differences(self._knots, np.interp(self._middles, self.t, self.steps))
        self._penalties = _products(self._differences).T


def _knots(t: Floats, spacings: Floats) -> Floats:
    """Knots about `spacings` apart from the first reading to the last, and ORDER beyond each."""
    # ORDER knots within a gap are enough to free its two sides from each other.
    cells = np.minimum(2 * np.diff(t) / (spacings[1:] + spacings[:-1]), ORDER + 1)
    position = np.append(0, cells.cumsum())
    # The slight shift keeps the rounding errors of even times from deciding the count.
    inner = np.interp(np.linspace(0, position[-1], int(position[-1] + 0.99) + 1), position, t)
    beyond = np.arange(1, ORDER + 1)
    first, last = inner[1] - inner[0], inner[-1] - inner[-2]
    return np.concatenate([t[0] - first * beyond[::-1], inner, t[-1] + last * beyond])


def _products(matrix: sparse.csr_array) -> sparse.csr_array:
    """The products of each row's entries, at their places in the band of matrix' matrix."""
    size = ORDER + 1
    values = matrix.data.reshape(-1, size)
    i, j = np.triu_indices(size)
    places = matrix.indices[::size, None] * size + (i * size + j - i).astype(np.int32)
    products = values.take(i, axis=1)
    products *= values.take(j, axis=1)
    starts = np.arange(0, products.size + 1, len(i), dtype=places.dtype)
    shape = len(values), matrix.shape[1] * size
    return sparse.csr_array((products.ravel(), places.ravel(), starts), shape=shape)


def _differences(knots: Floats, steps: Floats) -> sparse.csr_array:
    """The matrix D for which (D coef)**2 is the roughness of each piece, with time in its `steps`.

    Its rows give the ORDER-th derivative (de Boor's recurrence), times the root of their span.
    """
    n_coef = len(knots) - ORDER - 1
    rows = np.ones((1, n_coef))
    for k in range(1, ORDER + 1):
        spans = (knots[ORDER + 1 : n_coef + ORDER + 1 - k] - knots[k:n_coef]) / (ORDER + 1 - k)
        lower, rows = rows, np.zeros((k + 1, n_coef - k))
        rows[1:] += lower[:, 1:]
        rows[:-1] -= lower[:, :-1]
        rows /= spans
    rows *= steps**ORDER * np.sqrt(spans / steps)
    columns = np.add.outer(*(np.arange(n, dtype=np.int32) for n in rows.T.shape))
    starts = np.arange(0, rows.size + 1, ORDER + 1, dtype=np.int32)
    return sparse.csr_array((rows.T.ravel(), columns.ravel(), starts), shape=(len(spans), n_coef))
