"""A weighted smoothing spline, with the variance of its fit at every reading."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import lapack

from .._typing import Floats
from .banded import inverse_band
from .scales import local_steps

# The derivative that is penalised. With the fifth, the spline follows a turn that spans a few
# readings to several digits; higher orders gain little and cost the cube of the degree.
ORDER = 5
DEGREE = 5
# The least width. The spline then passes through the readings, to 0.1% at six readings a cycle.
FINEST = 0.5


@dataclass(frozen=True)
class Fit:
    """A spline and what it says at the readings."""

    spline: BSpline
    values: Floats
    variances: Floats  # of `values`, in units of the noise variance of a reading of weight 1
    roughness: Floats  # the integral of the squared ORDER-th derivative, piece by piece


class Smoother:
    """Minimises sum(weights * (y - f(t))**2) + width**(2 * ORDER) * roughness(f).

    `t` is in units of a time step, and `width` is about how many steps the fit averages over
    to either side. The knots thin out as it grows, which keeps the system well conditioned.
    """

    def __init__(self, t: Floats) -> None:
        self.t = t
        self._spacing = 0.0
        self._steps = local_steps(t).round(2)  # rounded, so that even steps are exactly 1

    def fit(self, y: Floats, weights: Floats, width: float, fallback: Floats) -> Fit:
        """Where a long run of readings has no weight, the fit drifts to `fallback`."""
        # Knots 1.5 to 3 times closer than the width resolve all that the penalty lets through.
        spacing = 2.0 ** np.floor(np.log2(width / 1.5)) if width >= 3 else FINEST
        if spacing != self._spacing:
            self._place_knots(spacing)
        # Where readings are sparse, the width stays at FINEST of their own steps.
        stretch = np.maximum(self._least_widths / width, 1) ** ORDER
        differences = self._differences * stretch
        stretched = (stretch > 1).any()
        penalty = width ** (2 * ORDER) * (_gram_band(differences) if stretched else self._penalty)
        # The least weight that keeps the matrix positive definite in floating point.
        least = 1e-12 * np.maximum(self._design @ penalty[:, 0], 0.1)
        matrix = (self._products @ (weights + least)).reshape(-1, DEGREE + 1)
        matrix += penalty
        cholesky, failed = lapack.dpbtrf(matrix.T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("The smoothing system is not positive definite.")
        rhs = self._design_t @ (weights * y + least * fallback)
        coef = lapack.dpbtrs(cholesky, rhs, lower=1)[0]

        inverse = inverse_band(cholesky.T)
        inverse[:, 1:] *= 2  # each entry off the diagonal stands for two
        rough = np.einsum("ki,ik->i", differences, sliding_window_view(coef, ORDER + 1))
        spline = BSpline.construct_fast(self._knots, coef, DEGREE)
        variances = self._products_t @ inverse.ravel()
        return Fit(spline, self._design @ coef, variances, rough**2)

    def _place_knots(self, spacing: float) -> None:
        self._spacing = spacing
        self._knots = _knots(self.t, spacing)
        self._design = BSpline.design_matrix(self.t, self._knots, DEGREE, extrapolate=True)
        self._design_t = self._design.T
        self._products_t = _products(self._design)
        self._products = self._products_t.T
        self._differences = _differences(self._knots)
        self._penalty = _gram_band(self._differences)
        first = self._knots[ORDER : ORDER + self._differences.shape[1]]
        self._least_widths = FINEST * np.interp(first, self.t, self._steps)


def _knots(t: Floats, spacing: float) -> Floats:
    """Readings about `spacing` apart, more knots inside gaps, and DEGREE beyond each end."""
    cells = np.floor((t - t[0]) / spacing + 0.3)  # the shift keeps even steps off the borders
    inner = t[np.diff(cells, prepend=-1) > 0]
    inner = np.append(inner[inner < t[-1] - spacing / 2] if len(inner) > 1 else inner, t[-1])
    # DEGREE knots within a gap are enough to free its two sides from each other.
    lengths = np.diff(inner)
    pieces = np.clip(np.round(lengths / np.median(lengths) - 0.1), 1, DEGREE + 1)
    position = np.append(0, pieces.cumsum())
    inner = np.interp(np.arange(position[-1] + 1), position, inner)
    beyond = np.arange(1, DEGREE + 1) * np.median(lengths)
    return np.concatenate([t[0] - beyond[::-1], inner, t[-1] + beyond])


def _products(design: sparse.csr_array) -> sparse.csr_array:
    """For each reading, the products of its basis functions, at their places in the band."""
    size = DEGREE + 1
    values = design.data.reshape(-1, size)
    i, j = np.triu_indices(size)
    places = design.indices[::size, None] * size + (i * size + j - i).astype(np.int32)
    products = values.take(i, axis=1)
    products *= values.take(j, axis=1)
    starts = np.arange(0, products.size + 1, len(i), dtype=places.dtype)
    shape = len(values), design.shape[1] * size
    return sparse.csr_array((products.ravel(), places.ravel(), starts), shape=shape)


def _differences(knots: Floats) -> Floats:
    """Diagonals of the matrix D for which |D coef|^2 is the spline's roughness.

    Its rows are the coefficients of the ORDER-th derivative (de Boor's recurrence), each
    weighted by the root of the time that it covers.
    """
    n_coef = len(knots) - DEGREE - 1
    rows = np.ones((1, n_coef))
    for k in range(1, ORDER + 1):
        spans = (knots[DEGREE + 1 : n_coef + DEGREE + 1 - k] - knots[k:n_coef]) / (DEGREE + 1 - k)
        lower, rows = rows, np.zeros((k + 1, n_coef - k))
        rows[1:] += lower[:, 1:]
        rows[:-1] -= lower[:, :-1]
        rows /= spans
    return rows * np.sqrt(spans)


def _gram_band(differences: Floats) -> Floats:
    """The band of D'D, stored as [i, k] for the entry (i + k, i)."""
    band = np.zeros((differences.shape[1] + ORDER, DEGREE + 1))
    for i, row in enumerate(differences):
        band[i : i + len(row), : ORDER + 1 - i] += (row * differences[i:]).T
    return band
