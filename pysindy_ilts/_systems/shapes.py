"""The common shapes of laws, and where a record can show each."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations, product

import numpy as np
from scipy.special import expit

from .._typing import TINY, Floats
from .origins import about, origins

# A Hill exponent between these may be fixed at a whole number. At 1 the shape is x/(K + x), which
# is offered by itself, and beyond a dozen it is a step whatever the exponent.
LEAST_WHOLE_EXPONENT = 1.5
MOST_WHOLE_EXPONENT = 12.5
FEWEST_VALUES = 3  # of a variable that gets shapes: on two values, each is a straight line
MOST_ANGLE_STEP = 1  # radians in a usual step, or some six samples a turn: they resolve a sine
# A variable counts as positive if it falls no further below zero than this share of its peak. An
# estimate of a state that is at zero strays a little below.
STRAY_SHARE = 0.02
# An exponential is taken about a round origin if its variable is so many standard deviations from
# zero. About zero, its coefficient could leave the range of floats.
EXPONENTIAL_FAR_SPREADS = 4

# The values at which the shapes' constants are screened. Neighbours give shapes that differ by some
# tenths, so that a first-order correction reaches what lies between them. A finer grid would only
# slow the screen. The *scale* of a variable is a quarter of its range.
RATES = (-2.4, -1, -0.4, 0.4, 1, 2.4)  # k, per scale; the spacing of each is its own size
LOGISTIC_RATE = 3  # k, per scale and of either sign: most of the rise then takes about one scale
MIDPOINTS = (1, 2, 3)  # m, in scales above the least value
POWERS = (-0.8, 0.4, 1.4, 2.4)  # p: between those that have terms of their own, such as 1/x and x
POWER_SPACING = 0.8
LOG_LEVELS = (0.5, -0.5, -1.5, -2.5)  # log(K / the greatest value)
LOG_LEVEL_SPACING = 1.0
EXPONENTS = (2.0, 4.0)  # n
LOG_EXPONENT_SPACING = 0.7  # about log(4 / 2)


@dataclass(frozen=True, eq=False)
class Shape:
    text: str  # in the formula language, of {x}, {y} and its constants
    function: Callable[..., Floats]
    degree: int  # it has the penalty of a monomial of this degree
    # The letters of its constants. K is a level and n an exponent, and both are positive;
    # k is a rate, m a midpoint and p a power.
    letters: str = ""


def _power(x: Floats, p: float) -> Floats:
    return np.where(x > 0, np.maximum(x, TINY) ** p, 0)


def _log(x: Floats) -> Floats:
    return np.log(np.maximum(x, TINY))


ONE = Shape("1", lambda: np.ones(1), 0)
# Beside a straight line, a sine adds no more than a cube does, so its penalty must be no lower.
WAVES = (
    Shape("sin({x})", np.sin, 3),
    Shape("cos({x})", np.cos, 3),
    Shape("sin(2*{x})", lambda x: np.sin(2 * x), 4),
    Shape("cos(2*{x})", lambda x: np.cos(2 * x), 4),
)
COUPLINGS = (
    Shape("sin({x} - {y})", lambda x, y: np.sin(x - y), 3),
    Shape("cos({x} - {y})", lambda x, y: np.cos(x - y), 3),
    Shape("sin({x})*sin({y})", lambda x, y: np.sin(x) * np.sin(y), 4),
    Shape("cos({x})*cos({y})", lambda x, y: np.cos(x) * np.cos(y), 4),
)
MIXED = Shape("sin({x})*cos({y})", lambda x, y: np.sin(x) * np.cos(y), 4)
TANH = Shape("tanh({k}*{x})", lambda x, k: np.tanh(k * x), 3, "k")
SIGNED = (
    Shape("{x}*abs({x})", lambda x: x * np.abs(x), 2),
    Shape("sign({x})", np.sign, 3),
    Shape("abs({x})", np.abs, 3),
    TANH,
)
POSITIVE = (
    Shape("sqrt({x})", lambda x: _power(x, 0.5), 2),
    Shape("{x}*log({x})", lambda x: x * _log(x), 2),
    Shape("{x}^{p}", _power, 3, "p"),
    Shape("{x}/({K} + {x})", lambda x, K: x / (K + x), 2, "K"),
    Shape("1/({K} + {x})", lambda x, K: 1 / (K + x), 3, "K"),
    Shape("{x}/({K}^2 + {x}^2)", lambda x, K: x / (K**2 + x**2), 3, "K"),
    Shape("{x}^{n}/({K}^{n} + {x}^{n})", lambda x, K, n: 1 - 1 / (1 + _power(x / K, n)), 2, "Kn"),
    Shape("1/(1 + ({x}/{K})^{n})", lambda x, K, n: 1 / (1 + _power(x / K, n)), 2, "Kn"),
)
SINGULAR = Shape("log({x})", _log, 3), Shape("1/{x}", lambda x: 1 / x, 3)
EXPONENTIAL = Shape("exp({k}*{x})", lambda x, k: np.exp(k * x), 2, "k")
LOGISTIC = Shape("1/(1 + exp({k}*({m} - {x})))", lambda x, k, m: expit(k * (x - m)), 3, "km")


@dataclass(frozen=True)
class Term:
    """A shape of some variables, times some more."""

    shape: Shape
    variables: tuple[int, ...] = ()
    factors: tuple[int, ...] = ()
    constants: tuple[float, ...] = ()
    # For each constant, how far it must move to change the shape noticeably: in its logarithm if
    # it is positive. 0 for one that is fixed at a whole number.
    spacings: tuple[float, ...] = ()
    origin: float = 0  # subtracted from the variable

    @property
    def kind(self) -> tuple[object, ...]:
        """What the term is, whatever its constants."""
        return self.shape.text, self.variables, self.factors

    @property
    def degree(self) -> int:
        return self.shape.degree + len(self.factors)

    @property
    def free(self) -> list[int]:
        return [k for k, spacing in enumerate(self.spacings) if spacing]

    def positive(self, k: int) -> bool:
        return self.shape.letters[k] in "Kn"

    def core(self, points: Floats) -> Floats:
        """The values without the factors."""
        return self.shape.function(
            *(points[j] - self.origin for j in self.variables), *self.constants
        )

    def __call__(self, points: Floats) -> Floats:
        return self.core(points) * points[list(self.factors)].prod(axis=0)

    def shifted(self, shifts: Sequence[float] | Floats) -> "Term":
        """With the free constants moved by so many spacings."""
        constants = list(self.constants)
        for k, shift in zip(self.free, shifts, strict=True):
            step = shift * self.spacings[k]
            constants[k] = constants[k] * np.exp(step) if self.positive(k) else constants[k] + step
        return replace(self, constants=tuple(constants))

    def rounded(self) -> "Term":
        """With a Hill exponent fixed at the nearest whole number."""
        if not self.shape.letters.endswith("n"):
            return self
        if not LEAST_WHOLE_EXPONENT < self.constants[-1] < MOST_WHOLE_EXPONENT:
            return self
        constants = *self.constants[:-1], float(round(self.constants[-1]))
        return replace(self, constants=constants, spacings=(*self.spacings[:-1], 0))

    def text(self, names: Sequence[str], constants: Sequence[str] = ()) -> str:
        """In the formula language. The free `constants` have these names, or else their letters."""
        shown = [f"{value:g}" for value in self.constants]
        constants = constants or [self.shape.letters[k] for k in self.free]
        for k, name in zip(self.free, constants, strict=True):
            shown[k] = name
        own = [about(names[j], self.origin) for j in self.variables]
        core = self.shape.text.format(
            **dict(zip("xy", own, strict=False)),
            **dict(zip(self.shape.letters, shown, strict=True)),
        )
        factors = [
            names[j] if power == 1 else f"{names[j]}^{power}"
            for j, power in Counter(self.factors).items()
        ]
        if factors and core.startswith("1"):  # x*1/(K + y) reads better as x/(K + y)
            return "*".join(factors) + core[1:]
        return "*".join([*factors, core])


def offered(points: Floats, variables: Sequence[int]) -> list[Term]:
    """Each shape that is defined on the record, at a few values of its constants.

    Each also comes times another of the `variables`.
    """
    moving = [j for j in variables if len(np.unique(points[j])) >= FEWEST_VALUES]
    angles = [j for j in moving if _could_be_angle(points[j])]
    terms = [term for j in moving for term in _of_one(points[j], j)]
    terms += [Term(shape, (j,)) for j in angles for shape in WAVES]
    terms += [Term(shape, pair) for pair in combinations(angles, 2) for shape in COUPLINGS]
    terms += [Term(MIXED, pair) for pair in permutations(angles, 2)]
    return terms + [
        replace(term, factors=(j,))
        for term, j in product(terms, variables)
        if j not in term.variables or term.shape is EXPONENTIAL
    ]


def _could_be_angle(x: Floats) -> bool:
    """Whether the samples would resolve a sine of x in radians, and x is not many turns from zero.

    Far from zero, some sine passes for any short straight line.
    """
    resolved = np.median(np.abs(np.diff(x))) < MOST_ANGLE_STEP
    return bool(resolved and np.abs(x).min() < 2 * np.pi + np.ptp(x))


def _of_one(x: Floats, j: int) -> Iterator[Term]:
    """The shapes other than waves of variable `j`, which has the values `x`."""
    low, high = x.min(), x.max()
    shapes = [EXPONENTIAL, LOGISTIC]
    if low > -STRAY_SHARE * high:
        shapes += POSITIVE
        if low > 0:
            shapes += SINGULAR
    elif high > 0:
        shapes += SIGNED
    for shape in shapes:
        origin = (
            float(origins(x[None], EXPONENTIAL_FAR_SPREADS)[0]) if shape is EXPONENTIAL else 0.0
        )
        grids = [_screened(shape, letter, low, high) for letter in shape.letters]
        for choice in product(*grids):
            constants = tuple(float(value) for value, _ in choice)
            spacings = tuple(float(spacing) for _, spacing in choice)
            yield Term(shape, (j,), (), constants, spacings, origin)


def _screened(shape: Shape, letter: str, low: float, high: float) -> list[tuple[float, float]]:
    """The values of one constant and their spacings, for a variable between `low` and `high`."""
    scale = (high - low) / 4
    if letter == "K":
        return [(level, LOG_LEVEL_SPACING) for level in high * np.exp(LOG_LEVELS)]
    if letter == "n":
        return [(exponent, LOG_EXPONENT_SPACING) for exponent in EXPONENTS]
    if letter == "p":
        return [(power, POWER_SPACING) for power in POWERS]
    if letter == "m":
        return [(low + place * scale, scale) for place in MIDPOINTS]
    rates: Sequence[float] = RATES
    if shape is LOGISTIC:
        rates = -LOGISTIC_RATE, LOGISTIC_RATE
    elif shape is TANH:  # it is odd, so a negative rate would only change the coefficient's sign
        rates = [rate for rate in RATES if rate > 0]
    return [(rate / scale, abs(rate) / scale) for rate in rates]
