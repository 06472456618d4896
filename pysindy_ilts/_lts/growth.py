"""Growth of a core, until no further row is consistent with it."""

import numpy as np
from scipy.special import ndtr, stdtrit

from .._typing import Floats, Mask
from .concentration import Trimmed
from .motion import rounding_error, votes, weighted_mean
from .search import WIDTH, Core
from .subset import SubsetSolver

# Gaussian noise passes five standard deviations less than once in a million rows.
CUT = 5.0
# Without noise, the residual is the differences' truncation error, which is far from Gaussian:
# it peaks in the fast turns. So a residual is also let pass if it is below this share of the
# signal, which is more than a usable time step leaves,
NEGLIGIBLE = 0.01
# unless it exceeds the typical residual this many times, as no smooth motion makes it do.
WIDEST_CUT = 100.0
# A tenth of that share always passes, such as the one-sided differences at a record's ends.
ALWAYS_NEGLIGIBLE = 0.001
# A prediction far from the kept rows is uncertain, which widens the cut. Without a limit,
# the grossest errors would pass as the most uncertain rows.
LARGEST_UNCERTAINTY = 3.0
# The edge of a term's range is this share of it to either side: wide enough to hold the
# scatter of like errors, and narrow enough to leave out the bulk of the rows.
EDGE = 1 / 8
# Rows there are kept by luck if their share is below a tenth of the whole record's. Bad
# samples at random times do not thin out good rows so far.
LUCKY_SHARE = 0.1
MAX_STEPS = 100  # a handful is usual


def grow(solver: SubsetSolver, core: Core) -> Trimmed:
    """The rows that agree, in every target, with the least-squares fit of the other kept rows."""
    n_terms = solver.a.shape[1]
    kept = _first_rows(solver, core)
    banned = np.zeros_like(kept)
    seen = set()
    for step in range(1, MAX_STEPS + 1):
        solver.select(kept)
        agree = _agreeing(solver, kept, core) & ~banned
        seen.add(hash(kept.tobytes()))
        # A borderline row can leave and return for ever, so any set seen before ends the loop.
        if hash(agree.tobytes()) in seen or np.count_nonzero(agree) <= n_terms:
            lucky = _lucky(solver.a, kept)
            if not lucky.any() or np.count_nonzero(kept & ~lucky) <= n_terms:
                return Trimmed(kept, step, converged=True)
            banned |= lucky
            agree = kept & ~lucky
        kept = agree
    return Trimmed(kept, MAX_STEPS, converged=False)


def _first_rows(solver: SubsetSolver, core: Core) -> Mask:
    """The rows within the noise of the core's own model, so that the first refit is a safe one."""
    n_terms = solver.a.shape[1]
    prediction = core.coef @ solver.a.T
    sizes = np.abs(solver.b - prediction)
    worst = (sizes / core.scale).max(axis=0)
    kept = worst <= max(WIDTH, np.partition(worst, n_terms + 1)[n_terms + 1])
    for _ in range(3):  # each round at most triples the cut, and 27 core scales are 4 sigma
        kept |= (sizes <= _tolerance(sizes, prediction, core, kept, n_terms)).all(axis=0)
    return kept


def _agreeing(solver: SubsetSolver, kept: Mask, core: Core) -> Mask:
    """Judge each row by how well the kept rows predict it, without its own help."""
    residuals, leverages = solver.residuals(), solver.leverages()
    # The usual leave-one-out formulas. A row of leverage 1 has no other row to vouch for it.
    alone = np.where(kept, 1 / np.maximum(1 - leverages, np.finfo(float).eps), 1)
    uncertainty = np.sqrt(np.where(kept, alone, 1 + leverages))
    errors = np.abs(residuals) * alone
    tolerance = _tolerance(
        errors / uncertainty, solver.b - residuals, core, kept, solver.a.shape[1]
    )
    passes = errors <= tolerance * np.minimum(uncertainty, LARGEST_UNCERTAINTY)
    return np.asarray(passes.all(axis=0))


def _tolerance(sizes: Floats, prediction: Floats, core: Core, kept: Mask, n_terms: int) -> Floats:
    """The largest residual of a good row, for each target, as the moving kept rows have it."""
    motion = prediction - core.rest
    vote, mean_square = votes(motion, kept.astype(float))
    vote *= kept
    sigma = np.sqrt(np.pi / 2) * weighted_mean(sizes, vote)  # exact for Gaussian noise
    signal = np.sqrt(weighted_mean(motion**2, vote))
    # Student's t widens the cut where few rows estimate sigma. Below 3 degrees of freedom
    # it would pass anything.
    cut = -stdtrit(np.maximum(vote.sum(axis=1) - n_terms, 3), ndtr(-CUT))[:, None]
    negligible = np.clip(WIDEST_CUT * sigma, ALWAYS_NEGLIGIBLE * signal, NEGLIGIBLE * signal)
    # Rounding moves a digitised value by up to a step, and the prediction has its own error.
    floor = rounding_error(mean_square, core.rest) + 2 * core.resolution
    return np.maximum(np.maximum(cut * sigma, negligible), floor)


def _lucky(a: Floats, kept: Mask) -> Mask:
    """Kept rows at the edge of a term's range, where nearly all other rows were trimmed.

    Among many like errors, such as a tracker's jumps, a few meet the equations by chance.
    Extreme rows that are real, such as a brief input's, are kept together.
    """
    low = a.min(axis=0, where=kept[:, None], initial=np.inf)
    high = a.max(axis=0, where=kept[:, None], initial=-np.inf)
    reach = EDGE * (high - low)
    lucky = np.zeros_like(kept)
    for edge in low, high:
        around = (a >= edge - reach) & (a <= edge + reach)
        share = around[kept].sum(axis=0) / around.sum(axis=0)
        lucky |= around[:, share < LUCKY_SHARE * kept.mean()].any(axis=1)
    return lucky & kept
