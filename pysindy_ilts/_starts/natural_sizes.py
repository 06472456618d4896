"""How large the parameters and hidden states should be, from the formula's dimensions alone.

The addends of a sum should be alike, arguments of exp and sin near 1, each rate its state over the
record's time scale, and each sensor's formula as large as its readings. In logarithms these are
linear equations. Their solution changes with the units as the truth does.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import sympy
from sympy import Expr

from .._formula import TIME, Evaluator, Formula, derivative, symbol
from .._formula.functions import STEADY, STEPS, Absolute, Choice, Maximum, Minimum
from .._typing import Floats

# The rules contradict one another, and their weights say which prevail. An ordinary one has 1.
WEAK = 0.3  # for a hint, which should decide only what no other rule does
# For the size of a rate, which yields to the likeness of its addends: in a fast equilibrium those
# are alike, and far larger than their sum. Also for an initial value that is itself unknown.
MODERATE = 0.7
STRONG = 10  # for what is nearly known, and should outweigh several ordinary rules
BINDING = 1e3  # for what must hold whatever the other rules say

TYPICAL_EXPONENT = 2  # Hill's exponents and reaction orders are near this
EXPONENT_REACH = 3  # and seldom further from it than this factor
# The cost has a narrow valley at the right frequency, which no scattered start would find. So
# frequencies come from the spectrum, and are not scattered.
FREQUENCY_REACH = 1
# The part of a sensor's formula beside its offset is of about this many standard deviations of
# the readings: it has a mean of its own, unless it swings about zero.
SIGNAL_SPREADS = 2
TYPICAL_DELAY = 0.5  # of the shortest time scale: long enough to show, and within one swing
BOUND_OVER_SIZE = 3  # a user's bounds leave room, so the larger one exceeds the likely value
WIDE_BOUNDS = 1e4  # a greater ratio of two bounds is a convention, and no knowledge
FAR_FROM_ZERO = 3  # standard deviations: a variable with such a mean hardly ever changes its sign
REWEIGHTINGS = 20  # sizes are needed only roughly, so there is no test of convergence
LARGEST_LOG = 300  # of a size, so that its square does not overflow


@dataclass(frozen=True)
class Sizes:
    of: dict[str, float]  # for each parameter and hidden state
    # A parameter that is subtracted from a variable far from zero lies within that variable's
    # range. For each such parameter, the variable's mean and standard deviation.
    ranges: dict[str, tuple[float, float]]
    # For exponents and frequencies, which are better known than other parameters: the factor by
    # which a start may differ from the size.
    reaches: dict[str, float]

    @property
    def frequencies(self) -> list[str]:
        """The parameters that set the frequency of a sine of the time."""
        return [name for name, reach in self.reaches.items() if reach == FREQUENCY_REACH]


def natural_sizes(
    formula: Formula,
    unknown: list[str],
    known: dict[str, Floats],
    sensors: dict[str, Floats],
    time_scales: dict[str, float],
    frequency: float,
    guess: dict[str, float],
    reservoirs: Collection[str] = (),
) -> Sizes:
    """`known` has the values of the time, inputs and measured states, and `sensors` the others'.

    `time_scales` has an entry for each state. A sine of the time gets the angular `frequency`.
    The `reservoirs` are states that stay near their start, as the susceptible do early in an
    epidemic.
    """
    known, readings_of = dict(known), {}
    for name, readings in sensors.items():
        sensor, readings = _without_logarithm(formula.definitions[name], readings)
        if sensor.is_Symbol and sensor.name in formula.states:
            known.setdefault(sensor.name, readings)
        else:
            readings_of[sensor] = readings
    revealed = [name for name in unknown if name in known]
    unknown = [name for name in unknown if name not in known]
    rules = _Rules(unknown, known, frequency)
    for state, rate in formula.rates.items():
        weight = WEAK if state in reservoirs else MODERATE
        rules.add_rate(state, rate, time_scales[state], weight)
    variables = [symbol(name) for name in {*formula.states, *known}]
    for sensor, readings in readings_of.items():
        rules.add_sensor(sensor, variables, readings)
    for state, (_, value) in formula.starts.items():
        if value == STEADY:
            continue
        # A given initial value may be a tiny seed, from which the state grows by decades.
        weight = STRONG if state in reservoirs else WEAK if value.is_number else MODERATE
        if state in known and (known[state] > 0).all():  # it may span decades
            rules.expect(value, known[state][0], weight)
        else:
            rules.equate(rules.size(value), rules.size(symbol(state)), weight=weight)
    fastest = min(time_scales.values(), default=float(np.ptp(known["t"])))  # a curve has no states
    for _, delay in formula.delays.values():
        rules.expect(delay, TYPICAL_DELAY * fastest)
    for jump in formula.jumps:
        rules.equate(rules.size(jump.amount), rules.size(symbol(jump.state)))
        rules.expect(jump.lag, TYPICAL_DELAY * fastest)
        if jump.time is not None:
            rules.size(TIME - jump.time)  # for the rule that it lies within the record
    for name, limits in formula.bounds.items():
        # Bounds that are many decades apart say nothing of the size.
        if (
            name in unknown
            and np.isfinite(limits).all()
            and not 0 < WIDE_BOUNDS * limits[0] < limits[1]
        ):
            rules.expect(symbol(name), np.abs(limits).max() / BOUND_OVER_SIZE, weight=WEAK)
    for name, value in guess.items():
        rules.expect(symbol(name), abs(value), weight=STRONG)
    sizes = dict(zip(unknown, rules.solve().tolist(), strict=True))
    sizes |= {state: _rms(known[state]) or 1.0 for state in revealed}
    return Sizes(sizes, rules.ranges, rules.reaches)


def _without_logarithm(sensor: Expr, readings: Floats) -> tuple[Expr, Floats]:
    """If the sensor reads the logarithm of something, to any base: that thing, and its values."""
    factor, rest = sensor.as_independent(*sensor.free_symbols, as_Add=False)
    if not isinstance(rest, sympy.log):
        return sensor, readings
    return rest.args[0], np.exp((readings / float(factor)).clip(-LARGEST_LOG, LARGEST_LOG))


@dataclass
class _Rules:
    """Linear equations for the logarithms of the sizes of the `unknown`.

    An expression's size is held as a vector v, with log(size) = v[:-1] @ those logarithms + v[-1].
    It is None for what is zero throughout. Finding a size also adds the rules that hold within
    the expression, such as that its addends are alike.
    """

    unknown: list[str]
    known: dict[str, Floats]
    frequency: float
    rows: list[Floats] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    reaches: dict[str, float] = field(default_factory=dict)
    seen: dict[Expr, Floats | None] = field(default_factory=dict)

    def add_rate(self, state: str, rate: Expr, time_scale: float, weight: float) -> None:
        """Each addend of the `rate` moves its state by its spread in the `time_scale`."""
        if state in self.known:
            spread = self.constant(float(np.std(self.known[state])))
        else:
            spread = self.size(symbol(state))
        self.size(rate)  # for the rules within it
        for addend in self.addends(rate):
            self.equate(addend, spread, log_ratio=-np.log(time_scale), weight=weight)

    def add_sensor(self, sensor: Expr, variables: list[sympy.Symbol], readings: Floats) -> None:
        """It is as large as its `readings`. An unknown offset takes their level, if it has one."""
        offset, signal = sensor.as_independent(*variables, as_Add=True)
        if offset.free_symbols:
            self.expect(offset, _rms(readings))
            self.expect(signal, SIGNAL_SPREADS * np.std(readings))
        else:
            self.expect(sensor, _rms(readings))

    def expect(self, expr: Expr, value: float, weight: float = 1) -> None:
        """Add the rule that `expr` is of the size `value`."""
        self.equate(self.size(expr), self.constant(value), weight=weight)

    def equate(
        self, size: Floats | None, other: Floats | None, log_ratio: float = 0, weight: float = 1
    ) -> None:
        """Add the rule that log(size / other) = `log_ratio`, unless either is zero."""
        if size is None or other is None:
            return
        row = size - other
        row[-1] -= log_ratio
        self.rows.append(row)
        self.weights.append(weight)

    def solve(self) -> Floats:
        """The sizes, by a robust regression: a fast reaction breaks its rules by decades.

        Reweighted least squares minimises the sum of weight * sqrt(1 + error^2), which is least
        absolute deviations for errors well beyond a factor e.
        """
        rows = np.reshape(self.rows, (-1, len(self.unknown) + 1))
        factors, constants = rows[:, :-1], rows[:, -1]
        logs = np.zeros(len(self.unknown))
        weights = np.array(self.weights)
        for _ in range(REWEIGHTINGS):
            roots = np.sqrt(weights)
            logs = np.linalg.lstsq(roots[:, None] * factors, -roots * constants)[0]
            weights = self.weights / np.hypot(factors @ logs + constants, 1)
        return np.exp(logs.clip(-LARGEST_LOG, LARGEST_LOG))

    def constant(self, value: float) -> Floats | None:
        if not 0 < value < np.inf:
            return None
        return np.append(np.zeros(len(self.unknown)), np.log(value))

    def size(self, expr: Expr) -> Floats | None:
        if expr not in self.seen:
            self.seen[expr] = self._size(expr)
        return self.seen[expr]

    def addends(self, expr: Expr) -> list[Floats]:
        """Their sizes. Those that are known count as one."""
        if not expr.is_Add or self._about_a_parameter(expr):
            return self._nonzero_sizes([expr])
        given, rest = self._known_and_rest(expr, as_sum=True)
        return self._nonzero_sizes([given, *sympy.Add.make_args(rest)])

    def _size(self, expr: Expr) -> Floats | None:
        if (values := self._values(expr)) is not None:
            return self.constant(_rms(values))
        if expr.is_Symbol:
            return np.eye(len(self.unknown) + 1)[self.unknown.index(expr.name)]
        if expr.is_Add:
            spread = self._about_a_parameter(expr)
            return self.constant(spread) if spread else self._alike(self.addends(expr))
        if isinstance(expr, Minimum | Maximum):
            return self._alike(self._nonzero_sizes(expr.args))
        if isinstance(expr, Choice):
            self.size(expr.args[0])  # for the rules within it
            return self._alike(self._nonzero_sizes(expr.args[1:]))
        if expr.is_Mul:
            return self._of_product(expr)
        if expr.is_Pow:
            return self._of_power(expr)
        return self._of_function(expr)

    def _alike(self, sizes: list[Floats]) -> Floats | None:
        """Their geometric mean. The rules that they are alike have a weight of 1 for each."""
        for size, other in combinations(sizes, 2):
            self.equate(size, other, weight=1 / (len(sizes) - 1))
        return np.mean(sizes, axis=0) if sizes else None

    def _of_product(self, expr: Expr) -> Floats | None:
        given, rest = self._known_and_rest(expr, as_sum=False)
        factors = given, *sympy.Mul.make_args(rest)
        sizes = self._nonzero_sizes(factors)
        return np.sum(sizes, axis=0) if len(sizes) == len(factors) else None

    def _of_power(self, expr: Expr) -> Floats | None:
        base = self.size(expr.base)
        parameters = expr.exp.free_symbols
        if not expr.exp.is_number:
            self.expect(expr.exp, TYPICAL_EXPONENT, weight=STRONG)
            self.reaches |= {parameter.name: EXPONENT_REACH for parameter in parameters}
        power = float(expr.exp.xreplace(dict.fromkeys(parameters, TYPICAL_EXPONENT)))
        return None if base is None else power * base

    def _of_function(self, expr: Expr) -> Floats | None:
        """Most functions bend where their argument is near 1, and are near 1 there."""
        argument = expr.args[0]
        is_wave = isinstance(expr, sympy.sin | sympy.cos)
        if is_wave and (frequency := derivative(argument, TIME)) != 0:
            self.expect(frequency, self.frequency, weight=BINDING)
            self.reaches |= {each.name: FREQUENCY_REACH for each in frequency.free_symbols}
            phase = argument.xreplace({TIME: 0})
            self.expect(phase, 1)
        elif isinstance(expr, Absolute | sympy.Abs):
            return self.size(argument)
        elif isinstance(expr, STEPS):  # any size of the argument will do
            self.size(argument)  # for the rules within it
        else:  # a factor in a logarithm's argument only adds a constant
            self.expect(argument, 1, weight=WEAK if isinstance(expr, sympy.log) else 1)
        return self.constant(1)

    def _about_a_parameter(self, expr: Expr) -> float:
        """If this is a variable far from zero less a parameter, that variable's spread; else 0.

        Examples are T - T0 in kelvin, and t - t0 wherever the clock begins. The parameter is then
        noted to lie in the variable's range.
        """
        given, rest = self._known_and_rest(expr, as_sum=True)
        coefficient, parameter = rest.as_coeff_Mul()
        if not parameter.is_Symbol:
            return 0
        values = np.asarray(self._values(given))
        mean, spread = values.mean(), values.std()
        factor = float(coefficient)
        # A positive parameter must cancel the mean, so its factor must have the other sign.
        is_a_moment = given == -int(np.sign(factor)) * TIME and spread > 0
        if not is_a_moment and not 0 < FAR_FROM_ZERO * spread < -np.sign(factor) * mean:
            return 0
        self.ranges[parameter.name] = -mean / factor, spread / abs(factor)
        self.expect(rest, max(abs(mean), spread), weight=STRONG)
        return float(spread)

    def _known_and_rest(self, expr: Expr, *, as_sum: bool) -> tuple[Expr, Expr]:
        """Of a sum or a product: the part without any unknown, and the rest."""
        return expr.as_independent(*map(symbol, self.unknown), as_Add=as_sum)

    def _nonzero_sizes(self, exprs: Iterable[Expr]) -> list[Floats]:
        return [size for size in map(self.size, exprs) if size is not None]

    def _values(self, expr: Expr) -> Floats | None:
        """Over the record, if the expression holds nothing unknown."""
        names = sorted(each.name for each in expr.free_symbols)
        if not set(names) <= set(self.known):
            return None
        evaluate = Evaluator([expr], list(map(symbol, names)))
        return np.asarray(evaluate([self.known[name] for name in names])[0])


def _rms(values: Floats) -> float:
    finite = np.asarray(values)[np.isfinite(values)]
    return float(np.sqrt(np.mean(finite**2))) if finite.size else 0.0
