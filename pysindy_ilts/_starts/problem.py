"""A formula and its data as the solver's record and system."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.signal import find_peaks, periodogram

from .._formula import Formula, Roles, symbol
from .._formula.functions import Maximum, Minimum
from .._likelihood.process_noise import FIRST_SCATTER
from .._solvers.timeline import Timeline, Trajectory, make_timeline, without_pauses
from .._systems.formula import compile_system, readings
from .._systems.parameters import Parameters
from .._systems.system import System
from .._typing import Floats, Mask
from .natural_sizes import Sizes, natural_sizes
from .splines import Curves, median_deviation, smooth

# The truth is seldom further than this factor from a natural size. Starts lie within it, and a
# parameter that is smaller than its size by twice as much is free to change its sign.
START_RANGE = 12.0


@dataclass(frozen=True)
class Problem:
    formula: Formula
    roles: Roles
    timeline: Timeline
    curves: Curves
    per_run: list[str]

    @classmethod
    def of(
        cls,
        formula: Formula,
        roles: Roles,
        runs: list[Trajectory],
        periods: Floats,
        per_run: list[str],
    ) -> "Problem":
        timeline = make_timeline(runs, periods, [time for time, _ in formula.starts.values()])
        if formula.starts:
            times = [formula.starts.get(state, [np.nan])[0] for state in formula.states]
            timeline = replace(timeline, known=timeline.knots.times[:, None] == np.array(times))
        curves = smooth(timeline)
        # Where the formula says that a sensor clips, its repeats are readings like any other.
        clips = [reading.has(Minimum, Maximum) for reading in readings(formula, roles)]
        timeline = replace(
            timeline, readings=np.where(curves.stale > clips, np.nan, timeline.readings)
        )
        problem = cls(formula, roles, timeline, curves, per_run)
        # After a dozen time scales, the state before a pause says little of that after it.
        return replace(problem, timeline=without_pauses(timeline, 12 * problem.time_scales.max()))

    @cached_property
    def direct(self) -> dict[int, int]:
        """For each state that a sensor reads as it is, that sensor."""
        states = list(map(symbol, self.formula.states))
        each = enumerate(readings(self.formula, self.roles))
        return {states.index(reading): j for j, reading in each if reading in states}

    @cached_property
    def spread(self) -> Floats:
        spread = self.curves.values[self.timeline.samples].std(axis=0)
        sizes = np.nanmax(np.abs(self.timeline.readings), axis=0)
        return np.where(spread > 1e-9 * sizes, spread, np.where(sizes > 0, sizes, 1))

    @cached_property
    def hidden(self) -> Mask:
        return ~np.isin(np.arange(len(self.formula.states)), list(self.direct))

    @cached_property
    def scatter(self) -> Floats:
        """The readings' residuals from the splines."""
        return self.timeline.residuals(self.curves.values[self.timeline.samples])

    @cached_property
    def noise(self) -> Floats:
        return median_deviation(self.scatter)

    @property
    def first_scatter(self) -> Floats:
        """The share of their spread by which the sensors may miss at first."""
        return np.maximum(self.noise / self.spread, FIRST_SCATTER)

    @cached_property
    def changes(self) -> Floats:
        """How far each sensor moves in each span, as a share of its spread."""
        return (
            np.abs(np.diff(self.curves.values, axis=0))
            / self.spread
            * (self.timeline.spans > 0)[:, None]
        )

    @cached_property
    def time_scales(self) -> Floats:
        """For each sensor, the time in which it moves by its spread, while it moves."""
        spans = self.timeline.spans
        moving = (self.changes > 0) & (spans > 0)[:, None]
        logs = np.log(np.where(moving, spans[:, None], 1) / np.where(moving, self.changes, 1))
        totals, longest = (
            self.changes.sum(axis=0),
            np.bincount(self.timeline.knots.runs[:-1], spans).max(),
        )
        means = np.divide(
            (self.changes * logs).sum(axis=0),
            totals,
            out=np.full(len(totals), np.inf),
            where=totals > 0,
        )
        return np.minimum(np.exp(means), longest)

    @cached_property
    def frequencies(self) -> Floats:
        """The angular frequencies of the highest peaks in the spectrum of the sensors' rates."""
        first = self.timeline.knots.runs == 0
        times, curves = self.timeline.knots.times[first], self.curves.values[first] / self.spread
        even, step = np.linspace(times[0], times[-1], max(len(times), 2), retstep=True)
        rates = np.diff([np.interp(even, times, y) for y in curves.T])
        # Padded with zeros, the spectrum has a point within the valley of each frequency.
        power = periodogram(rates, nfft=8 * len(even))[1].sum(axis=0)
        peaks = find_peaks(np.pad(power[1:], 1))[0]
        highest = peaks[np.argsort(-power[peaks])[:4]] if len(peaks) else np.ones(1)
        return 2 * np.pi * highest / (8 * len(even) * step)

    def sizes(self, guess: dict[str, float], peak: int = 0) -> Sizes:
        """A sine of the time has the frequency of this `peak` of the sensors' spectrum."""
        formula, knots, curves = self.formula, self.timeline.knots, self.curves
        known = {"t": knots.times} | dict(zip(self.roles.inputs, knots.inputs.T, strict=True))
        known |= {name: known[source] for name, (source, _) in formula.delays.items()}
        known |= {formula.states[i]: curves.values[:, j] for i, j in self.direct.items()}
        others = {
            name: curves.values[:, j]
            for j, name in enumerate(self.roles.sensors)
            if j not in self.direct.values()
        }
        scales = dict.fromkeys(formula.states, float(np.exp(np.log(self.time_scales).mean())))
        scales |= {formula.states[i]: float(self.time_scales[j]) for i, j in self.direct.items()}
        unknown = self.roles.parameters + [state for state in formula.states if state not in known]
        frequency = self.frequencies[peak % len(self.frequencies)]
        return natural_sizes(formula, unknown, known, others, scales, frequency, guess)

    def system(self, sizes: Sizes) -> System:
        formula, names = self.formula, self.roles.parameters
        bounds = np.reshape([self.bounds(name) for name in names], (-1, 2))
        small = np.array([sizes.of[name] for name in names]) / (2 * START_RANGE)
        n_runs = int(self.timeline.knots.runs[-1]) + 1
        space = Parameters(small, bounds[:, 0], bounds[:, 1], np.isin(names, self.per_run), n_runs)
        return compile_system(formula, self.roles, self.timeline, space)

    def bounds(self, name: str) -> tuple[float, float]:
        """An input cannot act before it is applied, so a delay is not negative."""
        delays = [delay for _, delay in self.formula.delays.values()]
        return self.formula.bounds.get(name, (0 if symbol(name) in delays else -np.inf, np.inf))
