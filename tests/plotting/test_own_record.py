"""The picture of a fit, from the record that the model keeps."""

import pickle
from pathlib import Path

import formulas as f
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import num2date
from numpy.testing import assert_allclose, assert_array_equal
from support import fit_and_warnings

from pysindy_ilts import TrimmedODE, TrimmedSINDy
from pysindy_ilts.plotting import _fit, plot_fit, plot_profiles, plot_residuals

T = np.linspace(0, 10, 30)
NOISE = np.random.default_rng(0).normal(size=30)


def fit(formula, y, t=T, **options):
    x = [{"y": own} for own in y] if isinstance(y, list) else {"y": y}
    return fit_and_warnings(TrimmedODE(formula, **options), x, t)[0]


def texts(items):
    return [item.get_text() for item in items]


def edges(band, times):
    """A band's lower and upper edge at the nearest of its own times, and those times."""
    x, y = band.get_paths()[0].vertices.T
    nearest = x[np.abs(x - np.array(times)[:, None]).argmin(axis=1)]
    return np.array([(y[x == at].min(), y[x == at].max(), at) for at in nearest]).T


def test_it_is_the_picture_of_the_data_passed_again():
    y = np.exp(-0.3 * T) + 0.01 * NOISE
    y[9] = 5
    for model, x in (fit("y' = -k*y", y), {"y": y}), (TrimmedSINDy().fit(y, T), y):
        for own, passed in zip(plot_fit(model).lines, plot_fit(model, x, T).lines, strict=True):
            assert_allclose(own.get_xydata(), passed.get_xydata())


@pytest.mark.parametrize(
    ("formula", "y", "noise", "scale"),
    [
        ("y' = k*y", np.exp(T + 0.1 * NOISE), None, "log"),
        ("y' = k*y", np.exp(T) + 0.1 * NOISE, "normal", "log"),
        ("y' = k*y", np.exp(0.3 * T + 0.1 * NOISE), "lognormal", "linear"),
        ("y' = k*y", np.exp(-T) + 0.01 * NOISE, "normal", "linear"),
        ("y = a + b*cos(t)", 1.001 + np.cos(T) + 1e-4 * NOISE, "normal", "linear"),
    ],
)
def test_the_axis_is_logarithmic_where_the_readings_span_decades(formula, y, noise, scale):
    ax = plot_fit(fit(formula, y, noise=noise))
    assert ax.get_yscale() == scale
    assert ax.get_ylim()[0] < y.min() < y.max() < ax.get_ylim()[1]


def test_a_zero_sits_on_the_edge_of_a_logarithmic_axis_and_a_hidden_state_may_have_one_too():
    y = (np.exp(T) - 1) * (1 + 0.05 * NOISE)
    top, hidden = plot_fit(fit("n' = k*n; y' = n; y(0) = 0", y, noise="relative"))
    assert (top.get_yscale(), hidden.get_yscale()) == ("log", "log")
    assert "zero or less" in texts(top.get_legend().texts)
    assert y[1] / 10 < top.get_ylim()[0] < top.lines[2].get_ydata()[0] < y[1]


def test_each_run_has_its_labelled_panels():
    case = f.drug()
    axes = plot_fit(case.model, forecast=case.model.forecast([11, 14], run=1))
    assert axes.shape == (3, 2)
    assert [ax.get_title() for ax in axes[0]] == ["run 0", "run 1"]
    assert [ax.get_ylabel() for ax in axes[:, 0]] == ["level", "gut (hidden)", "blood (hidden)"]
    for ax, table, ke in zip(axes[0], case.x, [0.2, 0.4], strict=True):
        kept, _, curve = ax.lines[:3]
        assert {*kept.get_ydata()} <= {*table.level}
        assert_allclose(curve.get_ydata(), f.level(curve.get_xdata(), ke), atol=0.06)
    assert axes[0, 0].get_ylim() == axes[0, 1].get_ylim()
    assert axes[0, 0].get_xlim()[1] < 11 < 14 < axes[0, 1].get_xlim()[1]
    assert "forecast" in texts(axes[0, 0].figure.legends[0].texts)
    assert plot_fit(case.model, run=1)[0].get_title("left") == "run 1"
    assert [ax.get_title() for ax in plot_fit(case.model, run=[1, 0])[0]] == ["run 1", "run 0"]
    assert texts(plot_fit(case.model, ax=plt.subplots()[1]).texts) == ["run 0", "run 1"]


