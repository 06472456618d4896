"""Awkward and bad input, for both optimizers and both ways of choosing the rows."""

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from support import TRUTH, system, table

from pysindy_ilts import ILTSSTLS, ILTSOptimizer, ILTSWarning

TOLD = {"outlier_fraction": 0.2, "multiplier": 1}


@pytest.fixture(params=["own-auto", "own-told", "wrapped-auto", "wrapped-told"])
def make(request):
    kind, mode = request.param.split("-")
    trimming = TOLD if mode == "told" else {}

    def build(threshold=0.1, **settings):
        if kind == "own":
            return ILTSSTLS(threshold, **settings, **trimming)
        return ILTSOptimizer(ps.STLSQ(threshold, alpha=0, **settings), **trimming)

    return build


def test_trimmed_rows_stay_out_of_the_last_refit(make):
    assert_allclose(make().fit(*table()).coef_, TRUTH, atol=1e-12)


def test_integers_and_float32_are_solved_in_float64(make):
    a = np.random.default_rng(0).integers(1, 20, (80, 2))
    assert_allclose(make().fit(a, a @ [0.25, 0.6]).coef_, [[0.25, 0.6]])
    a = np.vander(np.arange(200, 300, dtype=np.float32), 3)
    assert_allclose(make().fit(a, a @ np.float32([0.5, 3, 4])).coef_, [[0.5, 3, 4]], rtol=1e-5)


@pytest.mark.parametrize("size", [1e3, 1e10])
def test_columns_of_any_size(make, size):
    a, b = table()
    units = np.array([1 / size, size, 1])
    assert_allclose(make(0.1 / size).fit(a * units, b).coef_ * units, TRUTH, atol=1e-8)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("value", [1e6, 1e40, 1e99, 1e300])
def test_one_huge_entry(make, normalize, value):
    a, b = table()
    a[50, 0], b[70] = value, -value
    opt = make(normalize_columns=normalize).fit(a, b)
    assert_allclose(opt.coef_, TRUTH, atol=1e-8)
    assert not opt.inlier_mask_[[50, 70]].any()


@pytest.mark.parametrize("normalize", [False, True])
def test_a_column_of_zeros(make, normalize):
    a, b = table()
    a[:, 2] = 0
    with pytest.warns(ILTSWarning, match=r"column\(s\) 2 are zero in every row"):
        assert_allclose(make(normalize_columns=normalize).fit(a, b).coef_, TRUTH, atol=1e-10)


def test_a_library_of_zeros():
    with pytest.warns(ILTSWarning, match="zero in every row|cannot explain"):
        assert not ILTSSTLS().fit(np.zeros((50, 2)), np.arange(50.0)).coef_.any()


def test_a_column_that_trimming_empties():
    a, b = table()
    a[:, 2] = 0
    a[:2, 2], b[:2] = 1, [50, -50]
    with pytest.warns(ILTSWarning, match=r"Trimming left library column\(s\) 2 empty"):
        assert_allclose(ILTSSTLS(**TOLD, init="ols").fit(a, b).coef_, TRUTH, atol=1e-10)


def test_dependent_columns_are_named_at_the_callers_line():
    s = system("sir")
    with pytest.warns(ILTSWarning, match="rank 3 .* columns 0, 1, 2, 3 are") as caught:
        ps.SINDy(ILTSSTLS(0), ps.PolynomialLibrary(1)).fit(s.x[:200], t=s.t[:200])
    assert caught[0].filename == __file__


def test_thresholding_that_is_cut_short():
    rng = np.random.default_rng(0)
    a = rng.standard_normal((200, 3))
    a[:, 2] = a[:, 1] + 0.1 * a[:, 2]
    b = a @ [2, 0.6, -0.4]  # without the third term, the second falls to 0.2
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        ILTSSTLS(0.5, max_iter=1).fit(a, b)
    assert ILTSSTLS(0.5, max_iter=2).fit(a, b).ind_.sum() == 1


def test_unusable_rows_are_as_if_absent(make):
    a, b = table(noise=0.05)
    spoilt_a, spoilt_b, weights = a.copy(), b.copy(), np.ones(200)
    spoilt_a[30:40], spoilt_a[45, 1], spoilt_b[50:60], weights[100:150] = np.nan, np.inf, np.nan, 0
    usable = np.isfinite(spoilt_a.sum(axis=1) + spoilt_b) & (weights > 0)
    opt, plain = make().fit(spoilt_a, spoilt_b, weights), make().fit(a[usable], b[usable])
    assert_allclose(opt.coef_, plain.coef_)
    assert_array_equal(opt.inlier_mask_[usable], plain.inlier_mask_)
    assert not opt.inlier_mask_[~usable].any()
    assert np.isnan(opt.residuals_[~usable]).all()
    assert opt.outlier_fraction_ == plain.outlier_fraction_


