"""Trimming when nothing is known: find the model that explains most, and keep what agrees with it.

    explained = sum over rows and targets of log+(distance from the crowd / size of residual)
    kept      = the rows whose residual is within the noise of the kept rows' own fit

`search` maximises the first line and `growth` solves the second. Both take the noise to have one
level. Here, trimmed rows are tested again where that is not so.
"""

from dataclasses import replace

import numpy as np

from .._typing import Floats, Mask
from .concentration import Trimmed
from .growth import GAP, before_first_gap, grow
from .levels import between_steps, digitiser_step, flicker_step
from .motion import ROUNDING, still_targets
from .search import find_core, least_core
from .subset import SubsetSolver
from .transients import with_smooth_motion

# An F statistic that scattered errors do not reach: chance gives 1, and under 11 with one
# term in all but one fit of a thousand.
SIGNIFICANT = 11.0
# One-sided differences miss the speed by this share at three samples a time constant, which is
# as coarse as a record can be.
END_ERROR = 0.1
# A record has this many ends. More trimmed rows of ordinary speed have another cause, such as a
# bad sample or a smoother's bias.
N_ENDS = 2


def too_short(n_rows: int, n_terms: int) -> bool:
    """Whether the rows cannot even fill a core."""
    return n_rows < least_core(n_terms)


def without_still_targets(solver: SubsetSolver) -> SubsetSolver:
    """Rounding error is far from Gaussian, so a target that is nothing else must trim no row."""
    still = still_targets(solver.a, solver.b)
    return SubsetSolver(solver.a, solver.b[~still]) if still.any() else solver


def choose_rows(solver: SubsetSolver) -> Trimmed:
    """One set of rows for all targets."""
    found = grow(solver, find_core(solver.a, solver.b))
    for retest in _steps_of_a_digitiser, _head_of_a_transient, _rows_of_emptied_terms:
        if not found.kept.all():
            found = replace(found, kept=retest(solver, found.kept))
    return found if found.kept.all() else with_smooth_motion(solver, found)


def _steps_of_a_digitiser(solver: SubsetSolver, kept: Mask) -> Mask:
    """Between a digitiser's steps a false model fits to the last digit. Search again without it.

    The step is then the least noise. The result is accepted if the steps carry a signal that the
    first model missed, or if they are too many to be glitches.
    """
    residuals = solver.residuals(kept)
    steps, flickers = np.zeros(solver.n_targets), np.zeros(solver.n_targets, dtype=bool)
    for j, values in enumerate(solver.b):
        flicker = flicker_step(values, kept)
        step = flicker or digitiser_step(values, residuals[j], kept)
        if not between_steps(values, kept, step):
            steps[j], flickers[j] = step, flicker > 0
    if not steps.any():
        return kept
    again = grow(solver, find_core(solver.a, solver.b, steps[:, None])).kept
    # A level that is only rounding error beside the step could be a constant among glitches.
    outnumbered = kept.mean() < 0.5 and np.ptp(solver.b[:, kept], axis=1) > ROUNDING * steps
    accepted = _significant(solver, again, residuals) | outnumbered | flickers
    return again if (accepted & (steps > 0)).any() else kept


def _head_of_a_transient(solver: SubsetSolver, kept: Mask) -> Mask:
    """Keep all rows if the fastest were trimmed only for the error of their differences.

    On a precise record, spare terms absorb that error on the slow rows. The first rows of a short
    transient then look like outliers, and no slower row can predict them. They return if the
    library follows them. A record's slow ends may have been trimmed too, and must then lie within
    the noise of that wider fit.
    """
    speeds = np.abs(solver.b - np.median(solver.b[:, kept], axis=1, keepdims=True))
    fastest = speeds.max(axis=1, where=kept, initial=0, keepdims=True)
    ratios = (speeds / np.where(fastest > 0, fastest, np.inf)).max(axis=0)
    head = ratios > 1
    if not head.any() or np.count_nonzero(~kept & ~head) > N_ENDS:
        return kept
    if before_first_gap(np.sort(ratios[head])) < head.sum():
        return kept
    before, after = (np.abs(solver.residuals(rows)) for rows in (kept, kept | head))
    noise, wider = (e.max(axis=1, where=kept, initial=0, keepdims=True) for e in (before, after))
    # The error follows the third derivative, so it does not vanish where a target passes through
    # zero, as a position's does on release. Such a target gets the room of one at half speed.
    truncation = END_ERROR * np.maximum(speeds, fastest / 2)
    follows = after <= np.where(head, GAP * noise + truncation, GAP * wider)
    return np.ones_like(kept) if follows.all() else kept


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
