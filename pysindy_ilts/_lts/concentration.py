"""Concentration steps: Algorithm 2 of Amaral, Grapiglia and Oishi (2026)."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Mask
from .linalg import least_squares
from .subset import SubsetSolver

# Every step lowers the objective, so the loop ends by itself, after some hundred steps on a
# million rows. The limit only bounds the wait.
MAX_STEPS = 2000


@dataclass(frozen=True)
class Trimmed:
    """Where a search for the rows to keep ended."""

    kept: Mask
    objective: float
    n_iter: int
    converged: bool


def smallest(values: Floats, count: int) -> tuple[Mask, float]:
    """Mark the `count` smallest values and sum them. Ties go to the earlier row."""
    lowest = np.partition(values, count - 1)[:count]
    kept = values <= lowest[-1]
    surplus = np.count_nonzero(kept) - count
    if surplus:
        kept[np.flatnonzero(values == lowest[-1])[-surplus:]] = False
    return kept, float(lowest.sum())


def concentrate(
    solver: SubsetSolver, targets: slice, residuals: Floats, n_inliers: int, weights: Floats
) -> Trimmed:
    """Keep the rows of least residual and refit on them, until that gains nothing.

    `residuals` are the start's. Several targets share one set of rows, which are then
    ranked by the sum of their squared residuals times `weights`.
    """
    previous = np.inf
    for step in range(MAX_STEPS):
        squares = residuals[0] ** 2 if len(residuals) == 1 else weights @ residuals**2
        kept, objective = smallest(squares, n_inliers)
        if step and objective >= previous:
            return Trimmed(kept, objective, step, converged=True)
        previous = objective
        solver.select(kept)
        residuals = solver.residuals(targets)
    return Trimmed(kept, objective, MAX_STEPS, converged=False)


def random_start(a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
    """Residuals of the fit through as many random rows as there are terms.

    So few rows have the best chance of holding no outlier (Rousseeuw and Van Driessen, 2006).
    """
    rows = rng.choice(len(a), a.shape[1], replace=False)
    return np.array([target - a @ least_squares(a[rows], target[rows]) for target in b])
