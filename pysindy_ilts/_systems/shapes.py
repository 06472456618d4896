"""The common shapes of laws, and where a record can show each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations, product

import numpy as np
from scipy.special import expit

from .._typing import TINY, Floats
from .origins import about, origins


@dataclass(frozen=True, eq=False)
class Shape:
    text: str  # in the formula language, of {x}, {y} and its constants
    function: Callable[..., Floats]
    degree: int  # it is priced like a monomial of this degree
    # The letters of its constants. K is a level and n an exponent, and both are positive;
    # k is a rate, m a midpoint and p a power.
    letters: str = ""


def _power(x: Floats, p: float) -> Floats:
    return np.where(x > 0, np.maximum(x, TINY) ** p, 0)


def _log(x: Floats) -> Floats:
    return np.log(np.maximum(x, TINY))


ONE = Shape("1", lambda: np.ones(1), 0)
# Beside a straight line, a sine adds no more than a cube does, so it must not be cheaper.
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
SIGNED = (
    Shape("{x}*abs({x})", lambda x: x * np.abs(x), 2),
    Shape("sign({x})", np.sign, 3),
    Shape("abs({x})", np.abs, 3),
    Shape("tanh({k}*{x})", lambda x, k: np.tanh(k * x), 3, "k"),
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
        """With a Hill exponent fixed at the nearest whole number. Beyond a dozen it is a step."""
        if not self.shape.letters.endswith("n") or not 1.5 < self.constants[-1] < 12.5:
            return self
        constants = *self.constants[:-1], float(round(self.constants[-1]))
        return replace(self, constants=constants, spacings=(*self.spacings[:-1], 0))

    def text(self, names: Sequence[str], constants: Sequence[str] = ()) -> str:
        """In the formula language. The free `constants` have these names, or else their letters."""
        shown = [f"{value:g}" for value in self.constants]
        for k, name in zip(
            self.free, constants or [self.shape.letters[k] for k in self.free], strict=True
        ):
            shown[k] = name
        own = [about(names[j], self.origin) for j in self.variables]
        core = self.shape.text.format(
            **dict(zip("xy", own, strict=False)),
            **dict(zip(self.shape.letters, shown, strict=True)),
        )
        factors = [
            names[j] + f"^{self.factors.count(j)}" * (self.factors.count(j) > 1)
            for j in dict.fromkeys(self.factors)
        ]
        if factors and core.startswith("1"):
            return "*".join(factors) + core[1:]
        return "*".join([*factors, core])


def offered(points: Floats, variables: Sequence[int]) -> list[Term]:
    """Each shape that is defined on the record, at a few values of its constants.

    Each also comes times another of the `variables`.
    """
    moving = [j for j in variables if len(np.unique(points[j])) > 2]
    # The samples must resolve a sine, which is of an angle in radians.
    angles = [j for j in moving if np.median(np.abs(np.diff(points[j]))) < 1]
    # Many turns from zero, some sine passes for any short straight line.
    angles = [j for j in angles if np.abs(points[j]).min() < 2 * np.pi + np.ptp(points[j])]
    terms = [term for j in moving for term in _of_one(points[j], j)]
    terms += [Term(shape, (j,)) for j in angles for shape in WAVES]
    terms += [Term(shape, pair) for pair in combinations(angles, 2) for shape in COUPLINGS]
    terms += [Term(MIXED, pair) for pair in permutations(angles, 2)]
    return terms + [
        replace(term, factors=(j,))
        for term, j in product(terms, variables)
        if j not in term.variables or term.shape is EXPONENTIAL
    ]


def _of_one(x: Floats, j: int) -> Iterator[Term]:
    low, high, spread = x.min(), x.max(), np.ptp(x) / 4
    # Neighbouring values of a constant give shapes that differ by some tenths, so that a
    # first-order correction reaches what lies between them.
    levels = high * np.exp(-np.arange(4.0) + 0.5)
    grids: dict[str, list[tuple[float, float]]] = {
        "k": [(k / spread, abs(k) / spread) for k in (-2.4, -1, -0.4, 0.4, 1, 2.4)],
        "p": [(p, 0.8) for p in (-0.8, 0.4, 1.4, 2.4)],
        "K": [(level, 1.0) for level in levels],
        "n": [(2.0, 0.7), (4.0, 0.7)],
        "m": [(low + k * spread, spread) for k in (1, 2, 3)],
    }
    shapes = [EXPONENTIAL, LOGISTIC]
    # An estimate of a state that is at zero strays a little below.
    if low > -0.02 * high:
        shapes += POSITIVE + SINGULAR * bool(low > 0)
    elif high > 0:
        shapes += SIGNED
    # Far from zero, an exponential's coefficient would leave the range of numbers.
    origin = float(origins(x[None], 4)[0])
    for shape in shapes:
        own = (
            grids | {"k": [(k / spread, 3 / spread) for k in (-3, 3)]}
            if shape is LOGISTIC
            else grids
        )
        for choice in product(*(own[letter] for letter in shape.letters)):
            constants, spacings = (tuple(float(pair[k]) for pair in choice) for k in (0, 1))
            if shape is not SIGNED[-1] or constants[0] > 0:
                yield Term(shape, (j,), (), constants, spacings, origin * (shape is EXPONENTIAL))
