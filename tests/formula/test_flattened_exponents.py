"""Exponents that lost their raising on the way from a paper keep their meaning, with a warning."""

import re

import pytest

from pysindy_ilts._formula import parse
from pysindy_ilts._formula.misreadings import name_warnings, text_warnings

MINUS = "\N{MINUS SIGN}"


def warnings_of(text):
    formula = parse(text, ["x"])
    return text_warnings(text, []) + name_warnings(
        formula, formula.roles(["x"]), [], formula.bounds
    )


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (f"x = 5*e^{MINUS}t/τ", "write e^(-t/τ)"),
        ("x = 5*2^-t/half", "write 2^(-t/half)"),
        ("x' = -k*x^1/2", "write x^(1/2)"),
        ("x' = -k*x**3/2", "write x^(3/2)"),
        ("x' = a*x^2/3 - b*x", "write x^(2/3)"),
        ("x' = (a + x)^-1/2", "write (...)^(-1/2)"),
        (f"x = Ae^({MINUS}t/τ)", "write A*exp(...)"),
        (f"x = x₀e^({MINUS}k*t)", "write x₀*exp(...)"),
    ],
)
def test_a_flattened_exponent_is_warned_of(text, advice):
    (warning,) = warnings_of(text)
    assert advice in warning


@pytest.mark.parametrize(
    "text",
    [
        "x' = -k*x^2/2",
        "x' = -k*x^3 / 2",
        "x' = x - x^3/3 + a",
        "x' = -k*(x - x^3/6)",
        "x' = -k*x³/2",
        "x' = -k*x^(3/2)",
        "x = e^(-t/τ)/τ",
        "x = e^-t / τ",
        "x = a*e^t/(b + e^t)",
        "x = a*base^t",
        "x = Ae^t; Ae > 0",
        "x' = -x^n/(Ke^n + x^n)",
    ],
)
def test_ordinary_powers_are_not(text):
    assert not warnings_of(text)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (f"x' = {MINUS}k[x]2", "[x]^2, or [x]*2"),
        ("x' = (a - x)2", "(...)^2"),
        ("x' = a - b*x   (1)", "(1) looks like the number of an equation"),
        ("x' = a - b*x,   (2.1)", "(2.1) looks like the number of an equation"),
        ("x' = a - b*x(1)", "x(1) = start"),
    ],
)
def test_advice_on_pasted_text(text, advice):
    with pytest.raises(ValueError, match=re.escape(advice)):
        parse(text)


@pytest.mark.parametrize("right", ["(1)", "sqrt (2)", "x * (2)", "x if t < 1 else (2)", "x ²"])
def test_a_last_number_in_brackets_may_belong_to_the_equation(right):
    assert parse(f"x' = {right}").states
