"""Trimming when nothing is known: find a core, grow it, and see that it left out no substance."""

from dataclasses import replace

import numpy as np

from .._typing import Floats, Mask
from .concentration import Trimmed
from .growth import grow
from .motion import still_targets
from .search import find_core, least_core
from .subset import SubsetSolver

# An F statistic that scattered errors do not reach: chance gives 1, and under 11 with one
# term in all but one fit of a thousand.
SIGNIFICANT = 11.0
# A sensor that moves by more steps than this in a sample is as good as continuous.
FEW_LEVELS = 10


def too_short(n_rows: int, n_terms: int) -> bool:
    """Whether the rows cannot even fill a core."""
    return n_rows < least_core(n_terms)


def without_still_targets(solver: SubsetSolver) -> SubsetSolver:
    """Rounding error is far from Gaussian, so a target that is nothing else must judge no row."""
    still = still_targets(solver.a, solver.b)
    return SubsetSolver(solver.a, solver.b[~still]) if still.any() else solver


def choose_rows(solver: SubsetSolver) -> Trimmed:
    """One set of rows for all targets."""
    a, b = solver.a, solver.b
    found = grow(solver, find_core(a, b))

    # A coarsely digitised sensor stands still between its steps, and a constant fits those rows
    # to the last digit. Search again, with the step as the least noise.
    steps = np.array([[_step(solver, j, found.kept)] for j in range(len(b))])
    if steps.any():
        again = grow(solver, find_core(a, b, steps))
        levels = np.median(b[:, found.kept], axis=1, keepdims=True)
        if (_significant(solver, again.kept, levels) & (steps[:, 0] > 0)).any():
            found = again
    return replace(found, kept=found.kept | _rows_of_emptied_terms(solver, found.kept))


def _step(solver: SubsetSolver, j: int, kept: Mask) -> float:
    """The step of a target that takes only a few values on the kept rows; otherwise 0."""
    if kept.all() or kept.sum() <= 2 * FEW_LEVELS:
        return 0.0
    values, others = np.sort(solver.b[j, kept]), solver.b[j, ~kept]
    alike = 1e-6 * np.quantile(np.abs(others - values[0]), 0.75)  # the same to six digits
    levels = values[np.diff(values, prepend=-np.inf) > alike]
    # Several levels can be real, as under a switched input, so only a minority is doubted.
    if len(levels) > (FEW_LEVELS if kept.mean() < 0.5 else 1):
        return 0.0
    if len(levels) > 1:
        return float(np.diff(levels).min())
    # Beside vast errors any signal looks constant, but unlike rounding error, a model explains it.
    solver.select(kept)
    if np.var(solver.residuals(slice(j, j + 1))[0, kept]) < np.var(values) / 2:
        return 0.0
    departures = np.abs(others - levels[0])
    departures = departures[departures > alike]
    return float(np.quantile(departures, 0.25)) if len(departures) else 0.0


def _significant(solver: SubsetSolver, kept: Mask, levels: Floats | float) -> Mask:
    """The targets that the library explains better on these rows than constant `levels` do."""
    n_rows, n_terms = np.count_nonzero(kept), solver.a.shape[1]
    solver.select(kept)
    left = solver.residuals() ** 2 @ kept
    explained = (solver.b - levels) ** 2 @ kept - left
    return explained * (n_rows - n_terms) > SIGNIFICANT * n_terms * left


def _rows_of_emptied_terms(solver: SubsetSolver, kept: Mask) -> Mask:
    """If every row in which some terms act was trimmed, those of them that agree with each other.

    The rows of a brief input can be less exact than the others, as after smoothing. They are
    all there is to know about its terms, so they get a noise level of their own.
    """
    rescued = np.zeros_like(kept)
    solver.select(kept)
    empty = ~solver.compressed()[0].any(axis=0)
    rows = solver.a[:, empty].any(axis=1)
    if not too_short(int(rows.sum()), int(empty.sum())):
        rest = SubsetSolver(solver.a[rows][:, empty], solver.residuals()[:, rows])
        agreeing = grow(rest, find_core(rest.a, rest.b)).kept
        rescued[rows] = agreeing & _significant(rest, agreeing, 0.0).any()
    return rescued
