"""Counts and censored readings, against SciPy's distributions and its optimiser."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq, minimize

from pysindy_ilts import InputWarning, LackOfFitWarning, TrimmedODE

DECAY = "y' = -k*y; y(0) = a"
T = np.linspace(0, 12, 40)
MEAN = 200 * np.exp(-0.45 * T)
LAWS = {
    "normal": lambda m, s, _: stats.norm(m, 10 * s),
    "relative": lambda m, s, _: stats.norm(m, s * m),
    "lognormal": lambda m, s, _: stats.lognorm(s, scale=m),
    "combined": lambda m, s, floor: stats.norm(m, s * np.hypot(m, floor)),
    "poisson": lambda m, s, _: stats.poisson(m),
    "negative_binomial": lambda m, s, _: stats.nbinom(s**-2, 1 / (1 + s**2 * m)),
}


def drawn(law, seed=0, scatter=0.2):
    return LAWS[law](MEAN, scatter, 15).rvs(random_state=np.random.default_rng(seed)).astype(float)


def log_likelihood(law, y, limit, k, a, scatter, floor):
    own = LAWS[law](a * np.exp(-k * T), scatter, floor)
    of_each = own.logpmf(y) if hasattr(own.dist, "pmf") else own.logpdf(y)
    return np.where(y > limit, of_each, own.logcdf(limit)).sum()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("limit", [-np.inf, 5])
def test_the_fit_is_scipys_maximum_of_the_likelihood(law, limit):
    y, truth = drawn(law), np.array([0.45, 200, 0.2, 15])
    best = minimize(lambda q: -log_likelihood(law, y, limit, *truth * np.exp(q)), np.zeros(4))
    limits = {"y": limit} if limit > 0 else None
    model = TrimmedODE(DECAY, noise=law, trim=False, detection_limit=limits).fit({"y": y}, T)
    assert model.converged_
    assert_allclose(list(model.params_.values()), (truth * np.exp(best.x))[:2], rtol=1e-4)
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-4)
    n_of_noise = {"poisson": 0, "combined": 2}.get(law, 1)
    assert model.aic_ == pytest.approx(2 * (2 + n_of_noise + best.fun), abs=1e-3)
    assert not model.outlier_mask_.any()


def test_poissons_interval_is_where_the_likelihood_has_fallen_by_chi_squared():
    y = np.array([0, 2, 0, 0, 1, 0, 0, 0, 0, 0.0])
    model = TrimmedODE("y = m + 0*t", noise="poisson").fit({"y": y}, 1.0)

    def rise(m):
        return 2 * np.sum(stats.poisson.logpmf(y, 0.3) - stats.poisson.logpmf(y, m)) - 3.8415

    assert model.params_["m"] == pytest.approx(0.3)
    assert_allclose(
        model.conf_int()["m"], [brentq(rise, 1e-3, 0.3), brentq(rise, 0.3, 3)], rtol=2e-3
    )
    assert model.stderr_["m"] == pytest.approx(np.sqrt(0.03))
    assert model.noise_[0] == pytest.approx(np.sqrt(0.3))


@pytest.mark.parametrize("law", ["poisson", "negative_binomial"])
@pytest.mark.parametrize(("place", "value"), [(3, 0), (30, 40)])
def test_a_count_is_rejected_under_its_own_law(law, place, value):
    y = drawn(law)
    y[place] = value
    model = TrimmedODE(DECAY, noise=law).fit({"y": y}, T)
    assert np.flatnonzero(model.outlier_mask_).tolist() == [place]


@pytest.mark.parametrize("law", ["poisson", "negative_binomial"])
@pytest.mark.parametrize("seed", range(3))
def test_long_stretches_of_zeros_and_ones_are_data(law, seed):
    t = np.arange(150.0)
    y = np.random.default_rng(seed).poisson(6 * np.exp(-0.05 * t))
    model = TrimmedODE(DECAY, noise=law).fit({"y": y}, t)
    assert not model.outlier_mask_.any()
    assert model.params_["k"] == pytest.approx(0.05, abs=3 * model.stderr_["k"])


def test_counts_that_scatter_too_much_draw_advice_that_works():
    y = drawn("negative_binomial", scatter=0.35)
    with pytest.warns(LackOfFitWarning, match="noise='negative_binomial'"):
        TrimmedODE(DECAY, noise="poisson").fit({"y": y}, T)
    assert "% of the count" in str(
        TrimmedODE(DECAY, noise="negative_binomial").fit({"y": y}, T).summary()
    )


@pytest.mark.parametrize("bad", [-1, 2.5])
def test_what_is_no_count_is_refused_with_its_row(bad):
    table = pd.DataFrame({"y": drawn("poisson"), "t": T, "id": np.arange(40) % 2})
    table.loc[7, "y"] = bad
    with pytest.raises(ValueError, match=f"needs counts.* is {bad} in row 7"):
        TrimmedODE(DECAY, noise="poisson").fit(table, "t", by="id")


def test_a_limit_may_be_a_number_a_column_or_in_the_cells():
    y = drawn("lognormal")
    by_number = TrimmedODE(DECAY, detection_limit={"y": 5}).fit({"y": y}, T)
    zeros = {"y": np.where(y > 5, y, 0), "loq": np.where(T > 3, 5, np.nan)}
    by_column = TrimmedODE(DECAY, detection_limit={"y": "loq"}).fit(zeros, T)
    in_cells = TrimmedODE(DECAY).fit(pd.DataFrame({"y": [v if v > 5 else "<5" for v in y]}), T)
    assert by_number.noise_law_["y"] != "normal"
    assert by_column.params_ == in_cells.params_ == by_number.params_


def test_a_censored_reading_where_the_curve_is_zero_says_nothing():
    t, formula = np.arange(-2.0, 12), "y = a*t*exp(-k*t) if t > 0 else 0"
    y = np.maximum(9 * t * np.exp(-0.5 * t) * np.random.default_rng(0).lognormal(0, 0.1, 14), 0.1)
    model = TrimmedODE(formula, noise="lognormal", detection_limit={"y": 0.1}).fit({"y": y}, t)
    without = TrimmedODE(formula, noise="lognormal").fit({"y": y[3:]}, t[3:])
    assert model.params_ == pytest.approx(without.params_, rel=1e-5)
    assert model.log_likelihood_ == pytest.approx(without.log_likelihood_)


def test_a_dropout_to_below_the_limit_is_rejected():
    y = drawn("lognormal")
    y[2] = 0
    model = TrimmedODE(DECAY, detection_limit={"y": 5}).fit({"y": y}, T)
    assert np.flatnonzero(model.outlier_mask_).tolist() == [2]


@pytest.mark.parametrize("n", [16, 80])
def test_equal_lowest_readings_above_the_fit_draw_advice_that_works(n):
    t = np.linspace(0, 10, n)
    y = np.maximum(4 - 0.5 * t + np.random.default_rng(0).normal(0, 0.15, n), 0.5)
    with pytest.warns(InputWarning, match=r"detection_limit=\{'y': 0.5\}"):
        TrimmedODE("y' = -k").fit({"y": y}, t)
    model = TrimmedODE("y' = -k", detection_limit={"y": 0.5}).fit({"y": y}, t)
    assert model.params_["k"] == pytest.approx(0.5, rel=0.1)
    assert not model.outlier_mask_.any()


@pytest.mark.parametrize("seed", range(4))
def test_readings_that_are_only_rounded_draw_no_such_advice(seed):
    y = np.round(3 + 20 * np.exp(-0.45 * T) + np.random.default_rng(seed).normal(0, 0.4, 40))
    model = TrimmedODE("y' = k*(b - y)").fit({"y": y}, T)
    assert model.params_["b"] == pytest.approx(3, abs=0.4)


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (0.1, "must be a dict"),
        ({"x": 1}, "sensor"),
        ({"y": "loq"}, "loq"),
        ({"y": np.nan}, "finite number"),
        ({"y": 1e4}, "Every reading of 'y' is at or below"),
    ],
)
def test_a_bad_limit_is_refused(limit, message):
    with pytest.raises(ValueError, match=message):
        TrimmedODE(DECAY, detection_limit=limit).fit({"y": drawn("lognormal")}, T)


def test_a_spike_among_few_counts_does_not_pass_for_overdispersion():
    formula = "new = b*S*I/2e4; S' = -new; I' = new - I/5; S(0) = 2e4; I(0) = I0; y = total(p*new)"
    y = np.array([5, 24, 75, 163, 259, 383, 253, 146, 640, 30, 22, 7, 5, 4.0])
    t, model = np.arange(7.0, 99, 7), TrimmedODE(formula, noise="negative_binomial")
    assert np.flatnonzero(model.fit({"y": y}, t).outlier_mask_).tolist() == [8]
    assert model.params_["p"] == pytest.approx(0.1, rel=0.02)
