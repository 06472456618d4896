"""The deviance of an exact solution, as a function of the unknowns."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._solvers.compiled.damped_step import Space
from .._solvers.levenberg_marquardt import Point, Precision
from .._solvers.shooting import Shooting
from .._typing import Floats, Indices, Mask
from .counts import weigh_counts
from .laws import COUNTED, LEVEL, Laws, weigh

ORDER = 5  # of the integrator: its steps grow with this root of the tolerance
FINEST_TOLERANCE = 1e-12  # a finer one would chase the rounding errors of the rates
# After a stall the tolerance falls by this, unless the solution then changes the deviance by less
# than the gain that is asked for.
SHARPENING = 100.0


@dataclass(frozen=True)
class Observed:
    """The tables are (n_samples, n_sensors)."""

    readings: Floats
    deviations: Floats  # as the user gave them, and 1 for a sensor whose noise is measured
    kept: Mask
    censored: Mask
    laws: Laws
    signal: Floats  # (n_sensors,): the level of a noise that is as large as the signal
    shot_noise: Floats  # (n_sensors,): what counting adds to the level, at a typical count

    @cached_property
    def counted_sensors(self) -> list[int]:
        return np.flatnonzero(self.laws.kinds == COUNTED).tolist()

    @property
    def measured(self) -> Mask:
        """The kept readings whose errors are known."""
        return self.kept & ~self.censored

    def noise_shares(self, point: Point) -> Floats:
        """The variance of each sensor's noise over that of its signal."""
        return (point.noise[LEVEL] + self.shot_noise) / self.signal

    def at(self, samples: Indices) -> "Observed":
        readings, deviations = self.readings[samples], self.deviations[samples]
        masks = self.kept[samples], self.censored[samples]
        return Observed(readings, deviations, *masks, self.laws, self.signal, self.shot_noise)


class ExactObjective:
    """`observed` may be replaced between descents. `tables` are those of the last point.

    A solution may take `most_steps` in a run at a tolerance of 1, and more at a finer one.
    """

    def __init__(
        self, shooting: Shooting, space: Space, observed: Observed, most_steps: float
    ) -> None:
        self.shooting, self.space, self.observed = shooting, space, observed
        self.tolerance, self._most_steps = 1.0, most_steps
        self.tables = np.zeros((4, *observed.readings.shape))
        self._solved: tuple[bytes, float] | None = None  # what the solution at hand is for
        self._arrived = False

    def at(self, values: Floats) -> Point:
        observed, shooting, layout = self.observed, self.shooting, self.space.layout
        if (key := (values.tobytes(), self.tolerance)) != self._solved:
            sizes = self.space.sizes(values)
            most_steps = int(self._most_steps * self.tolerance ** (-1 / ORDER))
            self._arrived = shooting.solve(values, sizes, self.tolerance, most_steps)
            self._solved = key
        equations = np.zeros((*layout.shape, layout.shape[1] + 1))
        noise = np.zeros((2, len(observed.signal)))
        if not self._arrived:
            return Point(values, math.inf, equations, noise)
        for j in observed.counted_sensors:
            noise[LEVEL, j] = weigh_counts(
                observed.readings[:, j],
                shooting.readings[:, j, 0],
                observed.kept[:, j],
                observed.censored[:, j],
                observed.laws.levels[j],
                self.tables[..., j],
            )
        deviance = weigh(
            observed.laws,
            observed.readings,
            observed.deviations,
            observed.kept,
            observed.censored,
            shooting.readings,
            shooting.schedule.edges,
            self.tables,
            noise,
            equations,
        )
        return Point(values, deviance, equations, noise)

    def begin(self, values: Floats, precision: Precision) -> Point:
        """If the solution at hand is for these values and is fine enough, it serves."""
        if self._solved is None or self._solved[0] != values.tobytes():
            self.tolerance = precision.tolerance
        self.tolerance = min(self.tolerance, precision.tolerance)
        return self.sharpened(self.at(values), precision)

    def sharpened(self, point: Point, precision: Precision, stalled: bool = False) -> Point:
        """Tolerances are powers of ten, so that descents to one minimum see the same deviance."""
        if point.deviance == math.inf or self.tolerance <= FINEST_TOLERANCE:
            return point
        needed = precision.noise_share * self.relative_noise(point)
        if stalled:
            needed = self.tolerance / SHARPENING
        elif needed > self.tolerance / 3:
            return point
        coarse = self.tolerance
        self.tolerance = max(10.0 ** round(math.log10(needed)), FINEST_TOLERANCE)
        sharper = self.at(point.values)
        if sharper.deviance == math.inf or (
            stalled and abs(sharper.deviance - point.deviance) < precision.gain
        ):
            self.tolerance = coarse
            return point
        return sharper

    def relative_noise(self, point: Point) -> float:
        """Of the most precise sensor, as a share of its signal."""
        return math.sqrt(min(self.observed.noise_shares(point).tolist()))

    def keep(self, kept: Mask) -> None:
        self.observed = replace(self.observed, kept=kept)
