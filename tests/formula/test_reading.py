"""What a formula means."""

import math
import pickle

import pytest
import sympy

from pysindy_ilts._formula import TIME, Roles, parse, symbol

x, y, k, u = map(symbol, "xyku")


def test_second_order_definitions_starts_and_open_terms():
    formula = parse("""
        drag = c*x'*speed  # quadratic; or so
        x'' = -k*x - drag + ...;  y' = …
        speed = x' + 1
        x'(-2*3) = v0*t;  y(0.5) = 2*u
    """)
    v, c = symbol("x'"), symbol("c")
    assert formula.states == ["x", "x'", "y"]
    assert formula.positions == ["x"]
    assert formula.open == ["x'", "y"]
    assert formula.rates == {"x": v, "x'": -k * x - c * v * (v + 1), "y": 0}
    assert list(formula.definitions) == ["drag", "speed"]
    assert formula.starts == {"x'": (-6, -6 * symbol("v0")), "y": (0.5, 2 * u)}
    assert formula.free == ["c", "k", "v0", "u"]
    assert pickle.loads(pickle.dumps(formula)) == formula


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("-x^2", -(x**2)),
        ("x^-1", 1 / x),
        ("2^3**2*x", 512 * x),
        ("x/k/y*u", x * u / (k * y)),
        ("-(k + u)*x", sympy.Mul(-1, k + u, x)),
        ("(k +\n u # note\n)*\n x", (k + u) * x),
        ("x(t)*u(t) + t", x * u + TIME),
        ("0.1234567890123456*x", 0.1234567890123456 * x),
    ],
)
def test_arithmetic(written, expected):
    assert parse(f"x' = {written}").rates["x"] == expected


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("x\u2032 = \u2212k\xb7x\xb2 \u2013 2\xd7x\xb3\u22c5π", "x' = -k*x^2 - 2*x^3*pi"),
        ("x\u2033\xa0=\u2009-x\u2019; 0 ≤ k; y = k", "x'' = -x'; 0 <= k; y = k"),
        ("x' = 1.5\xd710⁻³*x⁻¹ + √x + xⁿ", "x' = 1.5*10^-3/x + sqrt(x) + x^n"),
        ("x' = k₁*x + k1", "x' = k₁*x + k₁"),
        ("\U0001d465' = -\U0001d465*\U0001d461", "x' = -x*t"),
        ("x' = k*[x + {1 - x^2}]\r\ny' = x", "x' = k*(x + (1 - x^2)); y' = x"),
        ("dx/dt = y; d(y)/dt = z; d/dt z = -x", "x' = y; y' = z; z' = -x"),
        ("d²x/dt² = -dx/dt - k*dx/dt", "x'' = -x' - k*x'"),
        ("d^2x/dt^2 = -x; y'(t) = x", "x'' = -x; y' = x"),
        ("ẍ = -ẋ", "x'' = -x'"),
    ],
)
def test_text_from_a_paper(pasted, typed):
    one, other = parse(pasted), parse(typed)
    assert (one.rates, one.bounds) == (other.rates, other.bounds)


def test_no_name_is_special():
    names = ["lambda", "gamma", "I", "E", "in", "β", "__import__", "CO₂", "inf"]
    assert parse("x' = " + " + ".join(names)).free == names


def test_bounds_intersect():
    formula = parse("K < top; x' = k*K*a; k > 0; 10 > k; k >= -1; 0 <= K; top = 2^3; -inf < a < 1")
    assert formula.bounds == {"K": (0, 8), "k": (0, 10), "a": (-math.inf, 1)}
    assert formula.free == ["K", "k", "a"]


def test_delays():
    formula = parse("x' = u(t - d) + u(-d + t) + u(t - d - lag) - w(t - 2)*x; lag = 1")
    d = symbol("d")
    assert formula.delays == {
        "u(t - d)": ("u", d),
        "u(t - (1 + d))": ("u", d + 1),
        "w(t - 2)": ("w", 2),
    }
    assert formula.rates["x"].coeff(symbol("u(t - d)")) == 2
    assert formula.roles(["w", "x", "u"]) == Roles(["x"], ["u", "w"], ["d"])


def test_roles():
    formula = parse("y = g*x; x' = -k*x*t + u; x(0) = x0; unread = h*x; z' = x")
    assert formula.roles(["t", "z", "u", "y", "other"]) == Roles(
        ["y", "z"], ["u"], ["g", "k", "x0"]
    )
