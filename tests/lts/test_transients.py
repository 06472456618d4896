"""A brief burst of motion is no fault, however large the error of its differences."""

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import odeint
from scipy.ndimage import median_filter

from pysindy_ilts import ILTSSTLS, ILTSOptimizer
from pysindy_ilts._lts.transients import _median_of_five

# The terms, and for each system its starts, its duration and its equations.
POWERS = ps.PolynomialLibrary(3).fit(np.ones((2, 2))).powers_
SYSTEMS = {
    "schnakenberg": (
        [[0.15, 0.6], [1.5, 0.9]],
        10,
        [{"00": 0.24, "10": -1, "21": 1}, {"00": 1.45, "21": -1}],
    ),
    "brusselator": ([[0.3, 2]], 12, [{"00": 1, "10": -4, "21": 1}, {"10": 3, "21": -1}]),
    "fitzhugh-nagumo": (
        [[-0.5, -0.8], [-1.5, 0]],
        15,
        [{"10": 3, "01": -3, "30": -1}, {"00": 0.33, "10": 0.3, "01": -0.24}],
    ),
}


def record(name, n=150):
    """Times, the exact runs, and the true coefficients."""
    starts, end, equations = SYSTEMS[name]
    truth = np.array([[terms.get("".join(map(str, p)), 0) for p in POWERS] for terms in equations])
    t = np.linspace(0, end, n)
    runs = [odeint(lambda x, _: truth @ np.prod(x**POWERS, 1), x0, t, rtol=1e-10) for x0 in starts]
    return t, runs, truth


def rows(t, runs):
    rates = [np.gradient(x, t, axis=0, edge_order=2) for x in runs]
    return np.prod(np.vstack(runs)[:, None] ** POWERS, axis=2), np.vstack(rates)


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("optimizer", [ILTSSTLS(0.12), ILTSOptimizer(ps.STLSQ(0.12, alpha=0))])
def test_a_burst_is_kept_and_its_error_does_not_bend_the_law(name, optimizer):
    t, runs, truth = record(name)
    optimizer.fit(*rows(t, runs))
    assert optimizer.inlier_mask_.mean() > 0.99
    assert_allclose(optimizer.coef_, truth, atol=0.03, rtol=0.02)


@pytest.mark.parametrize("size", [0.05, 0.5, 50])
def test_bad_samples_beside_the_burst_and_at_a_start_are_still_trimmed(size):
    t, runs, truth = record("schnakenberg")
    runs[0][[15, 100]] += size
    runs[1][[0, 60]] += size
    optimizer = ILTSSTLS(0.12).fit(*rows(t, runs))
    kept = optimizer.inlier_mask_[:, 0]
    assert not kept[[14, 15, 16, 99, 100, 101, 150, 151, 209, 210, 211]].any()
    assert kept[20:95].all()
    assert_allclose(optimizer.coef_, truth, atol=0.03)


def test_a_smooth_push_obeys_another_law_and_is_trimmed():
    t = np.linspace(0, 20, 600)

    def rates(x, t):
        return [x[1], -4 * x[0] - 0.1 * x[1] + np.exp(-(((t - 10) / 0.4) ** 2))]

    x = odeint(rates, [1, 0], t, rtol=1e-10)
    optimizer = ILTSSTLS(0.05).fit(x, np.gradient(x, t, axis=0, edge_order=2))
    assert not optimizer.inlier_mask_[abs(t - 10) < 0.6].any()
    assert_allclose(optimizer.coef_, [[0, 1], [-4, -0.1]], rtol=0.01)


def test_a_sensor_that_is_stuck_far_away_is_trimmed_although_spare_terms_could_fit_it():
    t, runs, truth = record("brusselator", 600)
    runs[0][500:515] = 40
    optimizer = ILTSSTLS(0.12).fit(*rows(t, runs))
    assert not optimizer.inlier_mask_[499:516].any()
    assert_allclose(optimizer.coef_, truth, atol=0.03)


def test_a_map_has_no_truncation_error_to_allow_for():
    x = [1.0]
    for k in range(300):  # with a smooth pull that is smaller than the bend
        x.append(0.9 * x[-1] + np.sin(0.5 * k) + 0.03 * (100 <= k < 130))
    a = np.column_stack([x[:-1], np.sin(0.5 * np.arange(300))])
    assert_array_equal(np.flatnonzero(~ILTSSTLS().fit(a, x[1:]).inlier_mask_), range(100, 130))


def test_the_callers_weights_still_count():
    t, runs, truth = record("schnakenberg")
    weights = np.random.default_rng(0).uniform(0.5, 2, 2 * len(t))
    plain, weighted = (ILTSSTLS(0.12).fit(*rows(t, runs), w).coef_ for w in (None, weights))
    assert_allclose(weighted, truth, atol=0.03)
    assert not np.array_equal(plain, weighted)


def test_the_running_median_is_scipys():
    lines = np.random.default_rng(0).random((2, 300))
    assert_array_equal(_median_of_five(lines), median_filter(lines, (1, 5), mode="nearest"))
