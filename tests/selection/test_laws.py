"""What `...` finds."""

import numpy as np
import pysindy as ps
import pytest
import sympy
from numpy.testing import assert_allclose
from written_models import assert_right, fit, measured, solved

from pysindy_ilts._formula import Evaluator, parse, symbol
from pysindy_ilts._systems.shapes import offered


def found(rates, starts, end, names="x", formula=None, n=120, **options):
    t = np.linspace(0, end, n)
    paths = [
        measured(solved(lambda _, *x: rates(*x), x0, t), k, 0.005) for k, x0 in enumerate(starts)
    ]
    runs = [dict(zip(names, x.T, strict=False)) for x in paths]
    return fit(formula or "; ".join(f"{name}' = ..." for name in names), runs, t, **options)


@pytest.mark.parametrize(
    ("rate", "starts", "end", "constants"),
    [
        (lambda x: 1 - 4 * x / (2.6 + x), [9, 0.05], 8, 3),
        (lambda x: 5 / (1 + (x / 1.7) ** 3) - x, [0.05, 6], 4, 3),
        (lambda x: 2 * x**2.5 / (3**2.5 + x**2.5) - 0.25 * x, [1.9, 1.2, 14], 25, 4),
        (lambda x: 3 * np.exp(-0.6 * x) - 1, [-2, 6], 7, 3),
        (lambda x: 2 - 0.5 * x**1.6, [9, 0.05], 3, 3),
        (lambda x: 2 - 3 * np.tanh(0.7 * x), [-6, 6], 7, 3),
    ],
    ids=["saturation", "repression", "Hill", "exponential", "power", "tanh"],
)
def test_a_law_and_its_inner_constants(rate, starts, end, constants):
    model = found(lambda x: [rate(x)], [[x0] for x0 in starts], end)
    beyond = np.linspace(min(starts), 1.5 * max(starts), 30)[:, None]
    assert_allclose(model.predict(beyond), rate(beyond), atol=0.03 * np.ptp(rate(beyond)))
    assert model.complexity == constants
    assert all(low < model.params_[name] < high for name, (low, high) in model.conf_int().items())


def test_a_constant_that_two_equations_share_is_one():
    def rates(s, x):
        growth = 0.8 * x * s / (3 + s)
        return [0.2 * (10 - s) - 2 * growth, growth - 0.2 * x]

    model = found(rates, [[10, 0.2], [0.5, 6], [14, 3]], 20, "sx")
    assert model.complexity == 6
    assert_right(model, {"K1": 3})
    assert all(f"{model.params_['K1']:.4g} + s" in side for side in model.equations())


def test_polynomials_stay_polynomials():
    model = found(lambda x, y: [x - 0.4 * x * y, 0.2 * x * y - 0.7 * y], [[8, 2]], 20, "xy")
    assert (model.complexity, model.said) == (4, [])
    assert all(side.is_polynomial() for side in model.to_sympy().values())


def test_of_a_sine_and_a_line_the_line_is_taken_and_the_sine_is_named():
    model = found(lambda a, w: [w, -4 * np.sin(a) - 0.2 * w], [[0.05, 0]], 10, "a", "a'' = ...")
    assert model.to_sympy()["a'"].is_polynomial()
    text = " ".join(str(model.summary()).split())
    assert "sin(a) in place of a" in text
    assert 0.5 < abs(float(text.split("reaches ")[1].split()[0])) < 1.5


def test_a_missing_term_of_a_hidden_state():
    t = np.linspace(0, 60, 200)
    x = solved(
        lambda s, y, h: [h - y, 2 + 2 * np.sin(s / 3) * np.cos(s / 7) - 0.3 * h - 0.1 * h * h],
        [0, 0],
        t,
    )
    table = {"y": measured(x[:, 0], noise=0.005), "u": 2 + 2 * np.sin(t / 3) * np.cos(t / 7)}
    model = fit("y' = h - y; h' = u - a*h + ...", table, t)
    assert model.params_ == pytest.approx({"a": 0.3, "c1": -0.1}, rel=0.03)
    assert "h^2 in h'" in str(model.summary())


def test_nothing_is_missing_and_a_written_term_is_never_repeated():
    def spring(formula):
        return found(lambda x, v: [v, -4 * x - 0.3 * v], [[1, 0]], 10, "xv", formula)

    model = spring("x' = v + ...; v' = -k*x - c*v + ...")
    assert_right(model, {"k": 4, "c": 0.3})
    assert model.complexity == 2
    assert "No term is missing from v'" in str(model.summary())
    wrong = spring("x' = v; v' = -4*x - 0.2*v + ...").to_sympy()["v"]
    assert wrong.coeff(sympy.Symbol("v")).as_coeff_Add()[0] == pytest.approx(-0.2)


def test_an_input_that_only_u_names_and_variables_far_from_zero():
    t = np.linspace(0, 60, 200)
    x = solved(lambda s, x: [0.3 * (300 + 4 * np.sin(s / 4) * np.cos(s) - x)], [303], t)[:, 0]
    air = {"air": 300 + 4 * np.sin(t / 4) * np.cos(t)}
    model = fit("T' = ...", {"T": measured(x)}, t, u=air)
    assert model.complexity == 2
    assert_allclose(model.predict([[290]], [[310]]), 6, rtol=0.02)


def test_a_library_of_pysindy():
    library = ps.PolynomialLibrary(1) + ps.FourierLibrary()
    model = found(
        lambda a, w: [w, -6 * np.sin(a) - 0.2 * w],
        [[2.5, 0]],
        10,
        "aw",
        "a' = w; w' = ...",
        feature_library=library,
    )
    assert_right(model, {"c1": -0.2, "c2": -6})
    assert "sin(a)" in model.equations()[1]


def test_among_many_states_the_shapes_are_sought_in_those_that_matter():
    def rates(a, b, c, d, e):
        return [b, -3 * np.sin(a) - 0.1 * b, d, -2 * c, c - 0.7 * e]

    formula = "a' = b; b' = ...; c' = d; d' = -2*c; e' = c - 0.7*e"
    model = found(rates, [[2.7, 0, 1, 0, 2]], 15, "abcde", formula, n=200)
    assert model.complexity == 2
    assert "sin(a)" in model.equations()[1]


def test_each_shape_is_what_its_text_says():
    points = np.random.default_rng(0).uniform(
        [[0.1], [-0.5], [300]], [[0.9], [0.5], [301]], (3, 20)
    )
    terms = {
        term.kind: term
        for term in offered(points, range(3))
        if len(term.factors) < 1 or term.factors == (1,)
    }
    assert len({term.shape for term in terms.values()}) == 25
    for term in terms.values():
        letters = [term.shape.letters[k] for k in term.free]
        expr = parse(f"q' = {term.text('abc')}").rates["q"]
        (values,) = Evaluator([expr], list(map(symbol, [*"abc", *letters])))(
            [*points, *term.constants]
        )
        assert_allclose(values, term(points), rtol=1e-9, atol=1e-12)


def test_only_a_modest_hill_exponent_is_rounded():
    hill = next(
        term
        for term in offered(np.linspace(0, 5, 20)[None], [0])
        if len(term.free) == 2 and term.positive(1)
    )
    assert hill.shifted([0, 0.1]).rounded().constants[1] == 2
    assert hill.shifted([0, 10]).rounded().free == [0, 1]
