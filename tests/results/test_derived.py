"""Derived quantities and fitted starts, against closed forms, brute force and other formulas."""

import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from support import fit_and_warnings

from pysindy_ilts import InputWarning, TrimmedODE
from pysindy_ilts._results import profiled

T = np.linspace(0, 4, 9)
NOISE = np.random.default_rng(1).normal(size=(3, 9))
RISE = 10 * (1 - np.exp(-0.4 * T)) + 0.4 * NOISE[0]
DECAYS = [{"y": 5 * np.exp(-k * T) + 0.1 * e} for k, e in zip([0.3, 0.6, 1], NOISE, strict=True)]


def fit(formula, y=RISE, t=T, **options):
    model = TrimmedODE(formula, **{"noise": "normal", "trim": False} | options)
    return fit_and_warnings(model, y if isinstance(y, list) else {"y": y}, t)[0]


@functools.cache
def rise():
    return fit("N = 2; y' = k*(a - y); y(0) = 0; slope = k*a; half = log(N)/k; gap = a - y")


def ends(model, name, level=0.95):
    return model.to_frame(level).loc[name, ["low", "high"]].to_numpy(float)


def assert_same_ends(found, expected):
    assert_allclose(found, expected, rtol=0, atol=3e-3 * np.ptp(expected))


def test_only_definitions_of_parameters_alone_are_derived():
    k, a = rise().params_.values()
    assert rise().derived_ == pytest.approx({"slope": k * a, "half": np.log(2) / k})
    assert list(rise().to_frame().index) == ["k", "a", "slope", "half"]
    assert pickle.loads(pickle.dumps(rise())).derived_ == rise().derived_
    model = TrimmedODE("y = a*t + u; z = b; timed = a*t; fed = a*u; loose = a*unfitted")
    with pytest.warns(InputWarning, match="(timed|fed|loose) has no effect"):
        model.fit({"y": 2 * T + NOISE[0], "z": 3 + NOISE[1], "u": 1}, T)
    assert model.derived_ == {}


def test_a_linear_combination_has_the_interval_of_a_regression():
    y, design = 1 + 2 * T + 0.3 * NOISE[0], np.column_stack([T**0, T])
    values, (squares,), *_ = np.linalg.lstsq(design, y)
    frame = fit("y = a + b*t; later = a + 6*b; near_zero = b - 2", y).to_frame(0.9)
    for name, weights, offset in ("later", [1, 6], 0), ("near_zero", [0, 1], -2):
        value = values @ weights + offset
        error = np.sqrt(squares / 7 * (weights @ np.linalg.inv(design.T @ design) @ weights))
        expected = [value, error, *stats.t.interval(0.9, 7, value, error)]
        assert_allclose(frame.loc[name], expected, atol=5e-3 * error)


def test_the_profile_of_a_product_by_brute_force():
    def squares(slope):
        def at(k):
            return np.sum((RISE - slope / k * (1 - np.exp(-k * T))) ** 2)

        return minimize_scalar(at, bounds=(0.01, 3), options={"xatol": 1e-9}).fun

    best = rise().derived_["slope"]
    cut = squares(best) * (1 + stats.t.ppf(0.975, 7) ** 2 / 7)
    expected = [brentq(lambda s: squares(s) - cut, best, far) for far in (best / 2, 2 * best)]
    assert_same_ends(ends(rise(), "slope"), expected)


@pytest.mark.parametrize("level", [0.5, 0.999])
@pytest.mark.parametrize(
    ("name", "formula"),
    [("slope", "y' = slope - k*y; y(0) = 0"), ("half", "y' = log(2)/half*(a - y); y(0) = 0")],
)
def test_as_a_parameter_it_has_the_same_error_and_ends(name, formula, level):
    other = fit(formula)
    assert_same_ends(ends(rise(), name, level), other.conf_int(level)[name])
    assert rise().to_frame().stderr[name] == pytest.approx(other.stderr_[name], rel=1e-3)


