"""Fitted models take untidy tables in every method, and answer in the caller's rows."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from pysindy_ilts import InputWarning, TrimmedODE, TrimmedSINDy
from pysindy_ilts.plotting import plot_fit, plot_residuals

T = np.arange(60) / 4
TRUE = (np.sin(T) - np.cos(T)) / 2 + 2 * np.exp(-T)  # it solves x' = sin(t) - x
RATES = np.sin(T) - TRUE
READ = np.random.default_rng(0).normal(TRUE, 0.004) + 3 * (np.arange(60) == 20)
DATES = pd.Timestamp("2026-01-01") + pd.to_timedelta(T, "s")
CLEAN = pd.DataFrame({"day": DATES, "x": READ, "u": np.sin(T)})
# The clean table's row for each untidy one, or -1. The earliest stays in front.
ROWS = np.append([-1, 0], np.random.default_rng(1).permutation([-1, -1, *range(1, 60)]))
UNTIDY = CLEAN.map(str).reindex(ROWS).fillna("-").rename(columns=" {} ".format)


def aligned(values, empty=np.nan):
    return np.append(values, empty)[ROWS]


def parts(model, table):
    """The arguments x and u."""
    return (table, None) if isinstance(model, TrimmedODE) else (table.iloc[:, :2], table.iloc[:, 2])


def fit(model, table):
    x, u = parts(model, table)
    return clone(model).fit(x, "day", u=u)


@pytest.fixture(scope="module", params=[TrimmedODE("x' = g*u - k*x"), TrimmedSINDy()], ids=str)
def models(request):
    return fit(request.param, CLEAN), fit(request.param, UNTIDY)


def test_the_same_fit_in_the_callers_rows(models):
    clean, untidy = models
    for model in untidy, pickle.loads(pickle.dumps(untidy)):
        assert model.equations(8) == clean.equations(8)
        assert_allclose(model.x_[:, 0], aligned(TRUE), atol=0.02)
        assert_array_equal(model.outlier_mask_[:, 0], np.isin(ROWS, [-1, 20]))
        assert_array_equal(model.residuals_[:, 0], aligned(clean.residuals_))
        assert_array_equal(model.disturbance_mask_, aligned(clean.disturbance_mask_, False))


@pytest.mark.parametrize("t", [0.25, pd.Timedelta(seconds=0.25), np.arange(62) / 4])
def test_blank_rows_that_have_a_time(models, t):
    table = CLEAN[["x", "u"]].drop(7).reindex(range(62))
    x, u = (table, None) if isinstance(models[0], TrimmedODE) else (table[["x"]], table.u)
    model = clone(models[0]).fit(x, t, u=u)
    expected = np.where(table.x.isna(), np.nan, np.append(TRUE, [0, 0]))
    assert_allclose(model.x_[:, 0], expected, atol=0.02)
    assert model.score(x, t, u=u) > 0.99


def test_score(models):
    model, weights = models[1], np.arange(60.0)
    (x, u), (clean_x, clean_u) = parts(model, UNTIDY), parts(model, CLEAN)
    expected = model.score(clean_x, "day", u=clean_u, sample_weight=weights)
    assert expected > 0.99
    assert model.score(x, "day", u=u, sample_weight=aligned(weights)) == expected
    both = {"u": None if u is None else [u, u], "sample_weight": np.tile(aligned(weights), 2)}
    assert model.score([x, x], "day", **both) == pytest.approx(expected, abs=1e-3)
    rates = np.where(T == 5, np.nan, RATES)
    assert model.score(x, "day", aligned(rates), u) > 0.99
    assert model.score([x], "day", [aligned(rates)], None if u is None else [u]) > 0.99


def test_a_long_table_is_not_scored(models):
    with pytest.raises(ValueError, match=r"long table.*pivot"):
        models[0].score(CLEAN.melt("day"), "day", u=np.zeros(120))


def test_predict(models):
    rates = np.asarray(models[1].predict(UNTIDY))[:, 0]
    assert_allclose(rates, aligned(np.sin(T) - READ), atol=0.05)


@pytest.mark.filterwarnings("ignore:Last time point dropped")
def test_simulate(models):
    model = models[1]
    path = model.simulate(TRUE[:1], "day", UNTIDY)[:, 0]
    assert_allclose(path, aligned(TRUE)[: len(path)], atol=0.02)
    assert len(path) == len(ROWS) - isinstance(model, TrimmedSINDy)
    with pytest.warns(InputWarning, match="x0 was taken for the states at the earliest.*row 59"):
        path = model.simulate(TRUE[:1], "day", CLEAN[::-1])
    assert_allclose(path[:59, 0], TRUE[:0:-1], atol=0.02)
    with pytest.raises(ValueError, match=r"restart in row 60.*several runs"):
        model.simulate([1], "day", pd.concat([CLEAN, CLEAN]))
    with pytest.raises(ValueError, match="goes back"):
        model.simulate([1], T[::-1], u=0)
    with pytest.raises(ValueError, match=r"t\[0\] is nan"):
        model.simulate([1], pd.Series([np.nan]), u=0)


def test_forecast_and_pictures(models):
    model = models[1]
    forecast = model.forecast("day", UNTIDY)
    assert_allclose(forecast.mean[:, 0], aligned(TRUE), atol=0.02)
    assert_allclose(model.forecast(["2026-01-01 00:00:02"]).mean, TRUE[8], atol=0.02)
    drawn = []
    for arguments in (), (parts(model, UNTIDY)[0], "day"):
        ax = plot_fit(model, *arguments, forecast=forecast)
        drawn.append(np.vstack([line.get_xydata() for line in ax.lines]))
    assert_allclose(*drawn, rtol=1e-12)
    plot_residuals(model)
    plt.close("all")


def test_doses_in_untidy_tables():
    table = pd.DataFrame({"t": T, " x": np.exp(-T / 3) * (1 + np.e * (T > 3)), "dose ": "-"})
    table.loc[[12], "dose "] = "1"
    table[" x"] += np.random.default_rng(0).normal(0, 0.002, 60)
    table = table.reindex(ROWS).reset_index(drop=True)
    model = TrimmedODE("x' = -k*x; x += dose").fit(table, "t")
    assert_allclose(model.simulate([1], "t", table)[:, 0], table[" x"], atol=0.01)
    assert_allclose(model.forecast("t", table).mean[:, 0], table[" x"], atol=0.01)
    table.loc[0, "dose "] = "2"
    for call in lambda: model.simulate([1], "t", table), lambda: model.forecast("t", table):
        with pytest.raises(ValueError, match="t is empty in row 0, which holds a dose of dose"):
            call()


def test_options_may_name_a_header_with_its_spaces():
    table = CLEAN.assign(**{" sd": 0.004, " low": -9.0})
    model = TrimmedODE("x' = g*u - k*x", noise={"x": " sd"}, detection_limit={"x": " low"})
    assert model.fit(table, "day").noise_ == pytest.approx([0.004])
    table = CLEAN.rename(columns={"x": " x"})
    model = TrimmedSINDy(support={" x": [" x", "u"]}).fit(table[["day", " x"]], "day", table.u)
    assert_allclose(model.coefficients()[0, 1:3], [-1, 1], atol=0.02)
