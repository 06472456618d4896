"""The Levenberg-Marquardt step within a trust region and bounds."""

import numpy as np
from scipy.linalg import lapack

from .._typing import ROUNDOFF, Floats

# The trust region, in natural logarithms: a product is nearly linear up to a factor of some e^2.
TRUST_RADIUS = 2.0


def trust_step(gram: Floats, moments: Floats, sizes: Floats, room: Floats, radius: float) -> Floats:
    """The Levenberg-Marquardt step that changes no parameter by more than `radius` times its size.

    `room` is the least and the most change of each. One that would pass it stays there.
    """
    change, free = np.zeros(len(moments)), np.ones(len(moments), dtype=bool)
    while free.any():
        rows = gram[free]
        right = moments[free] - rows[:, ~free] @ change[~free]
        change[free] = _damped(rows[:, free], right, sizes[free], radius)
        outside = (change < room[0]) | (change > room[1])
        if not outside.any():
            break
        change, free = change.clip(*room), free & ~outside
    return change


def _damped(gram: Floats, moments: Floats, sizes: Floats, radius: float) -> Floats:
    # With this much damping, what the data fix no better than to ten e-folds does not drift.
    damping, ridge = 0.01, ROUNDOFF * gram.diagonal() + (gram.diagonal() == 0)
    for _ in range(100):
        change, failed = lapack.dposv(gram + np.diag(ridge + damping / sizes**2), moments)[1:]
        if failed:
            ridge *= 10
            continue
        relative = change / sizes
        if not np.abs(relative).max() > radius:
            return change
        # A quarter of the curvature along the step is the least damping that shortens it.
        curvature = np.abs(moments * change)[np.isfinite(sizes)].sum() / (relative @ relative)
        damping = max(3 * damping, min(curvature / 4, 100 * damping))
    return np.zeros(len(moments))
