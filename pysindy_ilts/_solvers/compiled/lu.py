"""Gaussian elimination with partial pivoting. For a few states, a call of LAPACK costs more."""

from ..._typing import Floats, Indices
from .compilation import compiled


@compiled
def factorise(matrix: Floats, pivots: Indices) -> None:
    """In place. Step k exchanges the lines k and `pivots[k]`."""
    size = len(matrix)
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[pivot, k]):
                pivot = i
        pivots[k] = pivot
        for j in range(k, size):
            matrix[k, j], matrix[pivot, j] = matrix[pivot, j], matrix[k, j]
        for i in range(k + 1, size):
            if matrix[i, k] != 0:
                matrix[i, k] /= matrix[k, k]
                for j in range(k + 1, size):
                    matrix[i, j] -= matrix[i, k] * matrix[k, j]


@compiled
def solve(factors: Floats, pivots: Indices, right: Floats, width: int) -> None:
    """In place, for a flat table with `width` columns."""
    size = len(factors)
    for k in range(size):
        line, other = right[k * width : (k + 1) * width], right[pivots[k] * width :]
        for j in range(width):
            line[j], other[j] = other[j], line[j]
        for i in range(k + 1, size):
            _subtract(right[i * width :], factors[i, k], line)
    for k in range(size - 1, -1, -1):
        line = right[k * width : (k + 1) * width]
        for j in range(width):
            line[j] /= factors[k, k]
        for i in range(k):
            _subtract(right[i * width :], factors[i, k], line)


@compiled
def _subtract(target: Floats, factor: float, line: Floats) -> None:
    if factor != 0:
        for j in range(len(line)):
            target[j] -= factor * line[j]
