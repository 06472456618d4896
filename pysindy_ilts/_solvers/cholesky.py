"""A positive definite, block tridiagonal matrix: solves and its inverse's band, in linear time."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import lapack

from .._typing import Floats


class BlockCholesky:
    """The factorisation S = L L' of the matrix with blocks `diagonal[k]` and, below, `below[k]`."""

    def __init__(self, diagonal: Floats, below: Floats) -> None:
        n, size = diagonal.shape[:2]
        band = np.zeros((n, size, 2 * size))
        for j in range(size):
            band[:, j, : size - j] = diagonal[:, j:, j]
            band[:-1, j, size - j : 2 * size - j] = below[:, :, j]
        self._factor, failed = lapack.dpbtrf(band.reshape(n * size, -1).T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("The steps' covariance is not positive definite.")
        band = self._factor.T.reshape(band.shape)
        # The inverses of L's diagonal blocks, and the blocks to their left.
        self._roots = np.tile(np.eye(size), (n, 1, 1))
        self._left = np.zeros_like(diagonal)
        for j in range(size):
            self._roots[:, j] /= band[:, j, :1]
            self._roots[:, j + 1 :] -= band[:, j, 1 : size - j, None] * self._roots[:, j, None]
            self._left[1:, :, j] = band[:-1, j, size - j : 2 * size - j]

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self._factor[0]).sum())

    def solve(self, right: Floats) -> Floats:
        """S^-1 `right`, both shaped (n_blocks, size, n_columns)."""
        flat = right.reshape(self._factor.shape[1], -1)
        return lapack.dpbtrs(self._factor, flat, lower=1)[0].reshape(right.shape)

    def whiten(self, columns: Callable[[slice], Floats], parts: list[slice]) -> Iterator[Floats]:
        """L^-1 times a tall matrix, of which `columns` gives one of the `parts` at a time."""
        last = None
        for part in parts:
            white = self._roots[part] @ columns(part)
            carry = -self._roots[part] @ self._left[part]
            if last is not None:
                white[0] += carry[0] @ last
            _accumulate(white, carry, np.matmul)
            last = white[-1]
            yield white

    def inverse(self) -> tuple[Floats, Floats]:
        """The blocks of S^-1 on and below its diagonal, by Takahashi's recurrence."""
        carry = np.zeros_like(self._roots)
        carry[:-1] = -transposed(self._left[1:] @ self._roots[:-1])
        diagonal = transposed(self._roots) @ self._roots
        _accumulate(diagonal[::-1], carry[::-1], lambda m, z: m @ z @ transposed(m))
        return diagonal, diagonal[1:] @ transposed(carry[:-1])


def transposed(blocks: Floats) -> Floats:
    """A copy, since NumPy multiplies small blocks several times faster if they are contiguous."""
    return np.ascontiguousarray(blocks.swapaxes(1, 2))


def _accumulate(values: Floats, carry: Floats, apply: Callable[[Floats, Floats], Floats]) -> None:
    """Run `values[k] += apply(carry[k], values[k - 1])` for k = 1, 2, ..., in place.

    Joining the steps in pairs halves the recurrence, so no Python loop runs along the record.
    """
    pairs = len(values) // 2
    if pairs:
        even, odd = slice(0, 2 * pairs, 2), slice(1, None, 2)
        values[odd] += apply(carry[odd], values[even])
        _accumulate(values[odd], carry[odd] @ carry[even], apply)
        values[2::2] += apply(carry[2::2], values[1:-1:2])
