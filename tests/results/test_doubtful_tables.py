"""Tables that can be read, but perhaps not as they were meant."""

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from matplotlib.figure import Figure

from pysindy_ilts import InputWarning, TrimmedODE, TrimmedSINDy
from pysindy_ilts.plotting import plot_fit

T = np.linspace(0, 6, 80)
NOISE = np.random.default_rng(0).normal(0, 0.002, (2, 80))
SWING = pd.DataFrame({"a": np.sin(T) + NOISE[0], "b": np.cos(T) + NOISE[1]})
RATES = pd.DataFrame({"a": np.cos(T), "b": -np.sin(T)})


@pytest.fixture(scope="module")
def model():
    return TrimmedSINDy(ps.PolynomialLibrary(1)).fit(SWING, T)


def test_names_in_another_case_and_order(model):
    capitals = SWING.rename(columns=str.upper)
    assert model.score(capitals, T) > 0.99
    np.testing.assert_array_equal(model.predict(capitals), model.predict(SWING))
    for method in model.predict, lambda x: model.score(x, T):
        with pytest.warns(InputWarning, match=r"\['B', 'A'\], which were taken for .*\['a', 'b'\]"):
            method(capitals[["B", "A"]])


def test_rates_without_names_beside_columns_in_another_order(model):
    assert model.score(SWING, T, RATES.to_numpy()) > 0.99
    with pytest.warns(InputWarning, match="Give x_dot the same column names"):
        assert model.score(SWING[["b", "a"]], T, RATES[["b", "a"]].to_numpy()) < 0
    assert model.score(SWING[["b", "a"]], T, RATES[["b", "a"]]) > 0.99


def test_a_forecast_within_the_record_cannot_change_a_constant():
    table = {"c": np.exp(-T / 2) + NOISE[0], "weight": np.full(80, 70.0)}
    model = TrimmedODE("c' = -k*c/weight").fit(table, T)
    with pytest.warns(InputWarning, match="another value of weight than the record's 70"):
        model.forecast([1, 2], {"weight": 140})
    assert model.forecast([2], {"weight": 70}).mean == pytest.approx(np.exp(-1), rel=0.01)
    assert model.forecast([10], {"weight": 140}).mean == pytest.approx(np.exp(-4), rel=0.02)


def test_dates_that_are_written_as_numbers():
    days = pd.date_range("2026-01-10", periods=30)
    numbers, y = days.strftime("%Y%m%d").astype(int).to_numpy(), 3 + NOISE[0, :30]
    with pytest.warns(InputWarning, match="look like dates, such as 20260110"):
        TrimmedODE("y = level").fit({"y": y}, numbers)
    for times in numbers[:20], numbers[0] + 7 * np.arange(20), numbers[10:] + 0.5:
        assert TrimmedODE("y = level").fit({"y": y[:20]}, times).converged_


def test_the_legend_names_rejected_readings_only_if_there_are_any():
    model = TrimmedODE("c' = -k*c").fit({"c": np.exp(-T / 2) + NOISE[0]}, T)
    legend = plot_fit(model, ax=Figure().subplots()).get_legend()
    assert [text.get_text() for text in legend.texts] == ["kept", "fitted"]
