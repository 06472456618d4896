"""Weights by *motion*: how far a target's predicted value is from its value at rest.

Rows at rest fit every model, so they must not count in choosing one.
"""

import numpy as np

from .._typing import Floats, Mask

# This share of the rows is a crowd. Fewer rows at one value cannot fill a core by themselves.
CROWD = 0.05
# Residuals this small beside the values themselves are rounding errors, at the worst
# conditioning that the solver allows.
ROUNDING = 1e-9
# Keeps 0 / 0 from arising where a target is zero throughout, and does not underflow when weighted.
LEAST_SQUARED_MOTION = 1e-240


def rest_levels(b: Floats) -> Floats:
    """Each target's most crowded value, (n_targets, 1): where it sits when nothing happens."""
    ordered = np.sort(b)
    span = int(CROWD * b.shape[1])
    first = (ordered[:, span:] - ordered[:, : b.shape[1] - span]).argmin(axis=1)
    return np.take_along_axis(ordered, first[:, None] + span // 2, axis=1)


def still_targets(a: Floats, b: Floats) -> Mask:
    """The targets that are only rounding error, as is the derivative of a constant state.

    They vanish beside another target and beside every term. A target that is merely in small
    units does not, because its own state is among the terms.
    """
    sizes = _typical_sizes(b)
    still = sizes < ROUNDING * sizes.max()
    if still.any():
        terms = _typical_sizes(a.T)
        still &= sizes < ROUNDING * terms.min(where=terms > 0, initial=np.inf)
    return still & (sizes > 0)


def _typical_sizes(lines: Floats) -> Floats:
    """Each line's geometric mean size, where it is not zero. No few values can sway it."""
    logs = (np.log(np.abs(line[line != 0])) for line in lines)
    return np.array([np.exp(values.mean()) if len(values) else 0.0 for values in logs])


def motion_weights(motion: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each row's weight in each target, and each target's mean squared motion.

    `motion` is the model's prediction minus the rest level. The weight rises with its square,
    from 0 at rest to 1 at the mean, so that no single row can dominate.
    """
    squares = motion * motion
    squares += LEAST_SQUARED_MOTION
    mean = (squares @ weights)[:, None] / weights.sum()
    squares /= mean
    return np.minimum(squares, 1, out=squares), mean


def rounding_error(mean_square_motion: Floats, rest: Floats) -> Floats:
    """The size of residual that means nothing, for each target."""
    return ROUNDING * np.sqrt(mean_square_motion + rest**2)


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """One mean a target, (n_targets, 1)."""
    return (np.einsum("ij,ij->i", values, weights) / weights.sum(axis=1))[:, None]
