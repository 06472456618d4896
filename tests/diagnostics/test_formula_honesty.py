"""Intervals and warnings say what is so."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from written_models import assert_right, fit, measured, solved

from pysindy_ilts._fitting import exact
from pysindy_ilts._solvers import gauss_newton as descent

T = np.linspace(0, 130, 40)
S = solved(lambda _, s: [-3 * s / (40 + s)], [200], T)[:, 0]


def test_intervals_hold_the_truth_and_sound_fits_are_silent():
    models = [fit("S' = -V*S/(K + S)", {"S": measured(S, seed)}, T) for seed in range(20)]
    for level, least, most in (0.95, 0.85, 1), (0.5, 0.3, 0.75):
        limits = np.array([[m.conf_int(level)[name] for name in "VK"] for m in models])
        assert least <= np.mean((limits[..., 0] < [3, 40]) & (limits[..., 1] > [3, 40])) <= most
    assert sum(bool(model.said) for model in models) <= 1


@pytest.mark.parametrize("noise", [0.02, 0])
@pytest.mark.parametrize("rate", ["a*b", "(a + b)"])
def test_parameters_that_only_show_together_are_named_and_the_other_stays_precise(rate, noise):
    model = fit(f"S' = -{rate}*S/(K + S)", {"S": measured(S, noise=noise)}, T)
    (message,) = model.said
    assert "combination of a and b" in message
    assert np.ptp(model.conf_int()["a"]) > abs(model.params_["a"])
    assert 30 < model.conf_int()["K"][0] < model.conf_int()["K"][1] < 50


def test_a_hidden_states_scale_is_not_fixed_by_the_solvers_damping():
    t = np.linspace(0, 12, 200)
    y = measured(np.exp(-0.3 * t) - np.exp(-1.5 * t), noise=0.001)
    model = fit("g' = -a*g; c' = a*g - 0.3*c; y = gain*c; g(0) = dose; c(0) = 0", {"y": y}, t)
    (message,) = model.said
    assert "gain and dose" in message
    assert np.ptp(model.conf_int()["gain"]) > model.params_["gain"]
    assert np.ptp(model.conf_int()["a"]) < 0.01


def test_a_parameter_without_effect_is_named_but_one_that_is_zero_is_not():
    table = {"S": measured(S)}
    (message,) = fit("S' = -V*S/(K + S) + w*max(S - 1000, 0)", table, T).said
    assert "hardly depend on w" in message
    assert fit("S' = -V*S/(K + S) + inflow", table, T).said == []


def test_a_parameter_at_its_bound():
    model = fit("S' = -V*S/(K + S); K < 36", {"S": measured(S, noise=0.01)}, T)
    assert model.params_["K"] == pytest.approx(36, rel=1e-3)
    assert model.conf_int()["K"][1] == 36
    (message,) = model.said
    assert "K is at its bound, 36" in message


@pytest.mark.parametrize("noise", [0.02, 0.001])
def test_a_wrong_formula_warns_and_keeps_the_good_readings(noise):
    model = fit("S' = -k*S", {"S": measured(S, noise=noise, fraction=0)}, T)
    (message,) = model.said
    assert "cannot follow" in message
    assert not model.outlier_mask_.any()


def test_an_exact_fit_that_does_not_converge(monkeypatch):
    monkeypatch.setattr(exact, "FINAL", replace(exact.FINAL, most_steps=0))
    model = fit("x' = -k*x", {"x": measured(np.exp(-T / 30))}, T)
    assert not model.converged_
    assert "did not converge" in model.said[0]


def test_a_joint_fit_that_does_not_converge(monkeypatch):
    descend = descent.LeastSquares.descend

    def crawl(self, *args, **options):
        return descend(self, *args, **options | {"share": 0.002})

    monkeypatch.setattr("pysindy_ilts._likelihood.linearisation.Linearisation.descend", crawl)
    model = fit("x' = -k*x; x(1) = a", {"x": measured(np.exp(-T / 30), noise=1e-6)}, T)
    assert not model.converged_
    assert "did not converge" in model.said[0]


def test_a_push_is_marked_and_biases_nothing():
    t = np.linspace(0, 16, 400)
    x = solved(lambda s, x, v: [v, -4 * x - 0.2 * v + 5 * (7 < s < 7.5)], [1, 0], t)[:, 0]
    model = fit("x'' = -k*x - c*x'", {"x": measured(x, noise=0.005)}, t)
    assert_right(model, {"k": 4, "c": 0.2})
    assert model.disturbance_mask_[(t > 7.1) & (t < 7.4)].all()
    assert model.disturbance_mask_.mean() < 0.1


def test_a_random_force_is_allowed_for():
    x = lfilter([1], [1, -np.exp(-0.2)], np.random.default_rng(0).standard_normal(1500))
    model = fit("x' = -k*x", {"x": measured(x, fraction=0)}, 0.1)
    assert_right(model, {"k": 2}, widest=0.3)
    assert "random force" in str(model.summary())


def test_the_summary_begins_with_what_each_name_was_taken_for():
    t = np.linspace(0, 12, 30)
    table = {"c": measured(np.exp(-0.3 * t) - np.exp(-1.5 * t)), "<b>": t, "dose": np.full(30, 0.8)}
    model = fit("g' = -ka*g; c' = ka*g - ke*c; g(0) = dose; c(0) = 0", table, t)
    text = " ".join(str(model.summary()).split())
    assert text.startswith("States: g (hidden), c. Sensors: c. Inputs: dose. Parameters: ka, ke.")
    value, low, high = map(float, text.split(" ke ")[1].split()[:3])
    assert (value, low, high) == pytest.approx((model.params_["ke"], *model.conf_int()["ke"]), 0.01)


def test_a_record_that_never_changes_has_no_rate():
    model = fit("x' = -k*x", {"x": np.ones(40)}, T)
    assert abs(model.params_["k"]) < 1e-9
    assert model.said == []
    assert "Parameters: k" in str(model.summary())
