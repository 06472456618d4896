"""ILTSSTLS when it is told the share of bad samples."""

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose
from support import PAPER_SYSTEMS, TRUTH, algorithm_3, corrupted, is_exact, rows, table

from pysindy_ilts import ILTSSTLS


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
@pytest.mark.parametrize(("fraction", "p"), [(0.025, 926), (0.1, 701), (0.2, 401)])
def test_is_algorithm_3(name, fraction, p):
    s, x, _ = corrupted(name, fraction=fraction)
    a, b = rows(s, x)
    opt = ILTSSTLS(s.threshold, outlier_fraction=fraction, init="ols").fit(a, b)
    assert_allclose(opt.coef_, [algorithm_3(a, target, p, s.threshold) for target in b.T], 1e-8)
    assert (opt.inlier_mask_.sum(axis=0) == p).all()
    assert opt.outlier_fraction_ == fraction


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
@pytest.mark.parametrize("corruption", ["spikes", "placeholder-999"])
def test_the_default_start_survives_gross_errors(name, corruption):
    s, x, _ = corrupted(name, corruption=corruption, size=1)
    assert is_exact(s, ILTSSTLS(s.threshold, outlier_fraction=0.1).fit(*rows(s, x)).coef_)


@pytest.mark.parametrize("alpha", [0, 30])
@pytest.mark.parametrize(("normalize", "threshold"), [(False, 0.3), (True, 3)])
def test_is_pysindys_stlsq_on_the_kept_rows(alpha, normalize, threshold):
    rng = np.random.default_rng(0)
    a = rng.standard_normal((150, 8)) * rng.uniform(0.5, 2, 8)
    b = a @ [3, -2, 0.35, 0.25, 0, 0, 0.1, 1] + 0.1 * rng.standard_normal(150)
    a[:10] *= 100  # would rule the norms of the columns, if they were counted
    settings = {"threshold": threshold, "alpha": alpha / 300**normalize}
    opt = ILTSSTLS(n_inliers=130, normalize_columns=normalize, **settings).fit(a, b)
    kept = opt.inlier_mask_[:, 0]
    plain = ps.STLSQ(normalize_columns=normalize, **settings).fit(a[kept], b[kept])
    assert 0 < plain.ind_.sum() < 8
    assert_allclose(opt.coef_, plain.coef_, atol=1e-10)


def test_the_count_survives_rounding():
    opt = ILTSSTLS(outlier_fraction=0.075).fit(*table(1000))
    assert opt.inlier_mask_.sum() == 775


def test_a_count_gives_the_fraction_that_would_give_it():
    assert ILTSSTLS(n_inliers=140).fit(*table()).outlier_fraction_ == pytest.approx(0.1)


def test_history_runs_from_the_dense_fit_to_the_last():
    a, b = table(noise=0.1)
    opt = ILTSSTLS(outlier_fraction=0.05).fit(a, np.column_stack([b, 2 * b]))
    assert opt.history_[0].shape == (2, 3)
    assert opt.history_[0].all()
    assert_allclose(opt.history_[-1], opt.coef_)
    assert (opt.ind_ == (TRUTH != 0)).all()
    assert_allclose(opt.residuals_[:, 0], b - a @ opt.coef_[0])


def test_a_fraction_of_zero_is_plain_least_squares():
    a, b = table(noise=0.1)
    opt = ILTSSTLS(0, outlier_fraction=0, init="ols").fit(a[20:], b[20:])
    assert_allclose(opt.coef_[0], np.linalg.lstsq(a[20:], b[20:])[0])
