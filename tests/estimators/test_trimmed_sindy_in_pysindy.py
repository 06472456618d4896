"""TrimmedSINDy behaves as a model of PySINDy and an estimator of scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from motions import TIMES, spoil, spring, terms_of
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from pysindy_ilts import TrimmedSINDy

TRUE, X = spring(), spoil(spring(), noise=0.002)
RATES = TRUE @ [[0, -4], [1, -0.2]]


def readings(order, x=X):
    return x if order == 1 else x[:, 0]


@pytest.fixture(scope="module", params=[1, 2], ids="order={}".format)
def model(request):
    return TrimmedSINDy(order=request.param).fit(readings(request.param), t=TIMES)


def test_predict_simulate_and_score(model):
    assert isinstance(model, ps.SINDy)
    assert model.complexity == 4 - model.order
    assert_allclose(model.predict(TRUE), RATES, atol=2e-3)
    assert_allclose(model.predict([TRUE, -TRUE])[1], -RATES, atol=2e-3)
    assert_allclose(model.simulate(TRUE[0], TIMES[:100]), TRUE[:100], atol=2e-3)
    for x in TRUE, readings(model.order, TRUE):
        assert model.score(x, TIMES) > 0.999
        assert model.score([x, x], 0.02) > 0.999
    holed = np.where(np.arange(800)[:, None] % 9, TRUE, np.nan)
    assert model.score(holed, TIMES) > 0.999
    assert model.score(holed, TIMES, x_dot=-RATES) < 0


def test_print(model, capsys):
    model.print(precision=2)
    assert capsys.readouterr().out.splitlines() == {
        1: ["(x0)' =  1.00 x1", "(x1)' = -4.00 x0 + -0.20 x1"],
        2: ["x0'' = -4.00 x0 + -0.20 x0'"],
    }.get(model.order)


def test_a_small_coefficient_is_not_printed_as_zero():
    model = TrimmedSINDy().fit(X, t=1e4 * TIMES)
    assert model.equations(2) == [" 1.0e-04 x1", "-4.0e-04 x0 + -2.0e-05 x1"]


def test_copies_give_the_same_fit_and_the_data_stay_as_they_were(model):
    x = readings(model.order).copy()
    x.flags.writeable = False
    for twin in pickle.loads(pickle.dumps(model)), clone(model).fit(x, t=TIMES):
        assert_array_equal(twin.coefficients(), model.coefficients())
        assert str(twin.summary()) == str(model.summary())


def test_the_results_are_shaped_like_the_data(model):
    x = readings(model.order)
    assert model.x_.shape == (800, 2)
    assert model.outlier_mask_.shape == x.shape
    assert model.inclusion_.shape == model.coefficients().shape == model.conf_int()[0].shape
    several = clone(model).fit([x[:300], x[300:]], t=[TIMES[:300], 0.02])
    for name in "x_", "outlier_mask_", "disturbance_mask_":
        assert [len(part) for part in getattr(several, name)] == [300, 500]
    assert_allclose(several.coefficients(), model.coefficients(), rtol=0.01)


def test_an_input_is_named_and_used():
    t, model = TIMES, TrimmedSINDy(ps.PolynomialLibrary(1), order=2)
    x, u = TRUE[:, 0] + np.sin(t), 3 * np.sin(t) + 0.2 * np.cos(t)
    model.fit(spoil(x, noise=0.002), t=t, u=u, feature_names=["x", "F"])
    assert terms_of(model) == [pytest.approx({"x": -4, "x'": -0.2, "F": 1}, rel=0.01)]
    path = model.simulate(model.x_[0], t[:100], u=lambda s: 3 * np.sin(s) + 0.2 * np.cos(s))
    assert_allclose(path[:, 0], x[:100], atol=0.01)
    assert model.score(x, t, u=u) > 0.999


def test_a_table_with_names_holes_and_dates():
    dates = pd.Timestamp("2026-05-04", tz="UTC") + pd.to_timedelta(TIMES, unit="s")
    frame = pd.DataFrame(X, dates, ["height", "speed"]).astype("Float64")
    frame.iloc[::7, 1] = pd.NA
    for t in frame.index, list(dates.to_pydatetime()), dates - dates[0], dates[1] - dates[0]:
        model = TrimmedSINDy().fit(frame, t=t)
        assert terms_of(model)[1] == pytest.approx({"height": -4, "speed": -0.2}, rel=0.01)
    assert model.outlier_mask_[::7, 1].all()
    swapped = pd.DataFrame(TRUE[:, ::-1], columns=["speed", "height"])
    assert_allclose(model.predict(swapped), RATES, atol=2e-3)
    assert "height'" in TrimmedSINDy(order=2).fit(frame["height"], t=dates).equations()[0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"support": [[1, 1, 0], [0, 1, 1]]}, [["1", "x0"], ["x0", "x1"]]),
        ({"support": ["x0", "x1"]}, [["x0", "x1"], ["x0", "x1"]]),
        ({"require": {"x1": "1"}}, [["x1"], ["1", "x0", "x1"]]),
        ({"forbid": {"x0": ["x0", "1"], "x1": "x1"}}, [["x1"], ["x0"]]),
        ({"order": 2, "support": [[0, 0, 1], [1, 1, 0]]}, [["1", "x0"]]),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::pysindy_ilts.ILTSWarning")  # some of these models are poor
def test_what_the_user_knows(options, expected):
    model = TrimmedSINDy(ps.PolynomialLibrary(1), **options)
    model.fit(readings(model.order), t=TIMES)
    assert [list(line) for line in terms_of(model)] == expected
    assert_array_equal(np.ptp(model.conf_int(), axis=0) > 0, model.coefficients() != 0)


def test_progress(capsys):
    TrimmedSINDy().fit(X, t=TIMES)
    assert not capsys.readouterr().err
    TrimmedSINDy(progress=True).fit(X, t=TIMES)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["summary", "conf_int", "equations", "print"])
def test_before_the_fit(method):
    with pytest.raises(NotFittedError):
        getattr(TrimmedSINDy(), method)()
