"""Growth of a core, until the kept rows are those that agree with their own fit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from .._typing import Floats, Mask
from .concentration import Trimmed
from .motion import motion_weights, rounding_error, weighted_mean
from .search import CORE_WIDTH, Core
from .subset import SubsetSolver

# Gaussian noise passes five standard deviations less than once in a million rows.
ROW_CUT = 5.0
# Without noise, the residual is the differences' truncation error, which is far from Gaussian:
# it peaks in the fast turns. So a residual also passes if it is below this share of the target's
# distance from its value at rest.
TRUNCATION_ERROR = 0.01
# But not if it exceeds the noise this many times, as only a brief transient makes it do.
WIDEST_CUT = 100.0
# This share always passes, such as the one-sided differences at a record's ends.
LEAST_TRUNCATION_ERROR = TRUNCATION_ERROR / 10
# A prediction far from the kept rows is uncertain, which widens the cut. Without a limit,
# the grossest errors would pass as the most uncertain rows.
LARGEST_UNCERTAINTY = 3.0
# Errors that lie within this factor of each other belong to one population.
GAP = 2.0
# The edge of a term's range is this share of it to either side: wide enough to hold the
# scatter of like errors, and narrow enough to leave out the bulk of the rows.
EDGE = 1 / 8
# Kept rows there are isolated if their share is below a tenth of the whole record's. Bad
# samples at random times do not thin out good rows so far.
ISOLATED_SHARE = 0.1
MAX_GROWTH_STEPS = 100  # a handful is usual


@dataclass(frozen=True)
class _LeaveOneOut:
    """How well the kept rows predict each row, without its own help."""

    errors: Floats  # (n_targets, n_rows), allowing for the prediction's uncertainty
    excess: Floats  # (n_rows,): the worst target's error over its tolerance


def grow(solver: SubsetSolver, core: Core) -> Trimmed:
    """The rows that agree, in every target, with the least-squares fit of the other kept rows."""
    n_terms = solver.a.shape[1]
    worst = (np.abs(solver.b - core.coef @ solver.a.T) / core.scale).max(axis=0)
    kept = worst <= max(CORE_WIDTH, np.partition(worst, n_terms + 1)[n_terms + 1])
    allowed = np.ones_like(kept)
    seen = set()
    for step in range(1, MAX_GROWTH_STEPS + 1):
        left_out = _leave_one_out(solver, kept, core)
        agree = (left_out.excess <= 1) & allowed
        seen.add(hash(kept.tobytes()))
        # A borderline row can leave and return for ever, so any set seen before ends the loop.
        if hash(agree.tobytes()) in seen or np.count_nonzero(agree) <= n_terms:
            isolated = _isolated_extremes(solver.a, kept)
            agree = kept & ~isolated
            if not isolated.any() or np.count_nonzero(agree) <= n_terms:
                return Trimmed(kept | _tail(left_out, kept, allowed), step, converged=True)
            allowed &= ~isolated
        kept = agree
    return Trimmed(kept, MAX_GROWTH_STEPS, converged=False)


def before_first_gap(ratios: Floats) -> int:
    """How many of these sorted numbers lead on from 1 with no gap between them."""
    gaps = ratios > GAP * np.concatenate([[1], ratios[:-1].clip(min=1)])
    return int(gaps.argmax()) if gaps.any() else len(ratios)


def _leave_one_out(solver: SubsetSolver, kept: Mask, core: Core) -> _LeaveOneOut:
    residuals, leverages = solver.residuals(kept), solver.leverages(kept)
    # The usual leave-one-out formulas. A row of leverage 1 cannot be predicted from the others.
    inflation = np.where(kept, 1 / np.maximum(1 - leverages, np.finfo(float).eps), 1)
    uncertainty = np.sqrt(np.where(kept, inflation, 1 + leverages))
    motion = solver.b - residuals - core.rest
    sizes = np.abs(residuals, out=residuals)

    weights, mean_square = motion_weights(motion, kept.astype(float))
    weights *= kept
    # The mean size is exact for Gaussian noise, and less swayed by outliers than the mean square.
    sigma = np.sqrt(np.pi / 2) * weighted_mean(sizes * (inflation / uncertainty), weights)
    # Student's t widens the cut where few rows estimate sigma. Below 3 degrees of freedom
    # it would pass anything.
    cut = -stdtrit(np.maximum(weights.sum(axis=1) - solver.a.shape[1], 3), ndtr(-ROW_CUT))[:, None]
    size = np.sqrt(weighted_mean(motion**2, weights))
    negligible = np.clip(WIDEST_CUT * sigma, LEAST_TRUNCATION_ERROR * size, TRUNCATION_ERROR * size)
    # Rounding moves a digitised value by up to a step, and the prediction has its own error.
    floor = rounding_error(mean_square, core.rest) + 2 * core.resolution
    tolerance = np.maximum(np.maximum(cut * sigma, negligible), floor)

    sizes *= inflation / np.minimum(uncertainty, LARGEST_UNCERTAINTY)
    return _LeaveOneOut(sizes, (sizes / tolerance).max(axis=0))


def _tail(left_out: _LeaveOneOut, kept: Mask, allowed: Mask) -> Mask:
    """The trimmed rows that are only the noise's own tail.

    Noise that grows with the target passes the cut without a gap, and to trim it would bias
    the rest. Outliers lie beyond a gap, or else are heavy enough to double the noise.
    """
    rows = np.flatnonzero(~kept & allowed)
    rows = rows[left_out.excess[rows].argsort()]
    tail = np.zeros_like(kept)
    tail[rows[: before_first_gap(left_out.excess[rows])]] = True
    squares = left_out.errors.compress(kept | tail, axis=1) ** 2
    return tail & (squares.sum(axis=1) <= GAP**2 * (squares @ kept[kept | tail])).all()


def _isolated_extremes(a: Floats, kept: Mask) -> Mask:
    """Kept rows at the edge of a term's range, where nearly all other rows were trimmed.

    Among many like errors, such as a tracker's jumps, a few meet the equations by chance.
    Extreme rows that are real, such as a brief input's, are kept together.
    """
    low = a.min(axis=0, where=kept[:, None], initial=np.inf)
    high = a.max(axis=0, where=kept[:, None], initial=-np.inf)
    reach = EDGE * (high - low)
    isolated = np.zeros_like(kept)
    for edge in low, high:
        around = (a >= edge - reach) & (a <= edge + reach)
        share = around[kept].sum(axis=0) / around.sum(axis=0)
        isolated |= around[:, share < ISOLATED_SHARE * kept.mean()].any(axis=1)
    return isolated & kept
