"""Fits and forecasts as DataFrames."""

import sys

import formulas as f
import numpy as np
import pandas as pd
import pytest
from motions import TIMES, spoil, spring
from numpy.testing import assert_allclose, assert_array_equal

from pysindy_ilts import Forecast, TrimmedODE, TrimmedSINDy


def test_a_formulas_parameters():
    model = f.drug().model
    frame = model.to_frame(0.9)
    assert list(frame.index) == ["ka", "ke[0]", "ke[1]", "V"]
    assert list(frame) == ["value", "stderr", "low", "high"]
    assert_array_equal(frame.value, np.hstack(list(model.params_.values())))
    assert_array_equal(frame.stderr, np.hstack(list(model.stderr_.values())))
    limits = np.column_stack(list(map(np.array, model.conf_int(0.9).values())))
    assert_array_equal(frame[["low", "high"]], limits.T)
    with pytest.raises(ValueError, match="level=95"):
        model.to_frame(95)


def test_nothing_fitted_gives_no_rows():
    t = np.arange(8.0)
    model = TrimmedODE("y' = -y; y(0) = 1").fit({"y": f.noisy(np.exp(-t), 0.01)}, t)
    assert model.to_frame().shape == (0, 4)


def test_a_librarys_terms_and_a_forecast_of_several_sensors():
    model = TrimmedSINDy().fit(spoil(spring()), TIMES, feature_names=["x", "v"])
    frame, chosen = model.to_frame(), model.coefficients() != 0
    assert list(frame.index) == ["x': v", "v': x", "v': v"]
    assert_allclose(frame.value, model.coefficients()[chosen])
    assert_allclose(frame.low, model.conf_int()[0][chosen])
    ahead = model.forecast([3, 1, 2])
    assert list(ahead.to_frame().index) == [3, 1, 2]
    assert_array_equal(ahead.to_frame()["v", "low"], ahead.low[:, 1])
    assert list(ahead.to_frame()["x"]) == ["mean", "low", "high"]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_forecast_of_one_sensor_on_dates(zone):
    days = pd.date_range("2026-03-01", periods=10, tz=zone)
    model = TrimmedODE("y' = -k*y").fit({"y": f.noisy(0.8 ** np.arange(8), 0.01)}, days[:8])
    frame = model.forecast(days[8:]).to_frame()
    assert list(frame) == ["mean", "low", "high"]
    assert list(frame.index) == list(days[8:])
    assert_allclose(frame["mean"], [0.8**8, 0.8**9], atol=0.02)


def test_a_forecast_that_was_pickled_without_names():
    old, table = Forecast.__new__(Forecast), np.ones((1, 2))
    old.__setstate__(dict(t=np.ones(1), mean=table, low=table, high=table, level=0.95, run=0))
    assert old.to_frame()["x1", "mean"].tolist() == [1]


def test_without_pandas(monkeypatch):
    model = f.drug().model
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        model.to_frame()
