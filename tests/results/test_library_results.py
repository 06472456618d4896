"""TrimmedSINDy's simulate and score, and that each fit stands alone."""

import pickle

import numpy as np
import pysindy as ps
import pytest
from motions import TIMES, solve, spoil, spring, terms_of
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import interp1d
from scipy.signal import lfilter
from sklearn.base import clone
from sklearn.metrics import mean_squared_error, r2_score

from pysindy_ilts import ILTSWarning, TrimmedSINDy

T, KEEP = 0.25 * np.arange(300), np.exp(-0.5)
U = np.random.default_rng(0).uniform(-1, 1, 300)
X = lfilter([0, (1 - KEEP) / 2], [1, -KEEP], U)  # x' = u - 2 x, with u held


@pytest.fixture(scope="module")
def held():
    return TrimmedSINDy(ps.PolynomialLibrary(1)).fit(spoil(X, noise=0.002), T, U)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"integrator_kws": {"method": "RK45", "rtol": 1e-6}},
        {"integrator": "odeint"},
        {"integrator": "odeint", "integrator_kws": {"method": "LSODA", "max_step": 1}},
        {"interpolator": interp1d, "interpolator_kws": {"kind": "previous"}},
    ],
    ids=str,
)
def test_a_held_input_and_the_keywords_of_pysindy(held, options):
    with pytest.warns(UserWarning, match="Last time point dropped"):
        path = held.simulate([0], T[:30], U[:30], **options)
    assert_allclose(path[:, 0], X[:29], atol=0.02 * X.std())


def test_the_report_of_odeint(held):
    options = {"integrator": "odeint", "integrator_kws": {"full_output": True}}
    path, report = held.simulate([1], T[:3], np.zeros_like, **options)
    assert_allclose(path[:, 0], KEEP ** np.arange(3), rtol=0.02)
    assert "nst" in report


def test_tiny_states():
    model = TrimmedSINDy().fit(1e-12 * spring(), TIMES)
    assert_allclose(1e12 * model.simulate(1e-12 * spring()[0], TIMES), spring(), atol=2e-3)


def test_a_blow_up():
    t = np.linspace(0, 0.8, 100)
    with pytest.warns(ILTSWarning, match=r"blows up.* t=(1\b|0\.99)"):
        path = TrimmedSINDy().fit(1 / (1 - t), t).simulate([1], [0, 0.5, 1.5])
    assert_allclose(path[:, 0], [1, 2, np.nan], rtol=1e-3)


def test_a_tank_stays_empty():
    t, library = np.linspace(0, 1.5, 100), ps.CustomLibrary([lambda x: np.sqrt(x)])
    model = TrimmedSINDy(library).fit((1 - t / 2) ** 2, t)
    assert_allclose(model.simulate([1], [0, 1, 3])[:, 0], [1, 0.25, 0], atol=1e-3)


def test_with_x_dot_the_score_is_that_of_pysindy(held):
    for options in {"x_dot": U[:, None]}, {"x_dot": U[:, None], "metric": mean_squared_error}:
        expected = ps.SINDy.score(held, X[:, None], T, u=U[:, None], **options)
        assert held.score(X, T, u=U, **options) == pytest.approx(expected)


def test_nothing_is_asked_of_the_predict_and_score_of_pysindy(held, monkeypatch):
    """On its development branch they reshape otherwise, and weights come as a list."""
    for method in "predict", "score", "simulate":
        monkeypatch.setattr(ps.SINDy, method, None)
    swing = TrimmedSINDy(order=2).fit(spring()[:, 0], TIMES)
    assert_allclose(swing.predict([1, 0]), [[0, -4]], atol=1e-3)
    assert_allclose(swing.simulate(spring()[0], TIMES), spring(), atol=2e-3)
    assert swing.score(spring(), TIMES) > 0.999
    assert_allclose(held.simulate([0], T, lambda t: 2.0)[-1], 1, rtol=0.02)
    expected = r2_score(U, held.predict(X, U), sample_weight=T)
    for weights in T, [T]:
        assert held.score([X], T, [U], [U], sample_weight=weights) == pytest.approx(expected)


@pytest.mark.parametrize("twin", [lambda m: m, clone, lambda m: pickle.loads(pickle.dumps(m))])
@pytest.mark.parametrize(
    "make",
    [
        lambda: ps.GeneralizedLibrary([ps.PolynomialLibrary(1)]),
        lambda: ps.PolynomialLibrary(0) + ps.PolynomialLibrary(0) * ps.IdentityLibrary(),
    ],
)
def test_a_refit_sees_a_new_input(make, twin):
    model = twin(TrimmedSINDy(make()).fit(np.exp(-TIMES / 4), TIMES))
    x = solve(lambda t, x: np.sin(t) - x, [2])
    assert_allclose(model.fit(x, TIMES, np.sin(TIMES)).coefficients(), [[0, -1, 1]], atol=1e-3)


def test_two_models_share_a_library():
    library = ps.PolynomialLibrary(1)
    first = TrimmedSINDy(library).fit(spring(), TIMES)
    assert first.feature_library is first.get_params()["feature_library"] is library
    assert library.get_feature_names() == ["1", "x0", "x1"]
    before = first.predict(spring())
    library.degree = 2
    TrimmedSINDy(library).fit(np.exp(-TIMES / 4), TIMES)
    assert_array_equal(first.predict(spring()), before)
    assert list(terms_of(first)[0]) == ["x1"]
    assert_allclose(first.simulate(spring()[0], TIMES), spring(), atol=2e-3)
