"""One step of Levenberg and Marquardt within bounds, in a time that is linear in the runs.

The step is damped in the logarithms of the unknowns, since a rate constant may be wrong by decades.
Below its *knee* an unknown moves plainly, so that it can pass through zero. Its *size* is
hypot(value, knee), and its coordinate asinh(value/knee).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Indices, Mask
from .compilation import compiled, kernel

TRUST_RADIUS = 2.0  # in e-folds: a product is nearly linear up to a factor of some e^2
RIDGE = 1e-14  # of the diagonal: some tens of its rounding error, so that no pivot is negative
PINNED = 1e20  # times the diagonal: the damping that holds an unknown where it is put
# Each pass raises the damping fourfold or pins an unknown. These span more than a float's range of
# curvatures that are ever met.
MOST_PASSES = 100

# The lines of the array `flat`, each with an entry for each unknown.
KNEE, SIZE, STEP, DIAGONAL, SCORE, TARGET = range(6)


class Space(NamedTuple):
    """The unknowns of all runs, in one flat vector."""

    layout: Indices  # (n_runs, n_names): the place of each name's value in each run
    order: Indices  # of the names: first the `n_own` that have a value for each run
    n_own: int
    low: Floats
    high: Floats
    greatest_knees: Floats

    def sizes(self, values: Floats) -> Floats:
        """Of these values, of which none counts as smaller than its greatest knee."""
        return np.hypot(values, self.greatest_knees)


@kernel
def damped_step(
    space: Space,
    values: Floats,
    held: Mask,
    equations: Floats,
    damping: float,
    flat: Floats,
    factors: Floats,
    trials: Floats,
) -> tuple[float, float]:
    """The deviance that the step should gain, and the damping that keeps it in the trust region.

    `equations` are each run's normal equations. The two lines of `trials` get the new values, after
    a step by factors and after a straight one. `flat` and `factors` are room to work in.
    """
    _prepare(space, values, held, equations, flat)
    for _ in range(MOST_PASSES):
        _solve(space, equations, damping, flat, factors)
        longest = 0.0
        for k in range(len(values)):
            longest = max(longest, abs(flat[STEP, k]))
        if longest > TRUST_RADIUS:
            damping *= 4
        elif not _pin_at_bounds(space, values, flat):
            break
    for k in range(len(values)):
        step, knee = flat[STEP, k], flat[KNEE, k]
        by_factors, straight = knee * math.sinh(math.asinh(values[k] / knee) + step), values[k]
        straight += step * flat[SIZE, k]
        trials[0, k] = min(max(by_factors, space.low[k]), space.high[k])
        trials[1, k] = min(max(straight, space.low[k]), space.high[k])
        if flat[TARGET, k] == 0:
            trials[0, k] = trials[1, k] = values[k]
        elif flat[TARGET, k] == flat[TARGET, k]:  # exactly, whatever the rounding
            trials[0, k] = trials[1, k] = space.high[k] if flat[TARGET, k] > 0 else space.low[k]
    return _gain(space.layout, equations, flat), damping


@compiled
def _prepare(space: Space, values: Floats, held: Mask, equations: Floats, flat: Floats) -> None:
    """An unknown's knee is the change that the readings would just notice, unless that is large.

    So it moves by factors while it matters, and may change its sign once it does not. Its target
    is NaN, or the step that it is pinned to.
    """
    layout = space.layout
    for k in range(len(values)):
        flat[DIAGONAL, k] = flat[SCORE, k] = 0.0
    for run in range(len(layout)):
        for a in range(layout.shape[1]):
            flat[DIAGONAL, layout[run, a]] += equations[run, a, a]
            flat[SCORE, layout[run, a]] += equations[run, a, layout.shape[1]]
    for k in range(len(values)):
        flat[KNEE, k] = min(space.greatest_knees[k], 1 / math.sqrt(flat[DIAGONAL, k]))
        flat[SIZE, k] = math.hypot(values[k], flat[KNEE, k])
        pushed_out = values[k] <= space.low[k] if flat[SCORE, k] < 0 else values[k] >= space.high[k]
        flat[TARGET, k] = 0.0 if held[k] or pushed_out else math.nan


@compiled
def _pin_at_bounds(space: Space, values: Floats, flat: Floats) -> bool:
    """Those that the step takes beyond a bound stop there. It says whether there were any."""
    pinned = False
    for k in range(len(values)):
        if flat[TARGET, k] == flat[TARGET, k]:
            continue
        knee, step = flat[KNEE, k], flat[STEP, k]
        bound = space.high[k] if step > 0 else space.low[k]
        room = math.asinh(bound / knee) - math.asinh(values[k] / knee)
        if abs(step) > abs(room):
            flat[TARGET, k], pinned = room, True
    return pinned


@compiled
def _solve(space: Space, equations: Floats, damping: float, flat: Floats, factors: Floats) -> None:
    """Each run's own unknowns are eliminated, which leaves equations for the shared ones.

    `factors` has a matrix for each run, and a last one for those.
    """
    layout, order, n_own = space.layout, space.order, space.n_own
    n_runs, size = layout.shape
    shared = factors[n_runs]
    for a in range(size):
        for b in range(size + 1):
            shared[a, b] = 0.0
    for run in range(n_runs):
        matrix, places = factors[run], layout[run]
        for a in range(size):
            own_size = flat[SIZE, places[order[a]]]
            for b in range(a, size):
                sizes = own_size * flat[SIZE, places[order[b]]]
                matrix[a, b] = equations[run, order[a], order[b]] * sizes
            matrix[a, size] = equations[run, order[a], size] * own_size
        _eliminate(matrix, places, order, damping, flat, range(n_own))
        for a in range(n_own, size):
            for b in range(a, size + 1):
                shared[a, b] += matrix[a, b]
    _eliminate(shared, layout[0], order, damping, flat, range(n_own, size))
    for run in range(n_runs, -1, -1):
        matrix, places = factors[run], layout[min(run, n_runs - 1)]
        first, last = (n_own, size) if run == n_runs else (0, n_own)
        for a in range(last - 1, first - 1, -1):
            right = matrix[a, size]
            for b in range(a + 1, size):
                right -= matrix[a, b] * flat[STEP, places[order[b]]]
            flat[STEP, places[order[a]]] = right / matrix[a, a]


@compiled
def _eliminate(
    matrix: Floats, places: Indices, order: Indices, damping: float, flat: Floats, pivots: range
) -> None:
    """Damp these unknowns, and eliminate them from the upper triangle of a symmetric matrix."""
    size = len(matrix)
    for a in pivots:
        k = places[order[a]]
        diagonal = flat[DIAGONAL, k] * flat[SIZE, k] ** 2
        matrix[a, a] = max(matrix[a, a], 0.0) + RIDGE * diagonal + damping
        if flat[TARGET, k] == flat[TARGET, k]:
            matrix[a, a] = PINNED * (diagonal + damping + 1)
            matrix[a, size] = matrix[a, a] * flat[TARGET, k]
        for b in range(a + 1, size):
            ratio = matrix[a, b] / matrix[a, a]
            for c in range(b, size + 1):
                matrix[b, c] -= ratio * matrix[a, c]


@compiled
def _gain(layout: Indices, equations: Floats, flat: Floats) -> float:
    """2 * score @ change - change @ information @ change."""
    gain, size = 0.0, layout.shape[1]
    for run in range(len(layout)):
        for a in range(size):
            left = 2 * equations[run, a, size]
            for b in range(size):
                left -= (
                    equations[run, a, b] * flat[STEP, layout[run, b]] * flat[SIZE, layout[run, b]]
                )
            gain += left * flat[STEP, layout[run, a]] * flat[SIZE, layout[run, a]]
    return gain
