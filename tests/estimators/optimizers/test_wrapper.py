import copy
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Lasso
from support import TRUTH, table

from pysindy_ilts import ILTSSTLS, ILTSOptimizer

TOLD = {"outlier_fraction": 0.15, "multiplier": 1}
INNER = {
    "stlsq": lambda: ps.STLSQ(0.2),
    "sr3": lambda: ps.SR3(reg_weight_lam=0.02),
    "lasso": lambda: ps.WrappedOptimizer(Lasso(0.05, fit_intercept=False)),
}


def two_targets():
    """The second is the first's negative, and has its outliers at the other end."""
    a, b = table(noise=0.01)
    other = -a @ TRUTH[0] + np.random.default_rng(1).normal(0, 0.01, 200)
    other[-8:] += 20
    return a, np.column_stack([b, other])


@pytest.mark.parametrize("name", INNER)
def test_each_target_gets_the_optimizer_on_its_own_rows(name):
    a, b = two_targets()
    inner = INNER[name]()
    opt = ILTSOptimizer(inner, **TOLD).fit(a, b)
    for j, kept in enumerate(opt.inlier_mask_.T):
        assert_allclose(opt.coef_[j], INNER[name]().fit(a[kept], b[kept, j]).coef_[0], atol=1e-10)
    assert_allclose(opt.coef_, [TRUTH[0], -TRUTH[0]], atol=0.01)
    assert not hasattr(inner, "coef_")
    assert len(opt.optimizers_) == 2
    with pytest.raises(AttributeError, match=r"optimizers_\[target\]"):
        _ = opt.optimizer_


@pytest.mark.filterwarnings("ignore:Target format constraints")  # PySINDy's, of its own default
@pytest.mark.parametrize("trimming", [{}, TOLD])
def test_constraints_across_targets_hold(trimming):
    lhs = np.array([[1.0, 0, 0, 1, 0, 0]])  # the two first coefficients sum to 0.1
    inner = ps.ConstrainedSR3(
        constraint_lhs=lhs, constraint_rhs=np.array([0.1]), equality_constraints=True
    )
    opt = ILTSOptimizer(inner, **trimming).fit(*two_targets())
    assert opt.coef_[:, 0].sum() == pytest.approx(0.1, abs=1e-6)
    assert_allclose(opt.coef_, [TRUTH[0], -TRUTH[0]], atol=0.07)
    assert_array_equal(*opt.inlier_mask_.T)
    assert not opt.inlier_mask_[np.r_[:20, -8:0]].any()
    assert_array_equal(inner.constraint_lhs, [[1, 0, 0, 1, 0, 0]])


def test_settings_for_each_target_survive_cloning_and_fitting():
    penalties = np.full((3, 2), 1e-3)
    inner = ps.SR3(regularizer="weighted_l0", reg_weight_lam=penalties.T)
    opt = clone(ILTSOptimizer(inner, **TOLD)).fit(*two_targets())
    assert_allclose(opt.optimizer_.coef_, [TRUTH[0], -TRUTH[0]], atol=0.01)


def test_an_ensemble_is_seeded_and_starts_afresh():
    a, b = two_targets()
    used = ps.EnsembleOptimizer(ps.STLSQ(0.2), bagging=True, n_models=4).fit(a, b)
    before, state = copy.deepcopy(used.coef_list), np.random.get_state()
    opt = ILTSOptimizer(used)
    first = opt.fit(a, b).optimizer_.coef_list
    assert_array_equal(opt.fit(a, b).optimizer_.coef_list, first)
    assert_allclose(first, [[TRUTH[0], -TRUTH[0]]] * 4, atol=0.01)
    assert not np.array_equal(opt.set_params(random_state=1).fit(a, b).optimizer_.coef_list, first)
    assert_array_equal(used.coef_list, before)
    np.testing.assert_equal(np.random.get_state(), state)


@pytest.mark.parametrize(
    ("settings", "size"), [({}, 172), ({"replace": False}, 103), ({"n_subset": 40}, 40)]
)
def test_bags_have_the_size_that_was_asked_for_whatever_was_fitted_before(settings, size):
    a, b = two_targets()
    used = ps.EnsembleOptimizer(ps.STLSQ(0.2), bagging=True, n_models=2, **settings)
    assert ILTSOptimizer(used.fit(a[:50], b[:50])).fit(a, b).optimizer_.n_subset == size


def largest_of_all_targets(models):
    median = np.median(models, axis=0)
    return median * (np.abs(median) > 0.1 * np.abs(median).max())


@pytest.mark.filterwarnings("ignore::UserWarning")  # some of these choose poorly
@pytest.mark.parametrize(
    "make",
    [
        ps.SSR,
        lambda: ps.SSR(criteria="model_residual"),
        lambda: ps.FROLS(kappa=1e-3),
        lambda: ps.SR3(reg_weight_lam=1e-3, relax_coeff_nu=0.005, tol=0.01, unbias=False),
        lambda: ps.STLSQ(0.2, normalize_columns=True),
        lambda: ps.EnsembleOptimizer(
            ps.STLSQ(0), bagging=True, n_models=3, ensemble_aggregator=largest_of_all_targets
        ),
    ],
)
def test_with_nothing_trimmed_it_is_the_bare_optimizer(make):
    rng = np.random.default_rng(0)
    a = rng.standard_normal((200, 5))
    b = a @ np.transpose([[0.1, 0, 0, 0, 0], [30, -20, 10, 5, 0]]) + rng.normal(0, 0.01, (200, 2))
    wrapped, bare = ILTSOptimizer(make(), outlier_fraction=0).fit(a, b), make().fit(a, b)
    assert_array_equal(wrapped.coef_ != 0, bare.coef_ != 0)
    if not isinstance(bare, ps.EnsembleOptimizer):
        assert_allclose(wrapped.coef_, bare.coef_, atol=1e-10)


@pytest.mark.parametrize(
    "opt", [ILTSSTLS(), ILTSOptimizer(ps.EnsembleOptimizer(ps.STLSQ(), bagging=True, n_models=3))]
)
def test_threads_give_the_serial_result_and_leave_the_warning_filters(opt):
    a, b = two_targets()
    serial, filters, interval = (
        clone(opt).fit(a, b),
        list(warnings.filters),
        sys.getswitchinterval(),
    )
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            fits = list(pool.map(lambda twin: twin.fit(a, b), [clone(opt) for _ in range(24)]))
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters == filters
    assert_array_equal([fit.coef_ for fit in fits], [serial.coef_] * 24)


def test_nested_settings_can_be_set():
    opt = ILTSOptimizer(ps.STLSQ(0.1)).set_params(opt__threshold=1.5)
    assert opt.fit(*table()).ind_.tolist() == [[True, False, False]]


def test_refuses_what_is_no_pysindy_optimizer():
    with pytest.raises(ValueError, match=r"opt=Lasso.*WrappedOptimizer"):
        ILTSOptimizer(Lasso()).fit(*table())
