"""Concentration steps: Algorithm 2 of Amaral, Grapiglia and Oishi (2026)."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Mask
from .linalg import BLOCK, least_squares
from .subset import SubsetSolver

# Every step lowers the objective, so the loop ends by itself, after some hundred steps on a
# million rows. The limit only bounds the wait.
MAX_CONCENTRATION_STEPS = 2000


@dataclass(frozen=True)
class Trimmed:
    """Where a search for the rows to keep ended."""

    kept: Mask
    n_iter: int
    converged: bool
    objective: float = np.nan  # comparable only among searches for the same number of rows
    weights: Floats | None = None  # of the rows, if some are known to be less exact


def smallest(values: Floats, count: int) -> Mask:
    """Mark the `count` smallest values. Ties go to the earlier row."""
    cut = _order_statistic(values, count - 1)
    kept = values <= cut
    surplus = np.count_nonzero(kept) - count
    if surplus:
        kept[np.flatnonzero(values == cut)[-surplus:]] = False
    return kept


def _order_statistic(values: Floats, rank: int) -> float:
    """The value at `rank` in sorted order, bracketed from a sample as in Floyd and Rivest's."""
    if len(values) > 8 * BLOCK:  # on fewer, the bracket costs more than it saves
        sample = np.sort(values[:: len(values) // BLOCK])
        guess = rank * len(sample) // len(values)
        margin = int(2 * np.sqrt(len(sample)))  # four standard errors of a sample's rank
        low, high = sample[np.clip([guess - margin, guess + margin], 0, len(sample) - 1)]
        above = values >= low
        inside = values.compress(above & (values <= high))
        rank_inside = rank - (len(values) - np.count_nonzero(above))
        if 0 <= rank_inside < len(inside):
            return np.partition(inside, rank_inside)[rank_inside]
    ordered = values.copy()
    ordered.partition(rank)  # the function would add a third to the time of a short record
    return ordered[rank]


def concentrate(
    solver: SubsetSolver, targets: slice, residuals: Floats, n_inliers: int, weights: Floats
) -> Trimmed:
    """Keep the rows of least residual and refit on them, until that gains nothing.

    `residuals` are the start's. Several targets share one set of rows, which are then
    ranked by the sum of their squared residuals times `weights`.
    """
    previous, before = np.inf, b""
    for step in range(MAX_CONCENTRATION_STEPS):
        squares = residuals[0] ** 2 if len(residuals) == 1 else weights @ residuals**2
        kept = smallest(squares, n_inliers)
        objective = float(squares @ kept)
        # The same rows again would give the same fit, and so the same objective.
        if step and (objective >= previous or kept.tobytes() == before):
            return Trimmed(kept, step, True, objective)
        previous, before = objective, kept.tobytes()
        residuals = solver.residuals(kept, targets)
    return Trimmed(kept, MAX_CONCENTRATION_STEPS, False, objective)


def random_start(a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
    """Residuals of the fit through as many random rows as there are terms.

    So few rows have the best chance of holding no outlier (Rousseeuw and Van Driessen, 2006).
    """
    rows = rng.choice(len(a), a.shape[1], replace=False)
    return np.array([target - a @ least_squares(a[rows], target[rows]) for target in b])
