"""Random formulas against an evaluation that shares nothing with the package.

Its derivatives come from a complex step, which is exact to rounding.
"""

import cmath
import contextlib
import operator
import random

import numpy as np
import pytest

from pysindy_ilts._formula import Evaluator, derivative, parse, symbol, to_text

NAMES = ["x", "lambda", "β", "t"]
SUM, PRODUCT, SIGNED, POWER, ATOM = range(5)
OPERATORS = [
    ("+", SUM, operator.add),
    ("-", SUM, operator.sub),
    ("*", PRODUCT, operator.mul),
    ("/", PRODUCT, operator.truediv),
]
ANYWHERE = {
    "sin": cmath.sin,
    "cos": cmath.cos,
    "tan": cmath.tan,
    "tanh": cmath.tanh,
    "sinh": cmath.sinh,
    "cosh": cmath.cosh,
    "arctan": cmath.atan,
    "exp": cmath.exp,
    "abs": lambda z: z * np.sign(z.real),
    "sign": lambda z: complex(np.sign(z.real)),
}


def positive(z):
    if z.real <= 1e-6:
        raise ArithmeticError
    return z


def draw(rng, depth, least=SUM):
    """Text, bracketed only if it binds less tightly than `least`, and its function."""
    text, binding, function = draw_bare(rng, depth)
    return (text if binding >= least else f"({text})"), function


def draw_bare(rng, depth):
    kind = rng.randrange(10) if depth else rng.choice([-1, -1, -1, -2])
    if kind == -1:
        name = rng.choice(NAMES)
        return name, ATOM, lambda v: v[name]
    if kind == -2:
        number = rng.choice([2, 3, rng.uniform(0.1, 3)])
        return repr(number), ATOM, lambda v: complex(number)
    depth -= 1
    if kind < 4:
        sign, binding, combine = OPERATORS[kind]
        (a, f), (b, g) = draw(rng, depth, binding), draw(rng, rng.randint(0, depth), binding + 1)
        return f"{a} {sign} {b}", binding, lambda v: combine(f(v), g(v))
    if kind == 4:
        a, f = draw(rng, depth, SIGNED)
        return f"-{a}", SIGNED, lambda v: -f(v)
    if kind == 5:
        (a, f), n = draw(rng, depth, ATOM), rng.choice([-2, -1, 2, 3, 5])
        return f"{a}^{n}", POWER, lambda v: f(v) ** n
    if kind == 6:
        (a, f), (b, g) = draw(rng, depth, ATOM), draw(rng, min(depth, 1), SIGNED)
        return f"{a}**{b}", POWER, lambda v: positive(f(v)) ** g(v)
    if kind == 7:
        pick = rng.choice([min, max])
        texts, fs = zip(*(draw(rng, depth) for _ in range(rng.randint(2, 3))), strict=True)
        text = f"{pick.__name__}({', '.join(texts)})"
        return text, ATOM, lambda v: pick((f(v) for f in fs), key=lambda z: z.real)
    (a, f), name = draw(rng, depth), rng.choice([*ANYWHERE, "log", "sqrt"])
    outer = ANYWHERE.get(name, lambda z: getattr(cmath, name)(positive(z)))
    return f"{name}({a})", ATOM, lambda v: outer(f(v))


def reference(function, point):
    """The value and the gradient."""
    values = {name: complex(value) for name, value in zip(NAMES, point, strict=True)}
    steps = [function(values | {name: values[name] + 1e-30j}) for name in NAMES]
    return [function(values).real, *(step.imag * 1e30 for step in steps)]


@pytest.mark.parametrize("seed", range(4))
def test_values_derivatives_and_printing(seed):
    rng, symbols, checked = random.Random(seed), [symbol(name) for name in NAMES], 0
    while checked < 50:
        text, function = draw(rng, rng.randint(1, 4))
        points = np.array([[rng.uniform(-1, 3) for _ in NAMES] for _ in range(2)])
        try:
            expected = np.transpose([reference(function, point) for point in points])
        except (ArithmeticError, ValueError):
            continue
        if not np.abs(expected).max() < 1e4:  # near a pole, where rounding decides
            continue
        checked += 1
        rate = parse(f"x' = {text}").rates["x"]
        built = [rate, *(derivative(rate, s) for s in symbols)]
        again = [parse(f"x' = {to_text(expr)}").rates["x"] for expr in built]
        for expressions in built, again:
            evaluate = Evaluator(expressions, symbols)
            with np.errstate(all="ignore"):
                together = [np.broadcast_to(v, 2) for v in evaluate(points.T)]
                singly = np.transpose([evaluate(point.tolist()) for point in points])
            for found in together, singly:
                np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-8, err_msg=text)


DEBRIS = [*"`()[]+-*/^=<>,;.'\"#\n\t\0 019etxdπ²⁻₁∞√½é\\{", "...", "1e308", "exp", "(t - 1)", "(0)"]


@pytest.mark.parametrize("seed", range(4))
def test_damage_gives_a_value_error_or_a_formula(seed):
    rng = random.Random(seed)
    for _ in range(150):
        text = (
            f"x'' = {draw(rng, 2)[0]} + y + ...\ny = {draw(rng, 1)[0]}*u(t - d)\n"
            "dz/dt = -k*x'; x(0) = 2*k; 0 < k <= 10"
        )
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(["", *DEBRIS]) + text[at + rng.randrange(3) :]
        formula = None
        with contextlib.suppress(ValueError):
            formula = parse(text)
            formula.roles(["x", "u"])
        if formula:
            names = [*formula.states, *formula.free, *formula.delays, "t"]
            evaluate = Evaluator(list(formula.rates.values()), [symbol(name) for name in names])
            with np.errstate(all="ignore"):
                assert len(evaluate([0.0] * len(names))) == len(formula.states)
