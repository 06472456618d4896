import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import cholesky_banded

from pysindy_ilts._smoothing import banded
from pysindy_ilts._smoothing.spline import ORDER, Smoother


@pytest.mark.parametrize("chunk", [3, 16, 2048])
def test_inverse_band_is_that_of_the_dense_inverse(chunk, monkeypatch):
    monkeypatch.setattr(banded, "ROWS_AT_ONCE", chunk)
    n, width = 40, 4
    lower = np.triu(np.tril(np.random.default_rng(0).standard_normal((n, n))), 1 - width)
    matrix = lower @ lower.T + np.eye(n)

    def band(dense):
        return np.array([np.pad(np.diag(dense, k), (0, k)) for k in range(width)])

    result = banded.inverse_band(cholesky_banded(band(matrix), lower=True).T)
    assert_allclose(result.T, band(np.linalg.inv(matrix)), atol=1e-12)


@pytest.mark.parametrize("width", [0.5, 2, 20])
def test_a_polynomial_below_the_penalised_order_is_untouched(width):
    t = np.cumsum(np.random.default_rng(0).uniform(0.5, 2, 150))
    polynomial = np.polynomial.Polynomial(np.ones(ORDER), domain=t[[0, -1]])
    y = polynomial(t)
    fit = Smoother(t).fit(y, np.ones(150), np.full(150, width), y)
    assert_allclose(fit.values, y, atol=1e-6)
    assert_allclose(fit.spline(t, 1), polynomial.deriv()(t), atol=1e-6)


@pytest.mark.parametrize("width", [3, 10, 50])
def test_motion_at_the_inverse_of_the_width_is_halved(width):
    t = np.arange(4000.0)
    y = np.sin(t / width)
    values = Smoother(t).fit(y, np.ones(4000), np.full(4000, width), y).values
    assert_allclose(values[1500:2500], y[1500:2500] / 2, atol=0.01)


def test_variances_give_the_fit_that_leaves_a_reading_out():
    rng = np.random.default_rng(0)
    t, y, weights = np.arange(60.0), rng.standard_normal(60), rng.uniform(0.2, 1, 60)
    smoother = Smoother(t)
    fit = smoother.fit(y, weights, np.full(60, 1.5), y)
    for k in 0, 17, 58:
        without = smoother.fit(y, weights * (t != k), np.full(60, 1.5), y).values[k]
        shortcut = (y - fit.values)[k] / (1 - weights[k] * fit.variances[k])
        assert shortcut == pytest.approx(y[k] - without, rel=1e-5)


@pytest.mark.parametrize("width", [10, 19, 28])
def test_the_fallback_does_not_bias_readings_that_have_weight(width):
    smoother, y, ones = Smoother(np.arange(500.0)), np.zeros(500), np.ones(500)
    smoother.fit(y, ones, 10 * ones, y)  # its knots may serve the wider fit too
    assert_allclose(smoother.fit(y, ones, width * ones, ones).values, 0, atol=1e-3)


def test_a_pause_takes_few_knots():
    t = np.append(np.arange(100.0), 5000 + np.arange(100.0))
    fit = Smoother(t).fit(np.sin(t), np.ones(200), np.ones(200), np.sin(t))
    assert len(fit.spline.t) < 250


@pytest.mark.parametrize("step", [1, 1 - 1e-12, 0.1, 0.7])
def test_even_times_get_a_knot_each(step):
    t, ones = step * np.arange(50), np.ones(50)
    assert_allclose(Smoother(t).fit(t, ones, ones, t).spline.t[ORDER:-ORDER], t, atol=1e-9)