def test_runs_of_one_table_keep_their_labels():
    each = (pd.DataFrame({"ID": k, "h": T, "y": k * np.exp(-T) + 0.01 * NOISE}) for k in (7, 3))
    table = pd.concat(each).sample(frac=1, random_state=0)
    model = TrimmedODE("y' = -k*y").fit(table, "h", by="ID")
    assert [ax.get_title() for ax in plot_fit(model)[0]] == ["ID 3", "ID 7"]
    assert plot_fit(model)[0, 1].lines[0].get_ydata()[0] == pytest.approx(7, abs=0.05)
    assert texts(plot_fit(model, table, "h").texts) == ["ID 3", "ID 7"]
    model.fit(table.assign(ID=table.ID.map({7: "ann", 3: "bo"})), "h", by="ID")
    assert plot_fit(model, run="bo").get_title("left") == "bo"
    assert texts(plot_residuals(model).get_legend().texts)[:2] == ["ann", "bo"]


def test_many_runs_of_unlike_sizes(monkeypatch):
    runs = [(k + 1) ** 2 * np.exp(-0.1 * T) + 0.01 * NOISE for k in range(6)]
    model = fit("n' = -k*n; y = 2*n", runs)
    monkeypatch.setattr(_fit, "MOST_RUNS", 5)
    monkeypatch.setattr(_fit, "MOST_PANELS", 8)
    axes = plot_fit(model)
    assert axes.shape == (1, 5)
    assert [ax.get_ylim()[1] for ax in axes[0]] == pytest.approx([1, 4, 9, 16, 25], rel=0.1)
    assert "first 5 of 6 runs" in axes[0, 0].figure.legends[0].get_title().get_text()
    assert plot_fit(model, sensor="n")[0, 0].get_ylabel() == "n (hidden)"


@pytest.mark.parametrize("start", ["", "; n(5) = middle"], ids=["exact", "joint"])
def test_a_hidden_states_band_is_that_of_the_sensor_that_reads_it(start):
    model = fit("n' = -k*n; y = 2*n" + start, np.exp(-0.3 * T) + 0.01 * NOISE)
    assert np.isnan(model.aic_) == bool(start)
    low, high, times = edges(plot_fit(model)[1].collections[0], [0, 2, 7, 10])
    band = model.forecast(times)
    assert_allclose(high + low, band.mean[:, 0], rtol=1e-5)
    assert_allclose(high - low, (band.high - band.mean)[:, 0], rtol=0.01 if start else 1e-5)


def test_a_fast_transient_between_two_samples_is_drawn():
    model = fit("y = a*(1 - exp(-500*t))", 1 - np.exp(-500 * T) + 0.01 * NOISE)
    t = np.linspace(0, 0.05, 100)
    curve = plot_fit(model).lines[2].get_data()
    assert_allclose(np.interp(t, *curve), 1 - np.exp(-500 * t), atol=0.02)


def test_dates():
    days = pd.date_range("2026-03-01", periods=30)
    y = np.exp(-0.3 * T) + 0.01 * NOISE
    one, two = fit("y' = -k*y", y, days), fit("y' = -k*y", [y, y], [days, days.shift(100)])
    assert num2date(plot_fit(one).lines[0].get_xdata()[3]).day == 4
    assert num2date(plot_residuals(one).lines[0].get_xdata()[3]).day == 4
    assert num2date(plot_fit(two)[0, 1].lines[0].get_xdata()[0]).month == 6
    assert plot_residuals(two).get_xlabel() == "time (s)"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_old_pickle_needs_its_data():
    stored = Path(__file__).parents[1] / "stored" / "fits-0.3.0.pickle"
    model, t = pickle.loads(stored.read_bytes())["written"], 0.1 * np.arange(40)
    for draw in plot_fit, plot_residuals, plot_profiles:
        with pytest.raises(ValueError, match="earlier release"):
            draw(model)
    top, hidden = plot_fit(model, {"c": np.exp(-t / 2) - np.exp(-2 * t)}, t)
    assert_array_equal(top.lines[1].get_xdata(), [2])
    assert not hidden.collections


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda case: {"x": case.x}, "both x and t"),
        (lambda case: {"run": 2}, "run=2 must be below 2"),
        (lambda case: {"run": []}, "is empty"),
        (lambda case: {"run": 0, "forecast": case.model.forecast(1, run=1)}, "Pass run=1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        plot_fit(f.drug().model, **options(f.drug()))
