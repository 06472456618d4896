"""The laws of noise, against SciPy's densities and optimisers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize

from pysindy_ilts import TrimmedODE
from pysindy_ilts._likelihood import laws

T = np.linspace(0, 10, 40)
DECAY = "x' = -k*x; x(0) = a"
CLEAN = 50 * np.exp(-0.5 * T)
GIVEN = 0.02 + 0.05 * CLEAN
# Each takes the predictions and then the parameters of the noise, whose true values follow.
DENSITIES = {
    "normal": (stats.norm, [0.5]),
    "relative": (lambda m, share: stats.norm(m, share * m), [0.1]),
    "lognormal": (lambda m, spread: stats.lognorm(spread, scale=m), [0.3]),
    "combined": (lambda m, floor, share: stats.norm(m, np.hypot(floor, share * m)), [0.3, 0.1]),
    "a number": (lambda m: stats.norm(m, 0.5), []),
    "a column": (lambda m: stats.norm(m, GIVEN), []),
}
OPTIONS = {"a number": {"x": 0.5}, "a column": {"x": "sd"}}


def drawn(law, clean=CLEAN, seed=0):
    density, noise = DENSITIES[law]
    return density(clean, *noise).rvs(random_state=np.random.default_rng(seed))


@pytest.mark.parametrize("law", DENSITIES)
def test_a_fit_is_the_maximum_that_scipy_finds_from_the_truth(law):
    (density, noise), x = DENSITIES[law], drawn(law)

    def cost(logarithms):
        k, a, *levels = np.exp(logarithms)
        return -density(a * np.exp(-k * T), *levels).logpdf(x).sum()

    best = minimize(cost, np.log([0.5, 50, *noise]), method="BFGS", jac="3-point", tol=1e-5)
    model = TrimmedODE(DECAY, noise=OPTIONS.get(law, law), trim=False)
    model.fit({"x": x, "sd": GIVEN}, T)
    assert model.converged_
    assert model.noise_law_ == {"x": "normal" if law in OPTIONS else law}
    for name, value in zip("ka", np.exp(best.x), strict=False):
        assert model.params_[name] == pytest.approx(value, abs=0.01 * model.stderr_[name])
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-4)
    assert model.aic_ == pytest.approx(2 * best.fun + 2 * len(best.x), abs=2e-4)
    assert model.bic_ == pytest.approx(2 * best.fun + np.log(40) * len(best.x), abs=2e-4)


def test_the_criteria_count_a_fitted_start_but_no_missing_reading():
    x = drawn("normal")
    x[[3, 20]] = np.nan
    model = TrimmedODE("x' = -k*x", noise="normal").fit({"x": x}, T)
    errors = (x - model.x_[0, 0] * np.exp(-model.params_["k"] * T))[np.isfinite(x)]
    expected = stats.norm.logpdf(errors, scale=np.sqrt(np.mean(errors**2))).sum()
    assert model.log_likelihood_ == pytest.approx(expected, abs=1e-4)
    assert model.bic_ == pytest.approx(3 * np.log(38) - 2 * expected, abs=2e-4)
    assert model.noise_[0] == pytest.approx(np.sqrt(errors @ errors / 36), rel=1e-5)


@pytest.mark.parametrize(
    ("law", "noise"),
    [("normal", [0.5]), ("relative", [0.3]), ("lognormal", [0.5]), ("combined", [0.2, 0.1])],
)
def test_the_default_names_the_law_that_made_the_noise(law, noise):
    t = np.linspace(0, 10, 300)  # it takes as many to tell relative noise from lognormal
    x = DENSITIES[law][0](50 * np.exp(-0.5 * t), *noise).rvs(random_state=np.random.default_rng(1))
    assert TrimmedODE(DECAY).fit({"x": x}, t).noise_law_ == {"x": law}


def test_each_sensor_gets_its_own_law_and_the_likelihoods_add_up():
    readings = {"x": drawn("lognormal"), "y": drawn("normal", 60 - CLEAN, seed=1)}
    model = TrimmedODE(DECAY + "; y' = k*x; y(0) = 10", trim=False).fit(readings, T)
    assert model.noise_law_ == {"x": "lognormal", "y": "normal"}
    x = model.params_["a"] * np.exp(-model.params_["k"] * T)
    y = 10 + model.params_["a"] - x
    spread = np.sqrt(np.mean(np.log(readings["x"] / x) ** 2))
    expected = stats.lognorm.logpdf(readings["x"], spread, scale=x).sum()
    expected += stats.norm.logpdf(
        readings["y"], y, np.sqrt(np.mean((readings["y"] - y) ** 2))
    ).sum()
    assert model.log_likelihood_ == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_the_readings_only_shifts_the_likelihood(unit):
    plain, scaled = (TrimmedODE(DECAY).fit({"x": c * drawn("lognormal")}, T) for c in (1, unit))
    assert scaled.noise_law_ == plain.noise_law_
    assert scaled.params_["k"] == pytest.approx(plain.params_["k"], rel=1e-4)
    assert scaled.log_likelihood_ + 40 * np.log(unit) == pytest.approx(plain.log_likelihood_)


@pytest.mark.filterwarnings("ignore:The data do not settle")  # chance may make the offset a rival
@pytest.mark.parametrize(("offset", "chosen"), [(0, False), (0.02, True)])
def test_an_optional_offset_is_judged_under_the_law_of_the_noise(offset, chosen):
    """The offset is far below the noise of the first readings, and shows only in the last."""
    t = np.linspace(0, 20, 40)
    y = (50 * np.exp(-0.5 * t) + offset) * np.random.default_rng(0).lognormal(0, 0.1, 40)
    model = TrimmedODE(DECAY + "; y = x + b", optional=["b"], noise="lognormal").fit({"y": y}, t)
    assert (model.inclusion_["b"] > 0.5) == chosen
    assert model.params_ == pytest.approx({"k": 0.5, "a": 50, "b": offset}, rel=0.15)


KEPT = np.arange(40) % 7 != 3
BASIS = np.column_stack([CLEAN, np.sqrt(CLEAN)])


def weighed(kind, knees, dof, values):
    """The deviance, the level and the normal equations, for the predictions `BASIS @ values`."""
    law = laws.Laws(
        np.array([kind], dtype=np.intp),
        np.array([[1e-12, np.inf]]),
        np.array([knees], dtype=float),
        np.array([np.inf]),
        dof,
    )
    noise, equations = np.zeros((2, 1)), np.zeros((1, 2, 3))
    deviance = laws.weigh(
        law,
        drawn("lognormal").reshape(40, 1),
        np.ones((40, 1)),
        KEPT.reshape(40, 1),
        np.zeros((40, 1), dtype=bool),
        np.column_stack([BASIS @ values, BASIS]).reshape(40, 1, 3),
        np.array([0, 40], dtype=np.intp),
        np.zeros((4, 40, 1)),
        noise,
        equations,
    )
    return deviance, noise[laws.LEVEL, 0], equations[0]


@pytest.mark.parametrize(
    ("kind", "knees", "dof"),
    [
        (laws.CONSTANT, [1, 1], np.inf),
        (laws.PROPORTIONAL, [1e-6, 1e-6], np.inf),
        (laws.PROPORTIONAL, [0.01, 100], np.inf),
        (laws.LOGARITHMIC, [1, 1], np.inf),
        (laws.STABILISED, [2, 2], np.inf),
        (laws.CONSTANT, [1, 1], 4.0),
        (laws.STABILISED, [2, 2], 4.0),
    ],
)
def test_the_score_is_the_slope_of_the_log_likelihood(kind, knees, dof):
    values = np.array([0.7, 0.8])
    differences = [
        (weighed(kind, knees, dof, values - h)[0] - weighed(kind, knees, dof, values + h)[0]) / 4e-4
        for h in 1e-4 * np.eye(2)
    ]
    assert_allclose(weighed(kind, knees, dof, values)[2][:, -1], differences, rtol=1e-3)


def test_the_information_under_constant_noise_is_that_of_least_squares():
    _, level, equations = weighed(laws.CONSTANT, [1, 1], np.inf, np.array([1.0, 0.0]))
    assert level == pytest.approx(np.mean((drawn("lognormal") - CLEAN)[KEPT] ** 2))
    assert_allclose(equations[:, :-1], BASIS[KEPT].T @ BASIS[KEPT] / level)


def test_lognormal_noise_rules_out_a_negative_prediction():
    assert weighed(laws.LOGARITHMIC, [1, 1], np.inf, np.array([1.0, -1.0]))[0] == np.inf
