"""The parameters: their places in one flat vector, their bounds, and how a step moves them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Floats, Indices, Mask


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
