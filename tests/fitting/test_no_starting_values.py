"""Told the formula and the data, the fit finds the parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from written_models import assert_right, fit, measured, solved


def test_chaos_from_one_state():
    t = np.linspace(0, 40, 300)
    x = solved(lambda _, x, y, z: [-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)], [1, -6, 0.03], t)
    formula = "x' = -y - z; y' = x + a*y; z' = b + z*(x - c)"
    model = fit(formula, {"x": measured(x[:, 0])}, t)
    assert_right(model, {"a": 0.2, "b": 0.2, "c": 5.7})
    assert (np.std(model.x_ - x, axis=0) < 0.05 * x.std(axis=0)).all()
    assert (model.states_, model.sensors_) == (["x", "y", "z"], ["x"])


def test_an_epidemic_from_its_new_cases():
    t = np.arange(70.0)
    x = solved(
        lambda _, s, e, i: [-9e-4 * s * i, 9e-4 * s * i - 0.3 * e, 0.3 * e - 0.2 * i],
        [995, 5, 0],
        t,
    )
    formula = """S' = -b*S*I/1000; E' = b*S*I/1000 - s*E; I' = s*E - g*I; cases = s*E
                 S(0) = 995; E(0) = 5; I(0) = 0"""
    model = fit(formula, {"cases": measured(0.3 * x[:, 1], noise=0.01)}, t)
    assert_right(model, {"b": 0.9, "s": 0.3, "g": 0.2})
    assert_allclose(model.x_[0], [995, 5, 0], atol=1e-9)


def test_a_sensor_whose_gain_could_hide_the_state():
    t = np.linspace(0, 8, 160)
    angle = solved(lambda _, a, w: [w, -5 * np.sin(a) - 0.3 * w], [1.4, 0], t)[:, 0]
    pixels = measured(80 * np.sin(angle) + 500)
    model = fit("a'' = -k*sin(a) - c*a'; pixel = L*sin(a) + middle", {"pixel": pixels}, t)
    assert_right(model, {"k": 5, "c": 0.3, "L": 80, "middle": 500})


def test_a_sensor_that_saturates_and_has_an_offset():
    t = np.arange(200.0)
    u = 2 + 1.5 * np.sin(t / 9) + np.sin(t / 4)
    x = solved(lambda s, x: [0.5 * np.interp(s, t, u) - 0.4 * np.sqrt(x)], [3], t)[:, 0]
    table = {"y": measured(np.minimum(x - 1, 8), noise=0.01), "u": u}
    model = fit("x' = a*u - b*sqrt(x); y = min(x + zero, 8)", table, t)
    assert model.params_ == pytest.approx({"a": 0.5, "b": 0.4, "zero": -1}, rel=0.05)


def test_stiff_kinetics_on_log_spaced_times():
    t = np.append(0, np.logspace(-4, 2, 45))
    x = solved(
        lambda _, a, b, c: [300 * b - 900 * a, 900 * a - 300 * b - 0.1 * b, 0.1 * b], [1, 0, 0], t
    )
    formula = "a' = r*b - f*a; b' = f*a - r*b - k*b; c' = k*b; a(0) = 1; b(0) = 0; c(0) = 0"
    model = fit(formula, dict(zip("abc", measured(x).T, strict=True)), t)
    assert_right(model, {"f": 900, "r": 300, "k": 0.1})


def test_a_negative_constant_inside_a_term():
    t = np.linspace(0, 6, 60)
    x = solved(lambda _, x: [5 * np.exp(-0.8 * x) - 0.3 * x], [-1.5], t)[:, 0]
    model = fit("x' = a*exp(k*x) - d*x", {"x": measured(x, noise=0.003)}, t)
    assert_right(model, {"a": 5, "k": -0.8, "d": 0.3})


def test_the_frequency_of_a_drive():
    t = np.linspace(0, 60, 250)
    x = solved(lambda s, x: [2 * np.sin(2 * np.pi * s / 3.7) - 0.5 * x], [0], t)[:, 0]
    model = fit("x' = A*sin(2*pi*t/period) - k*x", {"x": measured(x)}, t)
    assert_right(model, {"A": 2, "period": 3.7, "k": 0.5})


def test_a_rest_point_far_from_zero():
    t = np.linspace(0, 20, 150)
    x = 5.4e6 + measured(0.05 * np.exp(-0.1 * t) * np.cos(2 * t))
    model = fit("x'' = -k*(x - rest) - c*x'", {"x": x}, t)
    assert_right(model, {"k": 4.01, "c": 0.2})
    assert model.params_["rest"] == pytest.approx(5.4e6, abs=1e-3)


def saturation(t):
    return solved(lambda _, s: [-3 * s / (40 + s)], [200], t)[:, 0]


def test_the_units_change_nothing():
    t = np.linspace(0, 130, 40)
    s, formula = measured(saturation(t)), "S' = -V*S/(K + S)"
    plain, scaled = fit(formula, {"S": s}, t), fit(formula, {"S": 1e-9 * s}, 1e4 * t)
    expected = {"V": 1e-13 * plain.params_["V"], "K": 1e-9 * plain.params_["K"]}
    assert scaled.params_ == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("n", [8, 60])
def test_without_outliers_it_is_least_squares_on_the_exact_solution(n):
    t = np.linspace(0, 6, n)
    x = measured(3 * np.exp(-0.7 * t), noise=0.03, fraction=0)
    (_, rate), cov = curve_fit(lambda t, a, k: a * np.exp(-k * t), t, x, [3, 0.7])
    model, error = fit("x' = -k*x", {"x": x}, t), np.sqrt(cov[1, 1])
    assert model.params_["k"] == pytest.approx(rate, abs=0.3 * error)
    assert 0.95 < np.ptp(model.conf_int()["k"]) / (2 * 1.96 * error) < 1.8


def test_a_record_without_noise():
    t = np.linspace(0, 130, 30)
    model = fit("S' = -V*S/(K + S)", {"S": saturation(t)}, t)
    assert model.params_ == pytest.approx({"V": 3, "K": 40}, rel=1e-5)
    assert model.said == []


def test_a_long_record_is_searched_in_part_and_fitted_whole():
    t = np.linspace(0, 300, 3000)
    x = solved(lambda _, x, y: [1 - 4 * x + x * x * y, 3 * x - x * x * y], [1, 1], t)
    model = fit("x' = a - (b + 1)*x + x^2*y; y' = b*x - x^2*y", {"x": measured(x[:, 0])}, t)
    assert_right(model, {"a": 1, "b": 3}, widest=0.002)
    assert np.std(model.x_[:, 1] - x[:, 1]) < 0.01 * x[:, 1].std()


def test_a_guess_finds_what_the_search_cannot():
    """The drive is too weak beside the free swing to be among the spectrum's peaks."""
    t = np.linspace(0, 40, 300)
    u = np.sin(np.outer(t, [1, 2.2, 3.1, 4.3, 5.6])).sum(axis=1)
    x = solved(
        lambda s, x: [
            np.sin(s * np.array([1, 2.2, 3.1, 4.3, 5.6])).sum() + 0.3 * np.sin(7.7 * s) - x
        ],
        [0],
        t,
    )
    table = {"x": measured(x[:, 0], noise=0.003), "u": u}
    model = fit("x' = u + A*sin(w*t) - x", table, t, guess={"w": 7.68})
    assert model.params_ == pytest.approx({"A": 0.3, "w": 7.7}, rel=0.05)
