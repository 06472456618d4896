"""Trimming when the number of rows to keep is given."""

import numpy as np

from .._typing import Floats
from .automatic import too_short
from .concentration import Trimmed, concentrate, random_start
from .growth import grow
from .search import find_core
from .subset import SubsetSolver


def trim_to_count(
    solver: SubsetSolver,
    n_inliers: int,
    *,
    shared: bool,
    init: str,
    n_starts: int,
    rng: np.random.Generator,
) -> list[Trimmed]:
    """The best rows found for each target or, if `shared`, for all of them together."""
    if init == "ols":
        start = solver.residuals(np.ones(solver.n_rows, dtype=bool))
    else:
        # Gross errors capture a least-squares start, and more starts do not help, because a far
        # row can be fitted at no cost to the trimmed sum.
        core = find_core(solver.a, solver.b)
        if too_short(*solver.a.shape):
            start = solver.b - core.coef @ solver.a.T
        else:  # a core may span only the slow part of the trajectory, and misjudge the rest
            start = solver.residuals(grow(solver, core).kept)
    if shared:
        groups, weights = [slice(None)], _balance(start, n_inliers)
    else:
        groups, weights = [slice(i, i + 1) for i in range(solver.n_targets)], np.ones(1)

    results = []
    for targets in groups:
        best = concentrate(solver, targets, start[targets], n_inliers, weights)
        for _ in range(n_starts):
            residuals = random_start(solver.a, solver.b[targets], rng)
            other = concentrate(solver, targets, residuals, n_inliers, weights)
            best = other if other.objective < best.objective else best
        results.append(best)
    return results


def _balance(residuals: Floats, n_inliers: int) -> Floats:
    """Weights that give every target the same trimmed sum of squares, whatever its units."""
    sums = np.partition(residuals**2, n_inliers - 1)[:, :n_inliers].sum(axis=1)
    return 1 / np.where(sums > 0, sums, 1.0)