def test_weights_weigh_the_kept_rows_but_hide_no_outlier(make):
    a, b = table(noise=0.1)
    weights = np.random.default_rng(0).uniform(0.1, 5, 200)
    weights[:20] = 1e-12
    opt = make().fit(a, b, sample_weight=weights)
    kept, roots = opt.inlier_mask_[:, 0], np.sqrt(weights)
    assert not kept[:20].any()
    expected = np.linalg.lstsq((a[:, :2] * roots[:, None])[kept], (b * roots)[kept])[0]
    assert_allclose(opt.coef_[0, :2], expected)


def test_pandas_and_masked_arrays(make):
    a, b = table()
    frame = pd.DataFrame(a, columns=list("pqr")).astype("Float64")
    frame.iloc[40, 0] = pd.NA
    opt = make().fit(frame, pd.Series(b))
    assert list(opt.feature_names_in_) == list("pqr")
    assert_allclose(opt.coef_, TRUTH, atol=1e-12)
    assert not opt.inlier_mask_[40]
    assert not make().fit(a, np.ma.masked_array(b, np.arange(200) == 41)).inlier_mask_[41]


def test_no_side_effects_and_the_same_result_twice(make):
    a, b = table(noise=0.3)
    a.flags.writeable = b.flags.writeable = False
    state = np.random.get_state()
    first, second = (make().set_params(n_starts=5).fit(a, b) for _ in range(2))
    assert_array_equal(first.coef_, second.coef_)
    np.testing.assert_equal(np.random.get_state(), state)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outlier_fraction": 10}, "outlier_fraction=10 .* For 10%, pass 0.1"),
        ({"outlier_fraction": -0.1}, "outlier_fraction=-0.1"),
        ({"outlier_fraction": "half"}, "outlier_fraction='half'"),
        ({"outlier_fraction": np.nan}, "outlier_fraction=nan"),
        ({"outlier_fraction": 0.4}, "largest workable fraction is 0.3266"),
        ({"outlier_fraction": 0.1, "n_inliers": 100}, "only one of them"),
        ({"n_inliers": 3}, "n_inliers=3"),
        ({"multiplier": 0}, "multiplier=0"),
        ({"threshold": -1}, "threshold=-1"),
        ({"alpha": None}, "alpha=None"),
        ({"max_iter": 0}, "max_iter=0"),
        ({"normalize_columns": "yes"}, "normalize_columns='yes'"),
        ({"init": "random"}, "init='random'"),
        ({"n_starts": -1}, "n_starts=-1"),
        ({"random_state": "seed"}, "random_state='seed'"),
    ],
)
def test_bad_settings_are_refused_by_fit(settings, message):
    opt = ILTSSTLS(**settings)
    with pytest.raises(ValueError, match=message):
        opt.fit(*table())


def test_the_largest_workable_fraction_works():
    opt = ILTSSTLS(outlier_fraction=0.3266).fit(*table())
    assert opt.inlier_mask_.sum() > 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a, b: (a[:3], b[:3]), "Too few rows: 3 .* at least 4"),
        (lambda a, b: (a[:0], b[:0]), "Too few rows: 0"),
        (lambda a, b: (a, b * np.nan), "200 more hold NaN"),
        (lambda a, b: (a * 1j, b), "Complex data .* X"),
        (lambda a, b: (a, b * 1j), "Complex data .* y"),
        (lambda a, b: (a[:, 0], b), r"X has shape \(200,\)"),
        (lambda a, b: (a, b[:-1]), r"y has shape \(199,\)"),
        (lambda a, b: (a, ["one"] * 200), "y must hold numbers"),
        (lambda a, b: (sparse.csr_array(a), b), "toarray"),
        (lambda a, b: (a, b, np.ones(5)), r"sample_weight has shape \(5,\)"),
        (lambda a, b: (a, b, -np.ones(200)), "sample_weight is -1.0 in row 0"),
        (lambda a, b: (a, b, np.zeros(200)), "zero in every row"),
    ],
)
def test_bad_data_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        ILTSSTLS().fit(*change(*table()))
