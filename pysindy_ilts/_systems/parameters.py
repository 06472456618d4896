"""The parameters: their places in one flat vector, their bounds, and how a step moves them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Floats, Indices, Mask

# The share of the way to a bound that one step may go. The bound itself may be a pole.
FRACTION_TO_BOUND = 0.99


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
        return Parameters(
            small=np.append(self.small, other.small),
            low=np.append(self.low, other.low),
            high=np.append(self.high, other.high),
            per_run=np.append(self.per_run, other.per_run),
            n_runs=self.n_runs,
        )

    @cached_property
    def names(self) -> Indices:
        """For each entry of the flat vector, which name it belongs to."""
        return np.repeat(np.arange(len(self.small)), np.where(self.per_run, self.n_runs, 1))

    @cached_property
    def layout(self) -> Indices:
        """The places in the flat vector: a line for each run, or one if all runs are alike."""
        runs = np.arange(self.n_runs if self.per_run.any() else 1)
        firsts = np.searchsorted(self.names, np.arange(len(self.small)))
        return firsts + np.outer(runs, self.per_run)

    def lines_of(self, runs: Indices) -> Indices:
        """The line of `layout` for each of these runs."""
        return runs if len(self.layout) > 1 else np.zeros_like(runs)

    def sizes(self, params: Floats) -> Floats:
        """The change of each parameter for a unit step in asinh(parameter / small)."""
        return np.hypot(params, self.small[self.names])

    def limits(self, params: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest values that one step may reach."""
        return (
            params + FRACTION_TO_BOUND * (self.low[self.names] - params),
            params + FRACTION_TO_BOUND * (self.high[self.names] - params),
        )

    def moved(self, params: Floats, change: Floats) -> Floats:
        """After a step that is straight in asinh(params / small), and `change` to first order."""
        small = self.small[self.names]
        result = params + change
        curved = np.isfinite(small) & (result != 0)  # a term that is dropped goes straight to 0
        if not curved.any():
            return result
        angles = np.arcsinh(params / small) + change / self.sizes(params)
        result[curved] = small[curved] * np.sinh(angles[curved])
        return np.where(curved, result.clip(*self.limits(params)), result)
