"""How switches, jumps, rests and totals are read, printed and refused."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

from pysindy_ilts._formula import Evaluator, derivative, parse, plain, symbol, to_text

T = np.array([0.5, 1, 1.5, 2, 2.5])
MEANINGS = {
    "t > 1": T > 1,
    "1 >= t": T <= 1,
    "3*(1 < t <= 2)": 3 * ((T > 1) & (T <= 2)),
    "heaviside(t - 1)*t": (T >= 1) * T,
    "t + 1 > 2*t": T < 1,
    "-t if t < 1 else t^2 if t < 2 else 7": np.where(T < 1, -T, np.where(T < 2, T**2, 7)),
    "max(1 if t > 2 else 0, t - 2)": T > 2,
    "log10(t) + log2(t) + ln(t)": np.log10(T) + np.log2(T) + np.log(T),
}


def values(expr):
    return Evaluator([expr], [symbol("t")])([T])[0]


@pytest.mark.parametrize("text", MEANINGS)
def test_a_switch_means_what_it_does_in_python_and_survives_printing(text):
    rate = parse(f"x' = {text}").rates["x"]
    assert_allclose(values(rate), 1.0 * MEANINGS[text])
    assert_allclose(values(parse(f"x' = {to_text(rate)}").rates["x"]), 1.0 * MEANINGS[text])
    in_sympy = [float(plain(rate).subs(symbol("t"), sympy.Rational(t))) for t in T]
    assert_allclose(in_sympy, 1.0 * MEANINGS[text])


def test_the_derivative_of_a_choice_is_that_of_its_branch():
    rate = parse("x' = (t^2 if t < 2 else 3*t) + (t > 1) + heaviside(t)").rates["x"]
    assert_allclose(values(derivative(rate, symbol("t"))), np.where(T < 2, 2 * T, 3))


@pytest.mark.parametrize("text", ["(a if t < day else b)", "(t >= day)", "(x < 2)", "(a > b)"])
def test_a_switch_prints_as_it_was_written(text):
    assert to_text(parse(f"x' = {text}").rates["x"]) == text


@pytest.mark.parametrize("text", ["x += F*dose(t - lag)", "x(2*a) += 3", "x += dose(t - (a + b))"])
def test_a_jump_prints_as_it_was_written(text):
    formula = parse(f"x' = -x; {text}")
    assert [jump.text(to_text) for jump in formula.jumps] == [text]
    assert formula.delays == {}


def test_a_lag_is_not_negative():
    assert parse("x' = -x; x += dose(t - lag)").limits("lag") == (0, np.inf)


def test_the_new_words_are_still_names():
    formula = parse("total' = if*else*total(t) - steady; y = heaviside + log10")
    assert formula.free == ["if", "else", "steady", "heaviside", "log10"]
    assert parse("x' = -x; total = total(x)").totals(["total"]) == ["total"]


@pytest.mark.parametrize("name", ["total", "heaviside"])
def test_a_column_comes_before_a_function_of_its_name(name):
    assert list(parse(f"x' = {name}(t - 2) - x", [name]).delays) == [f"{name}(t - 2)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = a if t < 1", "An else is missing"),
        ("x' = a*(t > 1 and t < 2)", r"two conditions as \(t > 2\)\*\(t < 5\)"),
        ("x' = -k*x; X += dose", "Only a state can jump, and X is none. Did you mean x"),
        ("x' = -k*x; x(x) += 1", "time of a jump .* cannot use x"),
        ("x' = -k*x; x += dose + dose(t - a)", "A jump has one lag"),
        ("x' = -k*x; x += dose(t - a) + dose(t - b)", "A jump has one lag"),
        ("x' = -k*x; x += Dose", "Nothing says when x jumps. Did you mean 'dose'"),
        ("x' = -k*x; x(0) = 2*steady()", "steady.. can only be a whole start"),
        ("x' = -total(x)", "only a sensor can use it"),
        ("x' = -x; y = total(total(x))", "cannot hold another total"),
        ("x' = " + "1 if t else " * 40 + "0", "nested too deeply"),
    ],
)
def test_a_slip_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text).roles(["x", "dose"])
