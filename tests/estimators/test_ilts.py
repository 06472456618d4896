import dataclasses
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from support import TRUTH, algorithm_2, table

from pysindy_ilts import ilts
from pysindy_ilts._lts import concentration


@pytest.mark.parametrize("seed", range(10))
def test_is_algorithm_2(seed):
    a, b = table(seed=seed, noise=0.5)
    kept, coef = algorithm_2(a, b, 140)
    result = ilts(a, b, 140, init="ols")
    assert_array_equal(np.flatnonzero(result.inlier_mask), kept)
    assert_allclose(result.coef, coef, rtol=1e-10)
    assert result.objective == pytest.approx(np.sort((a @ coef - b) ** 2)[:140].sum())
    assert result.converged
    assert result.n_iter >= 1


@pytest.mark.parametrize("seed", range(5))
def test_random_starts_reach_the_optimum_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((12, 2)), rng.standard_cauchy(12)
    subsets = map(list, itertools.combinations(range(12), 7))
    best = min(np.linalg.lstsq(a[rows], b[rows])[1][0] for rows in subsets)
    assert ilts(a, b, 7, n_starts=100).objective == pytest.approx(best)


def test_is_as_accurate_as_a_fresh_solve_on_an_ill_conditioned_library():
    a = np.vander(np.linspace(1, 2, 400), 8)  # its condition number is 1e9
    truth = np.random.default_rng(0).standard_normal(8)
    b = a @ truth
    b[::10] += 1
    with pytest.warns(UserWarning, match="rank"):
        result = ilts(a, b, 340, init="ols")
    plain = np.linalg.lstsq(a[result.inlier_mask], b[result.inlier_mask])[0]
    assert abs(result.coef - truth).max() < max(10 * abs(plain - truth).max(), 1e-6)


def test_the_robust_start_survives_a_far_cluster_that_captures_least_squares():
    a, b = table(noise=0.01)
    a[:30], b[:30] = a[:30] + 100, 0
    assert_allclose(ilts(a, b, 150).coef, TRUTH[0], atol=0.01)
    assert abs(ilts(a, b, 150, init="ols").coef - TRUTH[0]).max() > 0.1


def test_missing_rows_are_left_out_and_the_result_is_immutable():
    a, b = table()
    a[50, 1], b[60] = np.nan, np.inf
    result = ilts(a, b, 170)
    assert result.inlier_mask.sum() == 170
    assert not result.inlier_mask[[50, 60]].any()
    assert_allclose(result.coef, TRUTH[0], atol=1e-12)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.objective = 0
    with pytest.raises(ValueError, match="read-only"):
        result.coef[0] = 0


def test_non_convergence_is_reported(monkeypatch):
    monkeypatch.setattr(concentration, "MAX_CONCENTRATION_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert not ilts(*table(noise=1), 120, init="ols").converged


@pytest.mark.parametrize("n_inliers", [3, 201, 150.0, True, None])
def test_refuses_a_count_that_cannot_work(n_inliers):
    with pytest.raises(ValueError, match=r"n_inliers=.* from 4 .* to 200"):
        ilts(*table(), n_inliers)


def test_refuses_several_targets():
    a, b = table()
    with pytest.raises(ValueError, match="one target at a time"):
        ilts(a, np.column_stack([b, b]), 150)
