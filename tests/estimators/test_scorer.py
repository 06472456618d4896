import numpy as np
import pysindy as ps
import pytest
from sklearn.model_selection import GridSearchCV, KFold
from support import PAPER_SYSTEMS, corrupted, driven_decay, fit_map, is_exact, rows, table

from pysindy_ilts import ILTSSTLS, TrimmedDerivative, trimmed_scorer

# Poor candidates warn.
pytestmark = pytest.mark.filterwarnings("ignore:The sparse model misses", "ignore:The data do not")
SHUFFLED = KFold(3, shuffle=True, random_state=0)


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
def test_picks_a_threshold_that_is_neither_too_small_nor_too_large(name):
    s, x, _ = corrupted(name, size=1)
    grid = {"threshold": s.threshold * np.array([1e-4, 0.01, 1, 30])}
    search = GridSearchCV(ILTSSTLS(), grid, scoring=trimmed_scorer, cv=SHUFFLED)
    assert is_exact(s, search.fit(*rows(s, x)).best_estimator_.coef_)


@pytest.mark.parametrize("derivative", [None, TrimmedDerivative()])
def test_searches_over_a_whole_model(derivative):
    s, x, _ = corrupted("lorenz", size=1)
    model = ps.SINDy(ILTSSTLS(), ps.PolynomialLibrary(2), derivative)
    grid = {"optimizer__threshold": [1e-7, 0.3, 3]}
    search = GridSearchCV(model, grid, scoring=trimmed_scorer, cv=2).fit(x, s.t)
    assert search.best_params_ == {"optimizer__threshold": 0.3}


def test_scores_a_discrete_model():
    x = np.cos(0.3 * np.arange(200)[:, None] + [0, 1])
    x[::17] += 3
    model = fit_map(ILTSSTLS(0.01), ps.IdentityLibrary(), x)
    assert trimmed_scorer(model, x) == pytest.approx(1 - 2e-4)


def test_is_the_explained_share_on_the_good_rows_however_bad_the_others():
    a, b = table()
    wrong = ILTSSTLS(1.5).fit(a, b)
    share = 1 - np.sum(wrong.residuals_[20:] ** 2) / np.sum(b[20:] ** 2)
    for factor in 1, 1e6:
        b[:20] *= factor
        assert trimmed_scorer(wrong, a, b) == pytest.approx(share - 1e-4)


def test_refusals():
    a, b = table()
    opt = ILTSSTLS().fit(a, b)
    with pytest.raises(ValueError, match="fewer folds"):
        trimmed_scorer(opt, a[:8], b[:8])
    with pytest.raises(ValueError, match="give 2 terms"):
        trimmed_scorer(opt, a[:, :2], b)
    t, x, u = driven_decay(slice(100, 300))
    with pytest.raises(ValueError, match="control inputs"):
        trimmed_scorer(ps.SINDy(opt, ps.IdentityLibrary()).fit(x, t=t, u=u), x, t)
    with pytest.raises(ValueError, match="times as y"):
        trimmed_scorer(ps.SINDy(opt, ps.IdentityLibrary()).fit(x[:99], t=t[:99]), x)
