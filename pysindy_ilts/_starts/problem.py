"""A formula and its smoothed record: what the search for starts works on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.signal import find_peaks, periodogram

from .._data.record import Record
from .._formula import Formula, Roles, symbol
from .._formula.functions import Maximum, Minimum
from .._solvers.timeline import make_timeline
from .._systems.formula import compile_system, readings
from .._systems.parameters import Parameters
from .._systems.system import System
from .._typing import Floats
from .natural_sizes import Sizes, natural_sizes
from .smoothed import Smoothed
from .splines import smooth

# The truth is seldom further than this factor from a natural size. Starts lie within it, and a
# parameter that is smaller than its size by twice as much is free to change its sign.
START_RANGE = 12.0


@dataclass(frozen=True)
class Problem(Smoothed):
    formula: Formula
    roles: Roles
    per_run: list[str]

    @classmethod
    def of(
        cls, formula: Formula, roles: Roles, record: Record, periods: Floats, per_run: list[str]
    ) -> "Problem":
        start_times = [time for time, _ in formula.starts.values()]
        timeline = make_timeline(record.trajectories, periods, start_times)
        if formula.starts:
            times = [formula.starts.get(state, [np.nan])[0] for state in formula.states]
            timeline = replace(timeline, known=timeline.knots.times[:, None] == np.array(times))
        curves, sensors = smooth(timeline), readings(formula, roles)
        # Where the formula says that a sensor clips, its repeats are readings like any other.
        clips = np.array([sensor.has(Minimum, Maximum) for sensor in sensors])
        timeline = timeline.without(curves.stale & ~clips)
        states = list(map(symbol, formula.states))
        direct = {states.index(sensor): j for j, sensor in enumerate(sensors) if sensor in states}
        problem = cls(timeline, curves, len(states), direct, formula, roles, per_run)
        return problem.cut_at_long_pauses()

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
