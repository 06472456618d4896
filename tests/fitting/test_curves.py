"""Formulas without states, and the minimum of a guess."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

from pysindy_ilts import TrimmedODE

T = np.linspace(0.5, 12, 40)
CURVES = {
    "y = a*t/(b + t)": (lambda t, a, b: a * t / (b + t), [200, 3]),
    "y = a*t^b": (lambda t, a, b: a * t**b, [3e-4, 1.7]),
    "y = a/(1 + exp(b - c*t))": (lambda t, a, b, c: a / (1 + np.exp(b - c * t)), [70, 4, 0.8]),
    "y = a*exp(-((t - b)/c)^2); c > 0": (
        lambda t, a, b, c: a * np.exp(-(((t - b) / c) ** 2)),
        [-5, 8, 1.2],
    ),
}


@pytest.mark.parametrize("formula", CURVES)
def test_a_curve_with_no_start_is_what_scipy_finds_from_the_truth(formula):
    curve, truth = CURVES[formula]
    y = curve(T, *truth)
    y += np.random.default_rng(0).normal(0, 0.03 * y.std(), 40)
    values, covariance = curve_fit(curve, T, y, truth)
    errors = np.sqrt(covariance.diagonal())
    model = TrimmedODE(formula, noise="normal", trim=False).fit({"y": y}, T)
    assert model.converged_
    assert model.states_ == []
    assert_allclose(list(model.params_.values()) / errors, values / errors, rtol=0, atol=0.01)
    assert_allclose(list(model.stderr_.values()), errors, rtol=1e-3)


def test_a_curve_may_depend_on_an_input():
    rng = np.random.default_rng(0)
    dose = rng.uniform(0, 5, 40)
    y = 3 * dose - 0.5 * T + rng.normal(0, 0.1, 40)
    model = TrimmedODE("y = a*dose + b*t", noise="normal", trim=False)
    model.fit({"y": y, "dose": dose}, T)
    expected = np.linalg.lstsq(np.column_stack([dose, T]), y, rcond=None)[0]
    assert_allclose(list(model.params_.values()), expected, atol=1e-4)


def test_readings_without_noise_give_the_parameters_to_many_digits():
    model = TrimmedODE("y = a*exp(-k*t) + b").fit({"y": 3 * np.exp(-0.4 * T) + 1}, T)
    assert model.params_ == pytest.approx({"a": 3, "k": 0.4, "b": 1}, rel=1e-7)
    assert model.converged_
    assert not model.outlier_mask_.any()


@pytest.mark.parametrize("trim", [True, False])
def test_the_narrow_minimum_of_a_guess_is_never_lost(trim):
    """The wave is far faster than the sampling, which only its uneven times reveal."""
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 10, 40))
    y = 2 * np.sin(431.7 * t) + rng.normal(0, 0.05, 40)
    expected = curve_fit(lambda t, a, w: a * np.sin(w * t), t, y, [2, 431.7])[0]
    model = TrimmedODE("y = a*sin(w*t)", guess={"a": 2, "w": 431.7}, noise="normal", trim=trim)
    assert_allclose(list(model.fit({"y": y}, t).params_.values()), expected, rtol=1e-4)


def test_a_bad_guess_does_no_harm():
    y = 3 * np.exp(-0.4 * T) + np.random.default_rng(0).normal(0, 0.03, 40)
    plain, guessed = (
        TrimmedODE("y' = -k*y", guess=guess).fit({"y": y}, T) for guess in (None, {"k": -300})
    )
    assert guessed.params_ == pytest.approx(plain.params_, rel=1e-4)
