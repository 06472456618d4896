"""How large the parameters and hidden states should be, from the formula's dimensions alone.

The addends of a sum should be alike, arguments of exp and sin near 1, each rate its state over the
record's time scale, and each sensor's formula as large as its readings. In logarithms these are
linear equations. Their solution changes with the units as the truth does.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import sympy
from sympy import Expr

from .._formula import TIME, Evaluator, Formula, derivative, symbol
from .._formula.functions import Absolute, Maximum, Minimum, Sign
from .._typing import Floats


@dataclass(frozen=True)
class Sizes:
    of: dict[str, float]
    # A parameter that is subtracted from a variable far from zero lies within its range:
    # that variable's mean and standard deviation.
    ranges: dict[str, tuple[float, float]]
    # The factor within which some lie more surely than others: exponents and frequencies.
    reaches: dict[str, float]


def natural_sizes(
    formula: Formula,
    unknown: list[str],
    known: dict[str, Floats],
    sensors: dict[str, Floats],
    time_scales: dict[str, float],
    frequency: float,
    guess: dict[str, float],
) -> Sizes:
    """`known` has the values of the time, inputs and measured states, and `sensors` the others'.

    `time_scales` has an entry for each state. A sine of the time gets the angular `frequency`.
    """
    rules = _Rules(unknown, known, frequency)
    for state, rate in formula.rates.items():
        change = (
            rules.constant(float(np.std(known[state])))
            if state in known
            else rules.size(symbol(state))
        )
        rules.size(rate)
        for addend in rules.addends(rate):  # in a fast equilibrium they are alike, and far larger
            rules.ask(addend, change, -np.log(time_scales[state]), weight=0.7)
    for name, readings in sensors.items():
        offset, rest = formula.definitions[name].as_independent(
            *map(symbol, {*formula.states, *known}), as_Add=True
        )
        if offset.free_symbols:
            rules.ask(rules.size(offset), rules.constant(_rms(readings)))
            rules.ask(rules.size(rest), rules.constant(2 * np.std(readings)))
        else:
            rules.ask(rules.size(formula.definitions[name]), rules.constant(_rms(readings)))
    for state, (_, value) in formula.starts.items():
        # A start may be a tiny seed, so this yields to any other rule.
        rules.ask(
            rules.size(value), rules.size(symbol(state)), weight=0.3 if value.is_number else 0.7
        )
    for _, delay in formula.delays.values():
        rules.ask(rules.size(delay), rules.constant(min(time_scales.values()) / 2))
    for name, limits in formula.bounds.items():
        if name in unknown and np.isfinite(limits).all():
            rules.ask(
                rules.size(symbol(name)), rules.constant(np.abs(limits).max() / 3), weight=0.3
            )
    for name, value in guess.items():
        rules.ask(rules.size(symbol(name)), rules.constant(abs(value)), weight=10)
    return Sizes(
        dict(zip(unknown, rules.solve().tolist(), strict=True)), rules.ranges, rules.reaches
    )


@dataclass
class _Rules:
    """A size is a vector: its logarithm's factors on those of the `unknown`, and a constant.

    It is None for what is zero throughout.
    """

    unknown: list[str]
    known: dict[str, Floats]
    frequency: float
    rows: list[Floats] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    reaches: dict[str, float] = field(default_factory=dict)
    seen: dict[Expr, Floats | None] = field(default_factory=dict)

    def constant(self, value: float) -> Floats | None:
        return np.append(np.zeros(len(self.unknown)), np.log(value)) if 0 < value < np.inf else None

    def ask(
        self, size: Floats | None, other: Floats | None, shift: float = 0, weight: float = 1
    ) -> None:
        if size is not None and other is not None:
            self.rows.append(size - other)
            self.rows[-1][-1] -= shift
            self.weights.append(weight)

    def solve(self) -> Floats:
        """By least absolute deviations: a fast reaction breaks its rules by decades."""
        rows = np.reshape(self.rows, (-1, len(self.unknown) + 1))
        logs, weights = np.zeros(len(self.unknown)), np.array(self.weights)
        for _ in range(20):
            roots = np.sqrt(weights)[:, None]
            logs = np.linalg.lstsq(roots * rows[:, :-1], -roots[:, 0] * rows[:, -1])[0]
            weights = self.weights / np.hypot(rows[:, :-1] @ logs + rows[:, -1], 1)
        return np.exp(logs.clip(-300, 300))

    def size(self, expr: Expr) -> Floats | None:
        if expr not in self.seen:
            self.seen[expr] = self._size(expr)
        return self.seen[expr]

    def addends(self, expr: Expr) -> list[Floats]:
        """Their sizes. Those that are known count as one."""
        if not expr.is_Add or self._about_a_parameter(expr):
            return _present([self.size(expr)])
        given, rest = expr.as_independent(*map(symbol, self.unknown), as_Add=True)
        return _present(map(self.size, [given, *sympy.Add.make_args(rest)]))

    def _values(self, expr: Expr) -> Floats | None:
        names = sorted(s.name for s in expr.free_symbols)
        if not set(names) <= set(self.known):
            return None
        return np.asarray(
            Evaluator([expr], list(map(symbol, names)))([self.known[n] for n in names])[0]
        )

    def _size(self, expr: Expr) -> Floats | None:
        one = self.constant(1)
        if (values := self._values(expr)) is not None:
            return self.constant(_rms(values))
        if expr.is_Symbol:
            return np.eye(len(self.unknown) + 1)[self.unknown.index(expr.name)]
        if expr.is_Add and (spread := self._about_a_parameter(expr)):
            return self.constant(spread)
        if expr.is_Mul:
            given, rest = expr.as_independent(*map(symbol, self.unknown), as_Add=False)
            factors = given, *sympy.Mul.make_args(rest)
            sizes = _present(map(self.size, factors))
            return np.sum(sizes, axis=0) if len(sizes) == len(factors) else None
        if expr.is_Add or isinstance(expr, Minimum | Maximum):
            sizes = self.addends(expr) if expr.is_Add else _present(map(self.size, expr.args))
            for size, other in combinations(sizes, 2):
                self.ask(size, other, weight=1 / (len(sizes) - 1))
            return np.mean(sizes, axis=0) if sizes else None
        if (
            isinstance(expr, sympy.sin | sympy.cos)
            and (pace := derivative(expr.args[0], TIME)) != 0
        ):
            # The cost has a narrow valley at the right frequency, which no scattered start finds.
            self.ask(self.size(pace), self.constant(self.frequency), weight=1e3)
            self.reaches |= {name.name: 1 for name in pace.free_symbols}
            self.ask(self.size(expr.args[0].xreplace({TIME: 0})), one)
            return one
        inner = self.size(expr.args[0])
        if expr.is_Pow:
            if not expr.exp.is_number:  # Hill's exponents and reaction orders are near 2
                self.ask(self.size(expr.exp), self.constant(2), weight=10)
                self.reaches |= {name.name: 3 for name in expr.exp.free_symbols}
            power = float(expr.exp.xreplace(dict.fromkeys(expr.exp.free_symbols, 2)))
            return None if inner is None else power * inner
        if isinstance(expr, Absolute | sympy.Abs):
            return inner
        if not isinstance(expr, Sign):
            self.ask(inner, one, weight=0.3 if isinstance(expr, sympy.log) else 1)
        return one

    def _about_a_parameter(self, expr: Expr) -> float:
        """If this is a variable far from zero less a parameter, that variable's spread; else 0."""
        given, rest = expr.as_independent(*map(symbol, self.unknown), as_Add=True)
        sign, name = rest.as_coeff_Mul()
        values = np.asarray(self._values(given))
        if not name.is_Symbol or not 0 < 3 * values.std() < -np.sign(float(sign)) * values.mean():
            return 0
        self.ranges[name.name] = -values.mean() / float(sign), values.std() / abs(float(sign))
        self.ask(self.size(rest), self.constant(abs(values.mean())), weight=10)
        return float(values.std())


def _present(sizes: Iterable[Floats | None]) -> list[Floats]:
    return [size for size in sizes if size is not None]


def _rms(values: Floats) -> float:
    finite = np.asarray(values)[np.isfinite(values)]
    return float(np.sqrt(np.mean(finite**2))) if finite.size else 0.0
