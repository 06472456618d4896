import copy

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Lasso
from support import TRUTH, table

from pysindy_ilts import ILTSOptimizer

TOLD = {"outlier_fraction": 0.15, "multiplier": 1}
INNER = {
    "stlsq": lambda: ps.STLSQ(0.2),
    "sr3": lambda: ps.SR3(reg_weight_lam=0.02),
    "ssr": lambda: ps.SSR(),
    "frols": lambda: ps.FROLS(max_iter=2),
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


def test_nested_settings_can_be_set():
    opt = ILTSOptimizer(ps.STLSQ(0.1)).set_params(opt__threshold=1.5)
    assert opt.fit(*table()).ind_.tolist() == [[True, False, False]]


def test_refuses_what_is_no_pysindy_optimizer():
    with pytest.raises(ValueError, match=r"opt=Lasso.*WrappedOptimizer"):
        ILTSOptimizer(Lasso()).fit(*table())
