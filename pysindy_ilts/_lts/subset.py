"""Least squares on a subset of rows that changes a little at a time."""

import numpy as np
from scipy.linalg import blas, lapack

from .._typing import Floats, Indices, Mask
from .linalg import (
    BLOCK,
    RANK_CUT,
    Basis,
    blocks,
    clearly_independent,
    orthonormal_basis,
    triangular_factor,
)

# The Gram matrix may lose this factor to conditioning, and again to cancellation, before it
# is rebuilt. Even both together leave half of float64's digits for ranking residuals.
MAX_LOSS = 1e4
# Up to this inverse condition number, a Gram matrix gives a basis orthonormal to four digits.
CHOLESKY_CUT = 1e-6
_NO_BASIS = Basis(*np.zeros((3, 0, 0)))


class SubsetSolver:
    """Fits every target on some of the rows, at a cost that follows the rows that changed.

    The library is held in a basis that is nearly orthonormal on the selected rows. There
    the normal equations are as accurate as QR, and selecting other rows only updates a
    small Gram matrix. When gross outliers come or go and spoil the basis, it is rebuilt.
    All that is a cache: each method is told its rows, and its answer depends on no other call.
    """

    def __init__(self, a: Floats, b: Floats) -> None:
        self.a, self.b = a, b
        self.n_targets, self.n_rows = b.shape
        # One buffer for good: the targets, then the library in the current basis.
        self._buffer = np.empty((self.n_targets + a.shape[1], self.n_rows))
        self._buffer[: self.n_targets] = b
        self._kept: Mask | None = None
        self._basis = _NO_BASIS

    def coefficients(self, kept: Mask) -> Floats:
        """The fit on the rows `kept`, (n_targets, n_terms)."""
        self._select(kept)
        return self._solution @ self._basis.to_terms

    def residuals(self, kept: Mask, targets: slice = slice(None)) -> Floats:
        """That fit's residuals on all rows, kept or not."""
        self._select(kept)
        residuals = self._solution[targets] @ self._library
        return np.subtract(self.b[targets], residuals, out=residuals)

    def leverages(self, kept: Mask) -> Floats:
        """For every row, a (A'A)^-1 a' with A the rows `kept`."""
        self._select(kept)
        return self._leverages()

    def weighted_leverages(self, weights: Floats) -> Floats:
        """For every row, a (A'WA)^-1 a' with A all rows and W these weights."""
        self._weigh(weights)
        return self._leverages()

    def compressed(self, kept: Mask) -> tuple[Floats, Floats]:
        """A library and targets of at most n_terms rows with the same least-squares fits."""
        self._select(kept)
        return self._cholesky @ self._basis.from_terms, self._solution @ self._cholesky.T

    def weighted(self, weights: Floats) -> tuple[Floats, Floats]:
        """The coefficients and residuals of the fit on all rows with these weights."""
        self._weigh(weights)
        return self._solution @ self._basis.to_terms, self.b - self._solution @ self._library

    def _leverages(self) -> Floats:
        if not len(self._library):
            return np.zeros(self.n_rows)
        inverse = lapack.dtrtri(self._cholesky)[0].T
        white = (inverse @ self._library[:, i : i + BLOCK] for i in range(0, self.n_rows, BLOCK))
        return np.concatenate([np.einsum("ij,ij->j", block, block) for block in white])

    def _select(self, kept: Mask) -> None:
        if self._kept is None:
            # Any well-conditioned basis will do, so try that of a few rows first.
            rows = np.flatnonzero(kept)
            sample = rows[:: 1 + len(rows) // BLOCK]
            if not self._try_cholesky_basis(self.a[sample]):
                self._change_basis(sample)
            self._rebuild_gram(kept)
            entering = rows
        else:
            changed = (kept != self._kept).nonzero()[0]
            if not len(changed):
                return
            enters = kept[changed]
            entering = changed[enters]
            self._update_gram(changed, enters, kept)
        self._kept = kept.copy()
        if self._leaves_span(entering) or not self._factorise():
            self._change_basis(np.flatnonzero(kept))
            self._rebuild_gram(kept)
            self._factorise()

    def _weigh(self, weights: Floats) -> None:
        roots, rows = np.sqrt(weights), np.arange(self.n_rows)
        self._kept = None
        if self._basis is not _NO_BASIS and not self._leaves_span(rows):
            self._rebuild_gram(roots)
            if self._factorise():
                return
        self._change_basis(rows, roots)
        self._rebuild_gram(roots)
        self._factorise()

    def _try_cholesky_basis(self, sample: Floats) -> bool:
        """A basis at a third of the cost, if the terms are far from dependent on these rows."""
        gram = sample.T @ sample
        if not clearly_independent(gram, CHOLESKY_CUT):
            return False
        r = lapack.dpotrf(gram)[0]
        self._basis = Basis(lapack.dtrtri(r)[0].T, r, null=r[:0])
        self._table: Floats = self._buffer
        self._library: Floats = self._buffer[self.n_targets :]
        self._library[:] = self.a.T
        # A triangular solve, unlike a product with the inverse, loses nothing to conditioning.
        blas.dtrsm(1.0, r, self._library.T, side=1, overwrite_b=1)
        return True

    def _change_basis(self, rows: Indices, factors: Floats | None = None) -> None:
        r: Floats = np.zeros((0, self.a.shape[1]))
        for block in blocks(rows):
            more = self.a[block] if factors is None else self.a[block] * factors[block, None]
            r = triangular_factor(np.vstack([r, more]))
        self._basis = orthonormal_basis(r)
        self._table = self._buffer[: self.n_targets + len(self._basis.to_terms)]
        self._library = self._table[self.n_targets :]
        np.matmul(self._basis.to_terms, self.a.T, out=self._library)

    def _rebuild_gram(self, factors: Mask | Floats) -> None:
        self._gram = np.zeros((len(self._table), len(self._table)))
        for start in range(0, self.n_rows, BLOCK):
            block = self._table[:, start : start + BLOCK] * factors[start : start + BLOCK]
            self._gram += block @ block.T
        self._peak = self._gram.diagonal().copy()

    def _update_gram(self, changed: Indices, enters: Mask, kept: Mask) -> None:
        if len(changed) > self.n_rows // 4:  # gathering them would cost more than a pass
            return self._rebuild_gram(kept)
        block = self._table.take(changed, axis=1)
        self._gram += (block * np.where(enters, 1.0, -1.0)) @ block.T
        diagonal = self._gram.diagonal()
        np.maximum(self._peak, diagonal, out=self._peak)
        if np.count_nonzero(diagonal * MAX_LOSS >= self._peak) < len(diagonal):
            self._rebuild_gram(kept)

    def _leaves_span(self, rows: Indices) -> bool:
        """Whether these rows show a combination of terms that the basis lacks."""
        null = self._basis.null
        return len(null) > 0 and any(
            np.abs(self.a[block] @ null.T).max() > 10 * RANK_CUT for block in blocks(rows)
        )

    def _factorise(self) -> bool:
        """Solve the normal equations, and tell whether they were well conditioned."""
        m = self.n_targets
        gram = self._gram[m:, m:]
        if not len(gram):
            self._cholesky, self._solution = gram, np.zeros((m, 0))
            return True
        self._cholesky, failed = lapack.dpotrf(gram)
        self._solution = lapack.dpotrs(self._cholesky, self._gram[m:, :m])[0].T
        trace = blas.dasum(gram.diagonal())  # a quarter of the time of gram.trace()
        return not failed and lapack.dpocon(self._cholesky, trace)[0] * MAX_LOSS > 1
