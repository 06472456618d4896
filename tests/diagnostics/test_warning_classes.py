"""Each cause has its class of warning, in a written model's fit."""

import re
import warnings

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.signal import lfilter

from pysindy_ilts import (
    IdentifiabilityWarning,
    ILTSWarning,
    InputWarning,
    LackOfFitWarning,
    TrimmedODE,
)

T = np.linspace(0, 10, 60)
Z = np.random.default_rng(0).standard_normal(60)


@pytest.mark.parametrize("category", [LackOfFitWarning, IdentifiabilityWarning, InputWarning])
def test_one_filter_catches_each_class(category):
    assert issubclass(category, ILTSWarning)


def test_a_wrong_formula_lacks_fit_by_the_figure_that_the_warning_gives():
    x = 10 * (1 - np.exp(-0.4 * T)) + 0.05 * Z
    with pytest.warns(LackOfFitWarning) as caught:
        model = TrimmedODE("x' = k", noise="normal", trim=False).fit({"x": x}, T)
    (warning,) = caught
    assert warning.filename == __file__
    stated = int(re.search(r"(\d+)% of the readings' standard deviation", str(warning.message))[1])
    assert stated == pytest.approx(100 * np.std(x - model.x_[:, 0]) / x.std(), rel=0.15)


def test_trimming_does_not_hide_a_wrong_formula():
    with pytest.warns(LackOfFitWarning):
        TrimmedODE("x' = -k*x").fit({"x": 5 * np.exp(-T) + 2 + 0.05 * Z}, T)


def test_noise_that_is_large_is_no_lack_of_fit():
    model = TrimmedODE("x' = -k*x").fit({"x": 5 * np.exp(-0.3 * T) + Z}, T)
    assert model.noise_[0] == pytest.approx(Z.std(), rel=0.1)


def test_a_misfit_that_is_clear_but_tiny_is_no_lack_of_fit():
    x = 5 * np.exp(-0.3 * T) + 0.003 * np.sin(2 * T) + 1e-4 * Z
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IdentifiabilityWarning)  # its errors are not independent
        model = TrimmedODE("x' = -k*x").fit({"x": x}, T)
    assert model.params_["k"] == pytest.approx(0.3, rel=0.005)


def test_errors_far_beyond_the_given_noise_are_a_lack_of_fit():
    x = 5 * np.exp(-0.3 * T) + 0.1 * Z
    with pytest.warns(LackOfFitWarning, match=r"4\.\d times the noise that was given"):
        TrimmedODE("x' = -k*x", noise={"x": 0.02}, trim=False).fit({"x": x}, T)


def test_a_product_of_two_parameters_fixes_neither():
    with pytest.warns(IdentifiabilityWarning, match="combination of a and b"):
        model = TrimmedODE("x' = -a*b*x").fit({"x": 5 * np.exp(-0.3 * T) + 0.05 * Z}, T)
    assert model.params_["a"] * model.params_["b"] == pytest.approx(0.3, rel=0.02)
    assert np.ptp(model.conf_int()["a"]) > 100 * abs(model.params_["a"])


def test_the_start_of_an_epidemic_fixes_only_the_difference_of_its_rates():
    """On a rare draw, constant noise is the likelier law, and makes the last readings bend."""

    def rates(x, _):
        return [-0.5 * x[0] * x[1] / 1e6, 0.5 * x[0] * x[1] / 1e6 - 0.2 * x[1]]

    t = np.arange(15.0)
    draws = odeint(rates, [1e6, 10], t)[:, 1] * np.random.default_rng(0).lognormal(
        0, 0.05, (10, 15)
    )
    formula = "S' = -beta*S*I/1e6; I' = beta*S*I/1e6 - gamma*I; S(0) = 1e6"
    with pytest.warns(IdentifiabilityWarning) as caught:
        [TrimmedODE(formula).fit({"I": cases}, t) for cases in draws]
    assert sum("beta and gamma" in str(warning.message) for warning in caught) >= 9


@pytest.mark.parametrize("trim", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_a_running_total_has_an_honest_interval_or_a_warning(seed, trim):
    increments = np.random.default_rng(seed).normal(5, 1, 100)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ILTSWarning)
        model = TrimmedODE("x' = r", trim=trim).fit({"x": np.cumsum(increments)}, 1.0)
    honest_width = 2 * 1.96 / np.sqrt(100)  # of the increments' mean
    said = any("running total" in str(warning.message) for warning in caught)
    assert said or np.ptp(model.conf_int()["r"]) > 0.7 * honest_width


def test_errors_that_last_a_few_readings_widen_the_interval_by_the_known_factor():
    t = np.linspace(0, 10, 2000)
    errors = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(0, 0.05, 2000))
    model = TrimmedODE("y = a + b*t").fit({"y": 1 + 2 * t + errors}, t)
    if_independent = errors.std() / t.std() / np.sqrt(2000)
    expected = if_independent * np.sqrt((1 + 0.7) / (1 - 0.7))
    assert model.stderr_["b"] == pytest.approx(expected, rel=0.25)
    assert np.ptp(model.conf_int()["b"]) == pytest.approx(2 * 1.96 * expected, rel=0.25)
