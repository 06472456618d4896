"""Values, derivatives and printing at the edges."""

import pickle

import numpy as np
import pytest
import sympy

from pysindy_ilts._formula import Evaluator, derivative, parse, plain, substitute, symbol, to_text

x, n = symbol("x"), symbol("n")


def expression(text):
    return parse(f"x' = {text}").rates["x"]


@pytest.mark.parametrize(
    "text",
    ["sqrt(x)", "1/sqrt(x)", "x^n", "x^-n", "x^n/(1 + x^n)", "x*log(x)", "log(x)", "exp(sqrt(x))"],
)
@pytest.mark.parametrize("value", [0.0, -1.0, np.array([-1, 0, 2])])
def test_finite_outside_the_domain(text, value):
    f = expression(text)
    slopes = [derivative(f, x), derivative(f, n), derivative(derivative(f, x), x)]
    assert all(np.isfinite(v).all() for v in Evaluator([f, *slopes], [x, n])([value, 0.5]))


def test_values_outside_the_domain():
    evaluate = Evaluator([expression(s) for s in ("x^n", "x^-0.5", "x^2.0", "log(x)")], [x, n])
    assert evaluate([-2.0, 2.0]) == [0, 0, 4, np.log(1e-300)]
    assert np.isnan(evaluate([np.nan, 2.0])).all()


def test_scalars_never_raise():
    evaluate = Evaluator([expression(s) for s in ("1/x", "n^400", "n^n", "exp(n)")], [x, n])
    with np.errstate(all="ignore"):
        assert evaluate([0, 1e300]) == [np.inf] * 4


def test_arrays_broadcast_and_are_left_alone():
    evaluate = pickle.loads(pickle.dumps(Evaluator([x * n + x, x, n**2, sympy.S.One], [x, n])))
    values = np.arange(3.0)
    results = evaluate([values, 2.0])
    assert [np.asarray(v).tolist() for v in results] == [[0, 3, 6], [0, 1, 2], 4, 1]
    assert values.tolist() == [0, 1, 2]


def test_a_tie_is_counted_once():
    slope = derivative(expression("max(x, 2*x - 1, n) + min(x, x^2)"), x)
    assert Evaluator([slope], [x, n])([1.0, 0.0])[0] in (2, 3, 4)


def test_an_exponential_in_calendar_years_stays_finite():
    fitted = substitute(expression("exp(-n*(x - 2000))"), {n: 0.5})
    for f in fitted, expression("n*exp(-0.5*(x - 2000))"), expression(to_text(fitted)):
        assert Evaluator([f], [x, n])([2002.0, 1.0])[0] == pytest.approx(np.exp(-1))


@pytest.mark.parametrize(
    "text",
    [
        "-2.01*x/(0.7 + x)",
        "x^3",
        "y - x",
        "x + y - 1",
        "1 - 2*x + x^2/3",
        "3e7*x*abs(x)",
        "1e-7/sqrt(x)",
        "x^(-n)",
        "x^(2/3)",
        "k*exp(-E/(R*T))",
        "2*pi*max(x, 0)",
        "u(t - delay)^2",
    ],
)
def test_printed_as_written(text):
    assert to_text(expression(text)) == text


def test_digits():
    assert to_text(expression("0.123456*x^1.98765 + 123456.7"), 3) == "123000 + 0.123*x^1.99"


def test_plain():
    found = plain(expression("abs(x) + sign(x)*max(x, 0) + min(x, n)"))
    assert found == abs(x) + sympy.sign(x) * sympy.Max(x, 0) + sympy.Min(x, n)
    assert plain(expression("tanh(n*x + 1)")) == sympy.tanh(n * x + 1)
    assert plain(derivative(expression("log(x) + x^n"), x)) == 1 / x + n * x ** (n - 1)
