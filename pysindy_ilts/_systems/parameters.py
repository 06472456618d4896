"""The parameters: their places in one flat vector, their bounds, and how a step moves them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .._typing import ROUNDOFF, Floats, Indices, Mask

# The trust region, in natural logarithms: a product is nearly linear up to a factor of some e^2.
RADIUS = 2.0


@dataclass(frozen=True)
class Parameters:
    """The arrays have an entry for each name. A name that is `per_run` has `n_runs` values.

    A rate constant may be wrong by decades, so it moves by factors while it is larger than its
    `small` size, and through zero below that (the inverse hyperbolic sine). Where `small` is
    infinite, as for a library's coefficients, the steps are plain and unlimited.
    """

    small: Floats
    low: Floats
    high: Floats
    per_run: Mask
    n_runs: int = 1

    @classmethod
    def linear(cls, count: int) -> "Parameters":
        infinite = np.full(count, np.inf)
        return cls(infinite, -infinite, infinite, np.zeros(count, dtype=bool))

    def __add__(self, other: "Parameters") -> "Parameters":
        names = "small", "low", "high", "per_run"
        small, low, high, per_run = (np.append(getattr(self, n), getattr(other, n)) for n in names)
        return Parameters(small, low, high, per_run, self.n_runs)

    @cached_property
    def names(self) -> Indices:
        """For each entry of the flat vector, which name it belongs to."""
        return np.repeat(np.arange(len(self.small)), np.where(self.per_run, self.n_runs, 1))

    @cached_property
    def layout(self) -> Indices:
        """The places in the flat vector: a line for each run, or one if all runs are alike."""
        runs = np.arange(self.n_runs if self.per_run.any() else 1)
        return np.searchsorted(self.names, np.arange(len(self.small))) + np.outer(
            runs, self.per_run
        )

    def sizes(self, params: Floats) -> Floats:
        return np.hypot(params, self.small[self.names])

    def limits(self, params: Floats) -> tuple[Floats, Floats]:
        """How far a step may go. It stops just short of a bound, which may be a pole."""
        return (
            params + 0.99 * (self.low[self.names] - params),
            params + 0.99 * (self.high[self.names] - params),
        )

    def moved(self, params: Floats, change: Floats) -> Floats:
        small, result = self.small[self.names], params + change
        curved = np.isfinite(small) & (result != 0)  # a term that is dropped goes straight to 0
        if not curved.any():
            return result
        angles = np.arcsinh(params / small) + change / self.sizes(params)
        result[curved] = small[curved] * np.sinh(angles[curved])
        return np.where(curved, result.clip(*self.limits(params)), result)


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
