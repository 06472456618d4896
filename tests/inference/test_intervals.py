"""Standard errors and intervals, against closed forms and profiles by brute force."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

from pysindy_ilts import IdentifiabilityWarning, TrimmedODE

T = np.linspace(0, 4, 9)
LINE = 1 + 2 * T + np.random.default_rng(0).normal(0, 0.3, 9)
DESIGN = np.column_stack([np.ones(9), T])
SATURATING = "y' = k*(a - y); y(0) = 0"
RISE = 10 * (1 - np.exp(-0.4 * T)) + np.random.default_rng(1).normal(0, 0.4, 9)


def fit(formula, y, t=T, noise="normal", **options):
    return TrimmedODE(formula, noise=noise, trim=False, **options).fit({"y": y}, t)


def regression(design, y):
    """The coefficients, their covariance, and its degrees of freedom."""
    values, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    dof = len(y) - len(values)
    return values, squares / dof * np.linalg.inv(design.T @ design), dof


def students(values, covariance, dof, level=0.95):
    return np.transpose(stats.t.interval(level, dof, values, np.sqrt(covariance.diagonal())))


def assert_same_intervals(found, expected, share=2e-3):
    """To a share of their widths."""
    widths = np.ptp(expected, axis=-1, keepdims=True)
    assert_allclose(found / widths, expected / widths, rtol=0, atol=share)


@pytest.mark.parametrize("formula", ["y = a + b*t", "y(0) = a; y' = b"])
def test_a_linear_model_has_the_covariance_and_the_intervals_of_a_regression(formula):
    model, (values, covariance, dof) = fit(formula, LINE), regression(DESIGN, LINE)
    order = ["ab".index(name) for name in model.params_]
    assert_allclose([model.params_[name] for name in "ab"], values, atol=1e-3)
    assert_allclose(model.covariance_, covariance[np.ix_(order, order)], rtol=1e-4)
    assert_allclose([model.stderr_[name] ** 2 for name in "ab"], covariance.diagonal(), rtol=1e-4)
    for method in "profile", "wald":
        for level in 0.5, 0.95, 0.999:
            found = model.conf_int(level, method=method)
            expected = students(values, covariance, dof, level)
            assert_same_intervals([found["a"], found["b"]], expected)


@pytest.mark.parametrize("method", ["profile", "wald"])
def test_given_deviations_make_the_intervals_normal_ones(method):
    deviations = np.linspace(0.2, 0.6, 9)
    weighted = DESIGN / deviations[:, None]
    values = np.linalg.lstsq(weighted, LINE / deviations, rcond=None)[0]
    covariance = np.linalg.inv(weighted.T @ weighted)
    model = TrimmedODE("y = a + b*t", noise={"y": "sd"}).fit({"y": LINE, "sd": deviations}, T)
    assert_allclose(model.covariance_, covariance, rtol=1e-6)
    found = model.conf_int(method=method)
    assert_same_intervals([found["a"], found["b"]], students(values, covariance, np.inf))


def test_a_lognormal_decay_has_the_intervals_of_a_regression_on_logarithms():
    y = 20 * np.exp(-1.5 * T) * np.random.default_rng(0).lognormal(0, 0.4, 9)
    found = fit("y' = r*y; y(0) = a", y, noise="lognormal").conf_int()
    expected = students(*regression(DESIGN, np.log(y)))
    assert_same_intervals([np.log(found["a"]), found["r"]], expected)


def test_runs_with_their_own_intercepts_have_the_intervals_of_a_regression():
    y = np.array([[1], [4], [-3]]) + 2 * T + np.random.default_rng(0).normal(0, 0.3, (3, 9))
    model = TrimmedODE("y = a + b*t", per_run=["a"], noise="normal", trim=False)
    found = model.fit([{"y": run} for run in y], T).conf_int()
    design = np.column_stack([np.repeat(np.eye(3), 9, axis=0), np.tile(T, 3)])
    values, covariance, dof = regression(design, y.ravel())
    assert_allclose(model.covariance_, covariance, rtol=1e-4)
    assert_same_intervals(
        np.vstack([np.transpose(found["a"]), found["b"]]), students(values, covariance, dof)
    )


def squares(y, k, a=None):
    """Of the saturating curve. Without `a`, at the best one."""
    shape = -np.expm1(-k * T)
    return np.sum((y - (shape @ y / (shape @ shape) if a is None else a) * shape) ** 2)


def least(function):
    """Over the rate."""
    return minimize_scalar(lambda log: function(np.exp(log)), bounds=(-8, 3)).fun


def allowed_squares(y):
    """By the F test, at 95%."""
    return least(lambda k: squares(y, k)) * (1 + stats.f.ppf(0.95, 1, 7) / 7)


def test_a_nonlinear_model_has_the_lopsided_intervals_of_a_profile_by_brute_force():
    model, limit = fit(SATURATING, RISE), allowed_squares(RISE)
    profiles = {
        "k": lambda k: squares(RISE, k) - limit,
        "a": lambda a: least(lambda k: squares(RISE, k, a)) - limit,
    }
    for name, profile in profiles.items():
        value = model.params_[name]
        expected = np.array([brentq(profile, value * factor, value) for factor in (0.1, 10)])
        assert_same_intervals(model.conf_int()[name], expected)
    low, high = model.conf_int()["a"]
    assert high - model.params_["a"] > 1.5 * (model.params_["a"] - low)


def test_walds_intervals_come_from_the_jacobian():
    model = fit(SATURATING, RISE)
    k, a = model.params_["k"], model.params_["a"]
    jacobian = np.column_stack([a * T * np.exp(-k * T), -np.expm1(-k * T)])
    covariance = squares(RISE, k, a) / 7 * np.linalg.inv(jacobian.T @ jacobian)
    assert_allclose(model.covariance_, covariance, rtol=1e-4)
    found = model.conf_int(method="wald")
    assert_same_intervals([found["k"], found["a"]], students([k, a], covariance, 7), 1e-4)


def test_a_profile_interval_does_not_depend_on_how_the_parameter_is_written():
    rates = fit(SATURATING, RISE).conf_int()["k"]
    times = fit("y' = (a - y)/tau; y(0) = 0", RISE).conf_int()["tau"]
    assert_same_intervals(1 / np.flip(times), np.array(rates))


@pytest.mark.filterwarnings("ignore::pysindy_ilts.IdentifiabilityWarning")
@pytest.mark.parametrize(("bound", "end"), [("", np.inf), ("; k < 50", 50)])
def test_a_rise_that_may_be_over_by_the_first_reading_has_no_upper_limit_on_its_rate(bound, end):
    y = 10 * (1 - np.exp(-6 * T)) + np.random.default_rng(0).normal(0, 0.4, 9)
    limit = allowed_squares(y)
    assert squares(y, 1e6) < limit
    low, high = fit(SATURATING + bound, y).conf_int()["k"]
    assert high == end
    assert low == pytest.approx(brentq(lambda k: squares(y, k) - limit, 0.1, 1e6), rel=5e-3)


@pytest.mark.parametrize("method", ["profile", "wald"])
def test_a_bound_cuts_one_end_and_leaves_the_other(method):
    low, high = students(*regression(DESIGN, LINE))[1]
    bound = round(low + (high - low) / 4, 3)
    found = fit(f"y = a + b*t; b > {bound}", LINE).conf_int(method=method)["b"]
    assert found[0] == bound
    assert found[1] == pytest.approx(high, abs=2e-3 * (high - low))


def test_a_bound_on_one_parameter_holds_along_the_profile_of_another():
    values, covariance, dof = regression(DESIGN, LINE)
    bound = round(values[1] - 0.3 * np.sqrt(covariance[1, 1]), 3)
    limit = np.sum((LINE - DESIGN @ values) ** 2) * (1 + stats.f.ppf(0.95, 1, dof) / dof)
    expected = brentq(lambda a: np.sum((LINE - a - bound * T) ** 2) - limit, values[0], 10)
    assert expected < students(values, covariance, dof)[0, 1] - 0.05
    found = fit(f"y = a + b*t; b > {bound}", LINE).conf_int()["a"]
    assert found[1] == pytest.approx(expected, abs=2e-3)


def test_a_pickled_fit_works_out_the_same_intervals():
    model = fit(SATURATING, RISE)
    restored = pickle.loads(pickle.dumps(model))  # before any profile is known
    for name in "params_", "stderr_", "noise_law_", "log_likelihood_", "aic_", "bic_":
        assert getattr(restored, name) == getattr(model, name)
    assert_allclose(restored.covariance_, model.covariance_, rtol=0)
    assert restored.conf_int(0.9) == model.conf_int(0.9)


def test_rates_whose_profiles_alone_reach_zero_are_named():
    day = np.arange(13.0)
    cases = 30 * np.exp(0.35 * day) * np.random.default_rng(8).lognormal(0, 0.08, 13)
    formula = "S' = -beta*S*I/6e8; I' = beta*S*I/6e8 - gamma*I; S(0) = 6e8"
    with pytest.warns(IdentifiabilityWarning, match="only a combination of beta and gamma"):
        model = TrimmedODE(formula, noise="lognormal").fit({"I": cases}, day)
    assert model.params_["gamma"] > 2 * model.stderr_["gamma"]
    assert model.conf_int()["gamma"][0] < 0
