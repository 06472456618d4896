"""The search on the exact solution: hard starts, hopeless formulas, and open terms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import odeint

from pysindy_ilts import ILTSWarning, LackOfFitWarning, TrimmedODE

T = np.linspace(0, 10, 40)
Z = np.random.default_rng(0).standard_normal(40)
DECAY = 3 * np.exp(-0.3 * T) + 0.05 * Z


def test_a_formula_that_is_far_faster_than_the_readings_ends_in_a_warning():
    with pytest.warns(LackOfFitWarning):
        TrimmedODE("y' = 1e3*z; z' = -1e3*y*k; k > 1").fit({"y": DECAY}, T)


def test_a_curve_that_is_nowhere_defined_is_refused():
    with pytest.raises(ValueError, match="overflow or are undefined"):
        TrimmedODE("y = exp(1e4*(k + t)); k > 1").fit({"y": DECAY}, T)


def test_a_fit_at_the_edge_of_a_blow_up_has_values():
    with pytest.warns(ILTSWarning):
        model = TrimmedODE("y' = k*y^2; k > 0.1").fit({"y": DECAY}, T)
    assert np.isfinite(model.x_).all()


@pytest.mark.parametrize("seed", range(3))
def test_an_oscillation_is_not_taken_for_its_alias(seed):
    t = np.arange(60.0)
    y = np.cos(0.9 * t) + np.random.default_rng(seed).normal(0, 0.05, 60)
    model = TrimmedODE("y'' = -k*y").fit({"y": y}, t)
    assert model.params_["k"] == pytest.approx(0.81, rel=0.01)


def test_an_alias_is_not_named_as_a_second_answer():
    t = np.arange(20.0)
    y = np.cos(1.5 * t) + np.random.default_rng(2).normal(0, 0.05, 20)
    model = TrimmedODE("y'' = -k*y").fit({"y": y}, t)
    assert model.params_["k"] == pytest.approx(2.25, rel=0.02)
    assert "second" not in str(model.summary())


def test_an_infection_is_found_from_the_logarithm_of_its_load():
    def rates(x, _):
        return [-4e-9 * x[0] * x[1], (4 * x[0] - 1.1) * x[1]]

    t = np.arange(0, 16, 0.5)
    y = np.log10(odeint(rates, [1, 30], t, rtol=1e-10)[:, 1]) + 0.1 * Z[:32]
    formula = "T' = -b*T*V; V' = (b*1e9*T - d)*V; T(0) = 1; y = log(V)/log(10)"
    model = TrimmedODE(formula).fit({"y": y}, t)
    assert model.params_ == pytest.approx({"b": 4e-9, "d": 1.1}, rel=0.1)


def test_the_minimum_has_the_digits_of_the_normal_equations():
    y = 2 + 0.5 * T - 0.01 * T**2 + 0.1 * Z
    model = TrimmedODE("y = a + b*t + c*t^2", noise="normal", trim=False).fit({"y": y}, T)
    assert_allclose(list(model.params_.values()), np.polyfit(T, y, 2)[::-1], rtol=1e-7)


@pytest.mark.parametrize("seed", range(2))
def test_open_terms_are_chosen_under_noise_that_grows_with_the_readings(seed):
    t = np.arange(25.0)
    y = 1e9 / (1 + 1e6 * np.exp(-0.9 * t)) * np.random.default_rng(seed).lognormal(0, 0.1, 25)
    model = TrimmedODE("y' = ...").fit({"y": y}, t)
    assert model.complexity == 2
    assert model.noise_law_["y"] != "normal"
    assert_allclose(np.ravel(model.predict([[1e4], [5e8]])), [9e3, 2.25e8], rtol=0.1)


def test_atan_is_a_function_only_where_it_is_called():
    y = 2 * np.arctan(0.5 * T) + 0.01 * Z
    model = TrimmedODE("y = atan*atan(k*t); k > 0").fit({"y": y}, T)
    assert model.params_ == pytest.approx({"atan": 2, "k": 0.5}, rel=0.02)


def test_a_curve_is_scored_by_its_values():
    model = TrimmedODE("y = a*exp(-k*t)").fit({"y": DECAY}, T)
    errors = DECAY - model.forecast(T).mean[:, 0]
    assert model.score({"y": DECAY}, T) == pytest.approx(1 - errors.var() / DECAY.var(), abs=1e-3)
