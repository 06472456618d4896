"""TrimmedSINDy reads tables by their names, and arrays by their places."""

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from motions import TIMES, solve, spoil, spring, terms_of
from numpy.testing import assert_allclose, assert_array_equal

from pysindy_ilts import TrimmedSINDy

pytestmark = pytest.mark.filterwarnings("ignore:Last time point dropped")


def drive(t):
    return {"b": np.cos(3.1 * t), "a": np.sin(0.7 * t)}


def rates(t, x):
    return x[1] + drive(t)["a"], -4 * x[0] - x[1] + 2 * drive(t)["b"]


TRUE = solve(rates, [1, 0])
RATES = np.transpose(rates(TIMES, TRUE.T))
TABLE = pd.DataFrame({"note": "", "q": TRUE[:, 1], "day": TIMES, "p": TRUE[:, 0]} | drive(TIMES))


@pytest.fixture(scope="module", params=[None, list("PQAB")], ids=["own names", "renamed"])
def model(request):
    x, u = TABLE[["p", "day", "q"]], TABLE[["a", "b"]]
    return TrimmedSINDy(ps.PolynomialLibrary(1)).fit(x, "day", u, request.param)


def test_predict(model):
    assert model.x_.shape == (800, 2)
    renamed = TABLE.rename(columns=dict(zip("pqab", model.feature_names, strict=True)))
    for table in TABLE, TABLE.to_dict("list"), TABLE.to_records(), renamed:
        assert_allclose(model.predict(table, table), RATES, atol=2e-3)
    assert_allclose(model.predict(TABLE.iloc[5], TABLE.iloc[5]), RATES[5:6], atol=2e-3)
    strangers = pd.DataFrame(TRUE, columns=["first", "second"])
    assert_allclose(model.predict([strangers], [drive(TIMES)])[0], RATES, atol=2e-3)
    assert_allclose(model.predict(np.zeros((3, 2)), [1, 2]), [[1, 4]] * 3, atol=2e-3)


def test_simulate(model):
    for x0 in TABLE.iloc[0], TABLE[:1], {"q": 0, "p": 1}, TRUE[:1]:
        assert_allclose(model.simulate(x0, "day", TABLE[:50]), TRUE[:49], atol=2e-3)
    assert_allclose(model.simulate([1, 0], TIMES[:50], drive), TRUE[:50], atol=2e-3)


def test_score(model):
    assert model.score(TABLE, "day", u=TABLE) > 0.999
    assert model.score(TABLE, TIMES, {"q": RATES[:, 1], "p": RATES[:, 0]}, TABLE) > 0.999
    twice = TABLE.loc[TABLE.index.repeat(2)]
    assert model.score([twice, TABLE[:2]], "day", u=[twice, TABLE[:2]]) > 0.999


def test_missing_and_misshapen_inputs(model):
    with pytest.raises(TypeError, match="u is required"):
        model.predict(TRUE)
    with pytest.raises(ValueError, match=r"u has shape \(800, 3\).*inputs are"):
        model.score(TRUE, TIMES, u=np.ones((800, 3)))
    with pytest.raises(ValueError, match=r"u has 5 rows.*800 samples"):
        model.simulate([1, 0], TIMES, TABLE[:5])
    with pytest.raises(ValueError, match="u is nan at sample 0"):
        model.simulate([1, 0], TIMES, [1, np.nan])


def test_runs_with_columns_in_other_orders():
    first, second = TABLE[:400], TABLE[400:]
    x, u = [first[["p", "q"]], second[["q", "p"]]], [first[["a", "b"]], second[["b", "a"]]]
    model = TrimmedSINDy(ps.PolynomialLibrary(1)).fit(x, 0.02, u)
    assert terms_of(model)[1] == pytest.approx({"p": -4, "q": -1, "b": 2}, rel=0.01)
    assert_allclose(model.x_[1], TRUE[400:], atol=1e-3)


def test_positions_by_name_and_times_among_the_feature_names():
    x = np.column_stack([TIMES, spring()[:, 0]])
    model = TrimmedSINDy(order=2).fit(x, "s", feature_names=["s", "h"])
    assert model.feature_names == ["h", "h'"]
    assert model.score({"other": TIMES, "h": x[:, 1]}, TIMES) > 0.999
    assert model.score({"h'": spring()[:, 1], "h": x[:, 1]}, TIMES) > 0.999
    with pytest.warns(UserWarning, match="u were ignored"):
        assert_array_equal(model.predict(spring(), TIMES), model.predict(spring()))


def test_an_input_that_is_one_number_a_run():
    t, feeds = TIMES[:200:4], [0.5, 2, 3]
    runs = [spoil(k + (1 - k) * np.exp(-t), seed, 0.01, 0) for seed, k in enumerate(feeds)]
    model = TrimmedSINDy(ps.PolynomialLibrary(1)).fit(runs, t, u=[[k] for k in feeds])
    assert terms_of(model) == [pytest.approx({"x0": -1, "u0": 1}, rel=0.02)]
    assert_allclose(model.simulate([1], t, u=4)[:, 0], 4 - 3 * np.exp(-t), rtol=0.02)
