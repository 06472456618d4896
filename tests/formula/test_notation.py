"""What a paper writes means the same as its plain spelling, unless a name claims it first."""

import math

import numpy as np
import pytest

from pysindy_ilts._formula import Evaluator, derivative, parse, substitute, symbol, to_text
from pysindy_ilts._formula.gradients import Gradients
from pysindy_ilts._formula.graph import Graph
from pysindy_ilts._formula.operations import IN_NUMPY
from pysindy_ilts._formula.tokens import quote

x = symbol("x")


def meaning(formula):
    return formula.rates, formula.definitions, formula.starts, formula.delays, {*formula.free}


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("x' = pow(x, n) + pow(t - 1, 2)", "x' = x^n + (t - 1)^2"),
        ("x' = arctan(x) + arcsin(x) + arccos(x)", "x' = atan(x) + asin(x) + acos(x)"),
        ("x' = a*e^(-k*t) + e**x - 2e^-x", "x' = a*exp(-k*t) + exp(x) - 2*exp(-x)"),
        ("x' = -2k*x^2 + 3x^2 + 2(x + 1) + 2π*x", "x' = -2*k*x^2 + 3*x^2 + 2*(x + 1) + 2*pi*x"),
        ("x' = 1e-3k + 2sin(x) + 2k/3 + 2√x", "x' = 1e-3*k + 2*sin(x) + 2*k/3 + 2*sqrt(x)"),
        ("x' = 1if t < 2else 0", "x' = 1 if t < 2 else 0"),
        ("tau*x' = u - x", "x' = (u - x)/tau"),
        ("R*C*dx/dt = -x", "x' = -x/(R*C)"),
        ("-x'/k = x", "x' = -k*x"),
        ("(1 + a)*x'' = -x'", "x'' = -x'/(1 + a)"),
        ("2m*d²x/dt² = -x", "x'' = -x/(2*m)"),
        ("x*d(x(t))/dt = 1", "x' = 1/x"),
        ("d[A]/dt = -k[A][B]; [B]' = k*[A]²[B]; [A](0) = 2", "A' = -k*A*B; B' = k*A^2*B; A(0) = 2"),
        ("d/dt [S] = -V[S]/(K + [S]) - 2[S]", "S' = -V*S/(K + S) - 2*S"),
        ("d^2[x]/dt^2 = -d[x]/dt", "x'' = -x'"),
        ("x' = exp[x] + u[t] + u[t - d]", "x' = exp(x) + u + u(t - d)"),
        ("d`x`/dt = -`k`*`x`*`t`; `x`(0) = 1", "x' = -k*x*t; x(0) = 1"),
    ],
)
def test_the_same_as_plain_text(written, plain):
    assert meaning(parse(written)) == meaning(parse(plain))


@pytest.mark.parametrize(
    ("written", "clock", "plain"),
    [
        ("x' = u(day - d)*day + x(day)", "day", "x' = u(t - d)*t + x"),
        ("y(day) = a*day", "day", "y = a*t"),
        ("dx/dz = -k*x*z", "z", "x' = -k*x*t"),
        ("d²x/dz² = -dx/dz", "z", "x'' = -x'"),
        ("dx/dt = min(x, min)", "min", "x' = min(x, t)"),
        ("dx/d`Time (h)` = `Time (h)`", "Time (h)", "x' = t"),
        ("x' = e^x", "e", "x' = t^x"),
    ],
)
def test_the_column_of_times_names_the_time(written, clock, plain):
    assert meaning(parse(written, clock=clock)) == meaning(parse(plain))


@pytest.mark.parametrize(
    ("text", "context", "free"),
    [
        ("x' = e^2*x", {}, ["e"]),
        ("x' = e^x - e*x", {}, ["e"]),
        ("x' = e^x; e > 1", {}, ["e"]),
        ("x' = e^x", {"columns": ["e"]}, ["e"]),
        ("x' = e^x", {"parameters": ["e"]}, ["e"]),
        ("x' = t > day", {"clock": "day"}, ["day"]),
        ("x' = x/day; day > 0", {"clock": "day"}, ["day"]),
        ("x' = day", {"clock": "day", "columns": ["day"]}, ["day"]),
        ("x' = pow*sinh*cosh(x)", {}, ["pow", "sinh"]),
        ("x' = pow(t - d) + pow(t, 2)", {"columns": ["pow"]}, ["pow", "d"]),
        ("x' = `pi`*pi + `max`", {}, ["pi", "max"]),
    ],
)
def test_a_parameter_or_a_column_comes_first(text, context, free):
    assert parse(text, **context).free == free


def test_a_state_or_a_definition_comes_first():
    assert parse("x' = e^x; e = 2").rates["x"] == 2**x
    assert parse("x' = -x", clock="x").rates["x"] == -x
    assert parse("x' = -abs(x); `abs` = abs(x)").rates["x"] == parse("x' = -abs(x)").rates["x"]


@pytest.mark.parametrize("name", ["OD 600", "a;b #1", "600", "abs", "pi", "π", "ẋ", "x²", "µ", "k"])
def test_any_name_can_be_quoted(name):
    formula = parse(f"{quote(name)}'' = -{quote(name + chr(39))}")
    assert formula.states == [name, f"{name}'"]


@pytest.mark.parametrize(
    ("name", "slope"),
    [
        ("sinh", math.cosh),
        ("cosh", math.sinh),
        ("asin", lambda z: (1 - z * z) ** -0.5),
        ("acos", lambda z: -((1 - z * z) ** -0.5)),
    ],
)
@pytest.mark.parametrize("at", [-0.9, 1e-12, 0.4])
def test_functions_and_both_of_their_derivatives(name, slope, at):
    f = parse(f"x' = {name}(x)").rates["x"]
    assert to_text(f) == f"{name}(x)"
    expected = pytest.approx([getattr(math, name)(at), slope(at)], rel=1e-13, abs=0)
    assert Evaluator([f, derivative(f, x)], [x])([at]) == expected

    graph = Graph([x])
    node = graph.node(f)
    gradient = Gradients(graph, {0: {0: graph.number(1.0)}}).of(node)
    values = {0: np.float64(at)} | graph.constants
    for (operation, *operands), result in graph.steps.items():
        values[result] = IN_NUMPY[operation](*(values[k] for k in operands if k is not None))
    assert [values[node], values[gradient[0]]] == expected


def test_an_inverse_sine_is_level_beyond_one():
    f = parse("x' = asin(x)").rates["x"]
    assert Evaluator([f, derivative(f, x)], [x])([1.5]) == [math.pi / 2, 0]
    assert float(substitute(f, {x: 1.5})) == math.pi / 2


@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("x' = u(t - d); d < 3", (0, 3)),
        ("x' = u(t - d/60); d < 3", (0, 3)),
        ("x' = u(t - d - 1)", (-1, math.inf)),
        ("x' = u(t - d + 2) + u(t - 5 + d)", (2, 5)),
        ("x' = u(t - d - b)", (0, math.inf)),
        ("x' = u(t - L/d)", (0, math.inf)),
        ("x' = -x; x += u(t - 2*d); d < 3", (0, 3)),
        ("x' = u(t - d); -1 < d < 3", (-1, 3)),
        ("x' = u(t - d); d < -1", (-math.inf, -1)),
        ("x' = u(t - b) + w(t - b - d)", (-math.inf, math.inf)),
        ("x' = u(t - exp(d))", (-math.inf, math.inf)),
    ],
)
def test_limits_keep_a_delay_from_being_negative(text, limits):
    assert parse(text).limits("d") == limits
