"""Values of the unknowns from which descents start."""

from dataclasses import dataclass

import numpy as np

from .._systems.parameters import Parameters
from .._typing import Floats, Indices, Mask
from .natural_sizes import Sizes

# A parameter that lies in a variable's range starts within this many standard deviations of that
# one's mean.
RANGE_SPREADS = 2
NEGATIVE_SHARE = 0.25  # of the values: formulas are mostly written so that parameters are positive
# A start near a minimum takes this share of its values from a fresh start, so that it can leave
# that minimum. The others change by about this many e-folds.
CROSSOVER_SHARE = 0.25
JITTER = 0.5


@dataclass(frozen=True)
class Draws:
    """It draws a value for each name, which all runs share, and puts in the measured starts."""

    names: list[str]  # of the unknowns. A start has that of its state.
    unknowns: Parameters
    sizes: list[Sizes]  # the starts take turns among these
    measured: Floats  # for each unknown, what the readings say of it; NaN unless it is a start
    rng: np.random.Generator

    def about_sizes(self, count: int, reach: float, *, signed: bool) -> Floats:
        """Log-uniformly within the factor `reach` of the natural sizes, and within the bounds."""
        places = self._places(count)
        negative = self.rng.random(places.shape) < NEGATIVE_SHARE * signed
        values = np.empty(places.shape)
        for k, sizes in enumerate(self.sizes):
            own = slice(k, None, len(self.sizes))
            values[own] = self._drawn(sizes, places[own], negative[own], reach)
        return self._spread_out(values)

    def within_bounds(self, count: int, reach: float) -> Floats:
        """The same, but anywhere between two bounds of one sign, as uniformly in the logarithm."""
        starts, names = self.about_sizes(count, reach, signed=False), self.unknowns.names
        low, high = self.unknowns.low[names], self.unknowns.high[names]
        bounded = np.isfinite(low * high) & (low * high > 0)
        places = self._places(count)[:, names[bounded]]
        starts[:, bounded] = low[bounded] * (high[bounded] / low[bounded]) ** places
        return starts

    def near(self, best: Floats, others: Floats) -> Floats:
        """As many as the `others`, from which each takes some values."""
        names = self.unknowns.names
        shape = len(others), len(self.names)
        jittered = best * np.exp(JITTER * self.rng.normal(size=shape))[:, names]
        crossed = (self.rng.random(shape) < CROSSOVER_SHARE)[:, names]
        # Values that the readings or the spectrum gave are too well known to be jittered.
        known = np.isin(self.names, [*self.sizes[0].ranges, *self.sizes[0].frequencies])[names]
        jittered = np.where(known | np.isfinite(self.measured), best, jittered)
        return np.where(crossed, others, jittered).clip(
            self.unknowns.low[names], self.unknowns.high[names]
        )

    def central(self, sizes: Sizes, given: dict[str, float]) -> Floats:
        """At the `sizes` themselves, but for the `given` values."""
        middle = np.full((1, len(self.names)), 0.5)
        values = self._drawn(sizes, middle, middle < 0, 1)
        for name, value in given.items():
            values[0, self.names.index(name)] = value
        return self._spread_out(values)[0]

    def _places(self, count: int) -> Floats:
        """A Latin hypercube: each name has one place in each of `count` equal parts of 0 to 1."""
        parts = self.rng.permuted(np.tile(np.arange(count), (len(self.names), 1)), axis=1).T
        return (parts + self.rng.random(parts.shape)) / count

    def _drawn(self, sizes: Sizes, places: Floats, negative: Mask, reach: float) -> Floats:
        low, high = self.unknowns.low, self.unknowns.high
        negative = (negative & (low < 0)) | (high <= 0)
        # The bounds on the magnitude, on the side of zero where each value lies.
        least = np.maximum(np.where(negative, -high, low), 0)
        most = np.where(negative, -low, high)
        centres = np.clip([sizes.of.get(name, 1.0) for name in self.names], least, most)
        reaches = np.array([sizes.reaches.get(name, reach) for name in self.names])
        least, most = np.maximum(least, centres / reaches), np.minimum(most, centres * reaches)
        values = np.where(negative, -1, 1) * least * (most / least) ** places
        for name, (mean, spread) in sizes.ranges.items():
            if name in self.names:  # a hidden state with a written start is no unknown
                j = self.names.index(name)
                values[:, j] = mean + RANGE_SPREADS * spread * (2 * places[:, j] - 1)
        return values.clip(low, high)

    def _spread_out(self, by_name: Floats) -> Floats:
        names: Indices = self.unknowns.names
        return np.where(np.isnan(self.measured), by_name[:, names], self.measured)
