"""A formula and its smoothed record: what the search for starts works on."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy
from scipy.signal import find_peaks, periodogram

from .._data.record import Record
from .._formula import Formula, Roles, symbol
from .._formula.functions import Maximum, Minimum, Total
from .._solvers.timeline import make_timeline
from .._systems.formula import compile_system, readings
from .._systems.parameters import Parameters
from .._systems.system import System
from .._typing import Floats, Mask
from .natural_sizes import Sizes, natural_sizes
from .smoothed import Smoothed
from .splines import smooth

# The truth is seldom further than this factor from a natural size. The first starts lie within it.
START_RANGE = 12.0
# A parameter moves by factors until it is this many times smaller than its natural size, and below
# that it can cross zero. The first starts all lie above that, so they begin by keeping their signs.
SIGN_CHANGE_RANGE = 2 * START_RANGE
# Of the spectrum, that starts try: a system's own swing may outdo the one that drives it.
N_PEAKS = 4
# The spectrum is padded with zeros to this many times its length, so that it has a point within
# the cost's narrow valley at each frequency.
SPECTRUM_PADDING = 8


@dataclass(frozen=True)
class Problem(Smoothed):
    formula: Formula
    roles: Roles
    per_run: list[str]
    doses: list[str]

    @classmethod
    def of(
        cls,
        formula: Formula,
        roles: Roles,
        record: Record,
        periods: Floats,
        per_run: list[str],
        may_stick: Mask | bool = True,
    ) -> "Problem":
        """The repeats of the sensors that `may_stick` are left out, if the sensor seems stuck."""
        start_times = [time for time, _ in formula.starts.values()]
        timeline = make_timeline(record.trajectories, periods, start_times)
        if formula.starts:
            times = [formula.starts.get(state, [np.nan])[0] for state in formula.states]
            timeline = replace(timeline, known=timeline.knots.times[:, None] == np.array(times))
        curves = smooth(timeline)
        sensors = readings(formula, roles)
        # Where the formula says that a sensor clips, its repeats are readings like any other.
        clips = np.array([sensor.has(Minimum, Maximum) for sensor in sensors])
        # Nor do zeros show a stuck sensor, or readings that may be at a detection limit.
        table = timeline.readings
        are_data = (table == 0) | (table == np.nanmin(table, axis=0)) | record.censored
        timeline = timeline.without(curves.stale & ~are_data & ~clips & may_stick)
        states = list(map(symbol, formula.states))
        direct = {states.index(sensor): j for j, sensor in enumerate(sensors) if sensor in states}
        problem = cls(timeline, curves, len(states), direct, formula, roles, per_run, record.doses)
        return problem.cut_at_long_pauses()

    @cached_property
    def frequencies(self) -> Floats:
        """The angular frequencies of the highest peaks in the spectrum of the sensors' rates."""
        first_run = self.timeline.knots.runs == 0
        times = self.timeline.knots.times[first_run]
        curves = self.curves.values[first_run] / self.spread
        even_times, step = np.linspace(times[0], times[-1], max(len(times), 2), retstep=True)
        rates = np.diff([np.interp(even_times, times, curve) for curve in curves.T])
        n_padded = SPECTRUM_PADDING * len(even_times)
        power = periodogram(rates, nfft=n_padded)[1].sum(axis=0)
        # With a zero in place of the mean and one after the end, the outermost bins can be peaks.
        peaks = find_peaks(np.pad(power[1:], 1))[0]
        highest = peaks[np.argsort(-power[peaks])[:N_PEAKS]] if len(peaks) else np.ones(1)
        return 2 * np.pi * highest / (n_padded * step)

    @cached_property
    def natural_sizes(self) -> Sizes:
        return self.sizes({})

    def likely_sizes(self) -> list[Sizes]:
        """The natural ones, and those under each other reading of the formula."""
        likely, hidden = [self.natural_sizes], np.array(self.formula.states)[self.hidden]
        if self.natural_sizes.frequencies:
            likely += [self.sizes({}, peak) for peak in range(1, N_PEAKS)]
        # A hidden state that starts at a written number may hardly change.
        filled = [
            s
            for s, (_, value) in self.formula.starts.items()
            if s in hidden and value.is_number and value != 0
        ]
        return [*likely, self.sizes({}, reservoirs=filled)] if filled else likely

    def sizes(
        self, guess: dict[str, float], peak: int = 0, reservoirs: Collection[str] = ()
    ) -> Sizes:
        """A sine of the time has the frequency of this `peak` of the sensors' spectrum."""
        formula, knots, curves = self.formula, self.timeline.knots, self.curves
        known = {"t": knots.times} | dict(zip(self.roles.inputs, knots.inputs.T, strict=True))
        known |= {name: known[source] for name, (source, _) in formula.delays.items()}
        for name in self.doses:  # a dose is of the size that it has where it is given
            known[name] = np.full(len(knots.times), np.abs(known[name]).max())
        steps = dict(zip(self.roles.sensors, self.timeline.intervals, strict=True))
        definitions = {
            name: _over_a_step(value, steps.get(name, 1.0))
            for name, value in formula.definitions.items()
        }
        formula = replace(formula, definitions=definitions)
        # A hidden state gets the geometric mean of the sensors' time scales.
        typical_time = float(np.exp(np.log(self.time_scales).mean()))
        time_scales = dict.fromkeys(formula.states, typical_time)
        for state, sensor in self.direct.items():
            known[formula.states[state]] = curves.values[:, sensor]
            time_scales[formula.states[state]] = float(self.time_scales[sensor])
        indirect = {
            name: curves.values[:, sensor]
            for sensor, name in enumerate(self.roles.sensors)
            if sensor not in self.direct.values()
        }
        unknown = self.roles.parameters + [state for state in formula.states if state not in known]
        expressions = [*formula.rates.values(), *formula.definitions.values()]
        has_waves = any(expression.has(sympy.sin, sympy.cos) for expression in expressions)
        frequency = self.frequencies[peak % len(self.frequencies)] if has_waves else np.nan
        return natural_sizes(
            formula, unknown, known, indirect, time_scales, frequency, guess, reservoirs
        )

    def system(self, sizes: Sizes) -> System:
        names = self.roles.parameters
        low, high = np.reshape([self.formula.limits(name) for name in names], (-1, 2)).T
        small = np.array([sizes.of[name] for name in names]) / SIGN_CHANGE_RANGE
        parameters = Parameters(small, low, high, np.isin(names, self.per_run), self.n_runs)
        return compile_system(self.formula, self.roles, self.timeline, parameters)


def _over_a_step(expr: sympy.Expr, step: float) -> sympy.Expr:
    """A total is about its rate times the usual step."""
    return expr.replace(Total, lambda rate: rate * float(step or 1)) if expr.has(Total) else expr
