"""The Levenberg-Marquardt step within a trust region and bounds."""

import numpy as np
from scipy.linalg import lapack

from .._typing import ROUNDOFF, Floats

# The trust region, in natural logarithms: a product is nearly linear up to a factor of some e^2.
TRUST_RADIUS = 2.0
# The least damping is a prior with a standard deviation of 1 / sqrt(0.01) = 10 sizes. A parameter
# that the data fix no better than that does not drift, and the others hardly feel it.
LEAST_DAMPING = 0.01
# Damping shortens a step noticeably once it reaches this share of the curvature along the step.
CURVATURE_SHARE = 0.25
# The damping of a step that is too long grows by a factor between these. Slower growth takes more
# factorisations, and faster growth overshoots to a step that is needlessly short.
LEAST_GROWTH = 3
MOST_GROWTH = 100
RIDGE_GROWTH = 10  # each time that rounding leaves the matrix indefinite
MOST_TRIALS = 100  # in which the damping can grow by over 40 decades; then there is no step


def trust_step(gram: Floats, moments: Floats, sizes: Floats, room: Floats, radius: float) -> Floats:
    """The Levenberg-Marquardt step that changes no parameter by more than `radius` times its size.

    `room` is the least and the most change of each. One that would pass it stays there.
    """
    change = np.zeros(len(moments))
    free = np.ones(len(moments), dtype=bool)
    while free.any():
        rows = gram[free]
        right = moments[free] - rows[:, ~free] @ change[~free]
        change[free] = _damped(rows[:, free], right, sizes[free], radius)
        outside = (change < room[0]) | (change > room[1])
        if not outside.any():
            break
        change = change.clip(*room)
        free &= ~outside
    return change


def _damped(gram: Floats, moments: Floats, sizes: Floats, radius: float) -> Floats:
    """The step without bounds, with the damping raised until it lies in the trust region."""
    damping = LEAST_DAMPING
    # A parameter without any effect gets a unit diagonal, which keeps the matrix definite.
    ridge = ROUNDOFF * gram.diagonal() + (gram.diagonal() == 0)
    for _ in range(MOST_TRIALS):
        change, failed = lapack.dposv(gram + np.diag(ridge + damping / sizes**2), moments)[1:]
        if failed:
            ridge *= RIDGE_GROWTH
            continue
        relative = change / sizes
        if not np.abs(relative).max() > radius:
            return change
        curvature = np.abs(moments * change)[np.isfinite(sizes)].sum() / (relative @ relative)
        damping = max(
            LEAST_GROWTH * damping, min(CURVATURE_SHARE * curvature, MOST_GROWTH * damping)
        )
    return np.zeros(len(moments))
