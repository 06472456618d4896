"""Trimming when nothing is known: find the model that explains most, and keep what agrees with it.

    explained = sum over rows and targets of log+(distance from the crowd / size of residual)
    kept      = the rows whose residual is within the noise of the kept rows' own fit

`search` maximises the first line and `growth` solves the second. Both take the noise to have one
level. Here, trimmed rows get a second hearing where that is not so.
"""

from dataclasses import replace

import numpy as np

from .._typing import Floats, Mask
from .concentration import Trimmed
from .growth import GAP, before_first_gap, grow
from .levels import digitiser_step
from .motion import ROUNDING, still_targets
from .search import find_core, least_core
from .subset import SubsetSolver

# An F statistic that scattered errors do not reach: chance gives 1, and under 11 with one
# term in all but one fit of a thousand.
SIGNIFICANT = 11.0
# One-sided differences miss the speed by this share at three samples a time constant, which is
# as coarse as a record can be.
END_ERROR = 0.1
# A digitiser moves up to a quarter of the differences one step up, and as many one step down.
# Half of that is still more than a tenth of bad samples can move, were all their errors alike.
FLICKER = 1 / 8


def too_short(n_rows: int, n_terms: int) -> bool:
    """Whether the rows cannot even fill a core."""
    return n_rows < least_core(n_terms)


def without_still_targets(solver: SubsetSolver) -> SubsetSolver:
    """Rounding error is far from Gaussian, so a target that is nothing else must judge no row."""
    still = still_targets(solver.a, solver.b)
    return SubsetSolver(solver.a, solver.b[~still]) if still.any() else solver


def choose_rows(solver: SubsetSolver) -> Trimmed:
    """One set of rows for all targets."""
    found = grow(solver, find_core(solver.a, solver.b))
    for hearing in _steps_of_a_digitiser, _head_of_a_transient, _rows_of_emptied_terms:
        if not found.kept.all():
            found = replace(found, kept=hearing(solver, found.kept))
    return found


def _steps_of_a_digitiser(solver: SubsetSolver, kept: Mask) -> Mask:
    """Between a digitiser's steps a false model fits to the last digit. Search again without it.

    The step is then the least noise. The result stands if the steps carry motion that the first
    model missed, or if they are too many to be glitches.
    """
    residuals = solver.residuals(kept)
    lines = zip(solver.b, residuals, strict=True)
    steps = np.array([[digitiser_step(*line, kept)] for line in lines])
    if not steps.any():
        return kept
    again = grow(solver, find_core(solver.a, solver.b, steps)).kept
    up, down = (np.mean(np.abs(residuals - s) < steps / 2, axis=1) for s in (steps, -steps))
    # A level that is only rounding error beside the step could be a constant among glitches.
    outnumbered = kept.mean() < 0.5 and np.ptp(solver.b[:, kept], axis=1) > ROUNDING * steps[:, 0]
    stands = _significant(solver, again, residuals) | outnumbered | (np.minimum(up, down) > FLICKER)
    return again if (stands & (steps[:, 0] > 0)).any() else kept


def _head_of_a_transient(solver: SubsetSolver, kept: Mask) -> Mask:
    """Keep all rows if only the fastest were trimmed, and the library can follow them.

    No slower row can vouch for the first of a short transient, and their differences are the
    least exact. But a bad sample would have spoiled a row of ordinary speed as well.
    """
    speeds = np.abs(solver.b - np.median(solver.b[:, kept], axis=1, keepdims=True))
    fastest = speeds.max(axis=1, where=kept, initial=0, keepdims=True)
    ratios = np.sort((speeds[:, ~kept] / np.where(fastest > 0, fastest, np.inf)).max(axis=0))
    if ratios[0] <= 1 or before_first_gap(ratios) < len(ratios):
        return kept
    everything = np.ones_like(kept)
    noise = np.abs(solver.residuals(kept)).max(axis=1, where=kept, initial=0, keepdims=True)
    follows = np.abs(solver.residuals(everything)) <= GAP * noise + END_ERROR * speeds
    return everything if follows[:, ~kept].all() else kept


def _rows_of_emptied_terms(solver: SubsetSolver, kept: Mask) -> Mask:
    """If every row in which some terms act was trimmed, keep those that agree with each other.

    The rows of a brief input can be less exact than the others, as after smoothing. They are
    all there is to know about its terms, so they get a noise level of their own.
    """
    empty = ~solver.compressed(kept)[0].any(axis=0)
    rows = solver.a[:, empty].any(axis=1)
    if too_short(int(rows.sum()), int(empty.sum())):
        return kept
    rest = SubsetSolver(solver.a[rows][:, empty], solver.residuals(kept)[:, rows])
    agreeing = grow(rest, find_core(rest.a, rest.b)).kept
    kept = kept.copy()
    kept[rows] = agreeing & _significant(rest, agreeing, rest.b).any()
    return kept


def _significant(solver: SubsetSolver, kept: Mask, before: Floats) -> Mask:
    """The targets whose fit on these rows beats the residuals `before`, beyond chance."""
    n_rows, n_terms = np.count_nonzero(kept), solver.a.shape[1]
    left = solver.residuals(kept) ** 2 @ kept
    return (before**2 @ kept - left) * (n_rows - n_terms) > SIGNIFICANT * n_terms * left