def test_a_product_is_fixed_where_its_factors_are_not():
    model = fit("y' = -a*b*y; k = a*b", DECAYS[0]["y"])
    plain = fit("y' = -k*y", DECAYS[0]["y"])
    assert_same_ends(ends(model, "k"), plain.conf_int()["k"])
    assert model.to_frame().stderr["k"] == pytest.approx(plain.stderr_["k"], rel=0.01)


def test_an_end_is_infinite_or_that_of_the_quantitys_range():
    y = 2 * T + 0.4 * NOISE[0] - 0.03 * T**2
    model = fit("y' = s - k*y; y(0) = 0; k > 0; life = 1/k; left = exp(-k); k2 = k^2", y)
    low, high = model.conf_int()["k"]
    assert low == 0 < model.params_["k"]
    assert_allclose(ends(model, "life"), [1 / high, np.inf], rtol=3e-3)
    assert_same_ends(ends(model, "left"), [np.exp(-high), 1])
    assert_same_ends(ends(model, "k2"), [0, high**2])


def test_one_for_each_run():
    model = fit("y' = -k*y; y(0) = y0; area = y0/k; twice = 2*y0", DECAYS, per_run=["k"])
    other = fit("y' = -y0/area*y; y(0) = y0", DECAYS, per_run=["area"])
    assert_allclose(model.derived_["area"], other.params_["area"], rtol=1e-4)
    assert model.derived_["twice"] == 2 * model.params_["y0"]
    for name in "area[0]", "area[1]", "area[2]":
        assert_same_ends(ends(model, name), ends(other, name))


def test_what_is_left_out_gives_a_zero_or_a_pole_and_a_plateau_has_no_interval():
    formula = "y' = -k*y + g; both = k + g; twice = 2*g; pole = k/g; flat = max(k, 9)"
    model = fit(formula, DECAYS[0]["y"], optional=["g"])
    frame = model.to_frame()
    assert model.params_["g"] == 0
    assert_allclose(frame.loc["both"], frame.loc["k"], rtol=1e-3)
    assert_allclose(frame.loc["twice"], 0)
    assert_allclose(frame.loc["pole"], [np.inf, np.nan, np.nan, np.nan])
    assert_allclose(frame.loc["flat"], [9, np.nan, np.nan, np.nan])
    assert "pole" in str(model.summary())


def test_without_an_exact_likelihood_it_is_linearised():
    t = np.linspace(0, 4, 40)
    y = np.exp(-t / 2) + np.random.default_rng(0).normal(0, 0.005, 40)
    model = fit("y' = -k*y; y(2) = mid; life = 1/k", y, t)
    frame, k = model.to_frame(), model.params_["k"]
    assert np.isnan(model.aic_)
    assert list(frame.index) == ["k", "mid", "life"]
    assert frame.stderr["life"] == pytest.approx(model.stderr_["k"] / k**2)
    assert_allclose(ends(model, "life"), 1 / k + (np.array(model.conf_int()["k"]) - k) / k**2)


def test_a_fitted_start_is_as_if_it_were_a_parameter():
    written = fit("y' = -k*y; y(3) = y0", DECAYS, T + 3, per_run=["k", "y0"]).to_frame()
    frame = fit("y' = -k*y", DECAYS, T + 3, per_run=["k"]).to_frame()
    assert list(frame.index) == ["k[0]", "k[1]", "k[2]", "y(3)[0]", "y(3)[1]", "y(3)[2]"]
    assert_allclose(frame, written, rtol=1e-3)
    assert list(fit("y'' = -k*y").to_frame().index) == ["k", "y(0)", "y'(0)"]


def test_with_very_many_runs_their_own_values_are_linearised(monkeypatch):
    monkeypatch.setattr(profiled, "MOST_PROFILED_RUNS", 2)
    frame = fit("y' = -k*y; life = 1/k", DECAYS, per_run=["k"]).to_frame()
    assert len(frame) == 9
    assert_allclose(frame.high - frame.value, stats.t.ppf(0.975, 21) * frame.stderr, rtol=1e-6)
