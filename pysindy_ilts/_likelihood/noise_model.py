"""The laws of noise by their names, with limits that suit a record."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Floats, Indices, Mask
from .laws import CONSTANT, COUNTED, LOGARITHMIC, PROPORTIONAL, STABILISED, Laws
from .objective import Observed

KINDS = {
    "normal": CONSTANT,
    "relative": PROPORTIONAL,
    "lognormal": LOGARITHMIC,
    "combined": PROPORTIONAL,
    "poisson": COUNTED,
    "negative_binomial": COUNTED,
}

# The least noise, as a share of the signal: a thousand times the integrator's finest tolerance, so
# that its error never passes for a misfit. And as a share of the readings: their last digits.
LEAST_NOISE = 1e-9
ROUNDING = 1e-14
# A sensor with no more readings than there are unknowns could be fitted exactly, at the others'
# expense and to an infinite likelihood. Its noise is at least this share of its readings.
LEAST_NOISE_OF_FEW = 0.01
# Knees, as shares of the smallest and the largest reading. Relative noise has the first, which only
# keeps a prediction of zero from dividing by it. Beyond the others, combined noise is a simple law.
RELATIVE_KNEE = 1e-6
LEAST_KNEE, GREATEST_KNEE = 0.1, 100.0
# The negative binomial's least and greatest level. At the first it is Poisson's law for counts of
# up to a million, and at the second nearly every count is zero.
COUNT_LEVELS = 1e-8, 1e3


@dataclass(frozen=True)
class NoiseModel:
    """The tables are (n_samples, n_sensors)."""

    readings: Floats  # NaN where there is none
    deviations: Floats  # as the user gave them; NaN for a sensor whose noise is measured
    censored: Mask
    named: Sequence[str | None]  # each sensor's law, if the user named it
    periods: Floats
    spread: Floats  # (n_sensors,): of the signal
    n_unknowns: int

    @cached_property
    def present(self) -> Mask:
        return np.isfinite(self.readings)

    @cached_property
    def counts(self) -> Mask:
        """The sensors that count."""
        return np.array([KINDS.get(str(law)) == COUNTED for law in self.named])

    @cached_property
    def given(self) -> Mask:
        """The sensors whose noise is not measured: the user gave it, or Poisson's law does."""
        return self._stated | [law == "poisson" for law in self.named]

    @cached_property
    def _stated(self) -> Mask:
        return np.asarray(np.isfinite(self.deviations).any(axis=0))

    @cached_property
    def smallest(self) -> Floats:
        """Each sensor's smallest reading in size, but for zeros."""
        sizes = np.where(np.abs(self.readings) > 0, np.abs(self.readings), np.inf)
        return np.minimum(sizes.min(axis=0), self.largest)

    @cached_property
    def largest(self) -> Floats:
        sizes = np.nanmax(np.abs(self.readings), axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    def under(self, names: Sequence[str], kept: Mask) -> Observed:
        """With each sensor's law."""
        kinds = np.array([KINDS[name] for name in names], dtype=np.intp)
        combined = np.array(names) == "combined"
        least = np.where(combined, LEAST_KNEE, RELATIVE_KNEE) * self.smallest
        knees = np.column_stack([least, np.where(combined, GREATEST_KNEE * self.largest, least)])
        # The level of combined noise is that of its relative part, which falls as its knee rises.
        shares = np.where(combined, self.spread / knees[:, 1], 1)
        return self._observed(kinds, knees, kept, shares, np.inf, np.inf)

    def for_a_search(self, knees: Floats, dof: float, most_noise: Floats | float) -> Observed:
        """Student's errors, on a scale that is stabilised above each sensor's knee if it is finite.

        On that scale the noise is at most `most_noise`.
        """
        kinds = np.where(np.isfinite(knees), STABILISED, CONSTANT).astype(np.intp)
        return self._observed(
            kinds, np.column_stack([knees, knees]), self.present, 1, dof, most_noise
        )

    def _observed(
        self,
        kinds: Indices,
        knees: Floats,
        kept: Mask,
        shares: Floats | float,
        dof: float,
        most_noise: Floats | float,
    ) -> Observed:
        constant, counts = kinds == CONSTANT, self.present.sum(axis=0)
        typical = self._typical
        least = np.where(
            constant,
            np.maximum(LEAST_NOISE * self.spread, ROUNDING * typical),
            LEAST_NOISE * shares,
        )
        few = (counts <= self.n_unknowns) & (counts.max() > self.n_unknowns) | (counts <= 2)
        least = np.where(few, LEAST_NOISE_OF_FEW * np.where(constant, typical, shares), least)
        levels = np.column_stack([least, np.maximum(least, most_noise)]) ** 2
        levels[self._stated] = 1
        for j in np.flatnonzero(self.counts):
            if kinds[j] == COUNTED:
                levels[j] = 0 if self.given[j] else COUNT_LEVELS
            else:  # or a search would fit the many zeros of small counts exactly
                y = self.readings[self.present[:, j], j] + 0.5
                levels[j] = levels[j].clip(min=np.median(y / (knees[j, 0] ** 2 + y**2)))
        deviations = np.where(np.isfinite(self.deviations), self.deviations, 1.0)
        signal = np.where(constant, self.spread, np.minimum(self.spread / typical, 1)) ** 2
        for j in np.flatnonzero(self._stated):
            signal[j] /= np.nanmedian(self.deviations[:, j]) ** 2
        laws = Laws(kinds, levels, knees, np.array(self.periods, dtype=float), float(dof))
        shot_noise = (kinds == COUNTED) / typical
        return Observed(self.readings, deviations, kept, self.censored, laws, signal, shot_noise)

    @cached_property
    def _typical(self) -> Floats:
        """The size of a reading, by a measure that neither outliers nor many zeros sway."""
        medians = [np.median(np.abs(y[np.isfinite(y)])) for y in self.readings.T]
        return np.maximum(medians, self.spread)
