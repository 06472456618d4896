"""The pictures of a TrimmedODE, and of a forecast."""

import formulas as f
import matplotlib.pyplot as plt
import numpy as np
import pysindy as ps
import pytest
from motions import fit
from numpy.testing import assert_allclose

from pysindy_ilts.plotting import plot_coefficients, plot_fit, plot_intervals


def texts(items):
    return [item.get_text() for item in items]


def test_runs_replicates_and_hidden_states():
    case = f.drug()
    axes = plot_fit(case.model, case.x, case.t)
    assert [ax.get_ylabel() for ax in axes] == ["level", "gut (hidden)", "blood (hidden)"]
    border, kept, crosses, curve = axes[0].lines
    assert len(kept.get_xdata()) == 31
    assert_allclose(crosses.get_xydata(), [[border.get_xdata()[0] + 3, 0.2]])
    t = np.linspace(0, 9.9, 100)
    first = curve.get_xydata()[: np.isnan(curve.get_xdata()).argmax()]
    assert_allclose(np.interp(t, *first.T), f.level(t, 0.2), atol=0.06)
    gut = plot_fit(case.model, case.x, case.t, sensor="gut").lines[1].get_xydata()[: len(first)]
    assert_allclose(gut[:, 1], 10 * np.exp(-1.5 * gut[:, 0]), atol=0.2)
    assert plot_fit(case.model, case.x, case.t, ax=plt.subplots()[1]).get_ylabel() == "level"


def test_a_forecast():
    case, t = f.swing(), np.linspace(15, 5, 40)
    ahead = case.model.forecast(t, level=0.9)
    ax = plot_fit(case.model, case.x, case.t, forecast=ahead)[0]
    assert texts(ax.get_legend().texts)[-2:] == ["forecast", "90% band"]
    assert_allclose(ax.lines[-1].get_xydata()[::-1], np.column_stack([t, ahead.mean]))
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {
        *ahead.low.flat,
        *ahead.high.flat,
    }
    with pytest.raises(ValueError, match="forecast is a ndarray"):
        plot_fit(case.model, case.x, case.t, forecast=t)
    with pytest.raises(ValueError, match="forecast is of run 1"):
        plot_fit(case.model, case.x, case.t, forecast=f.drug().model.forecast(1, run=1))


def test_a_library_model_of_few_times_is_drawn_smooth_and_names_are_no_markup():
    t = np.repeat(np.arange(8.0), 3)
    table = {"$t^$": t, "$x_$": f.noisy(np.exp(-0.7 * t), 0.002)}
    model = fit(ps.PolynomialLibrary(1), table, "$t^$", support=[[False, True]])
    ax = plot_fit(model, table, "$t^$")
    times, values = ax.lines[2].get_data()
    assert len(times) > 100
    assert_allclose(values, np.exp(-0.7 * times), atol=0.01)
    ax.figure.canvas.draw()
    plot_coefficients({"$a^$": model}).figure.canvas.draw()


def test_intervals():
    model = f.drug().model
    ax = plot_intervals(model, level=0.9)
    assert texts(ax.get_yticklabels()) == ["ka", "ke[0]", "ke[1]", "V"]
    bars = np.array(ax.containers[0].lines[2][0].get_segments())[:, :, 0]
    assert_allclose(bars.T, np.column_stack(list(map(np.array, model.conf_int(0.9).values()))))
    assert texts(plot_intervals(f.growth().model).get_yticklabels()) == ["r", "c1: n^2 in n'"]
    numbers = texts(plot_intervals(f.swing().model).child_axes[0].get_yticklabels())
    assert "(" not in numbers[0]
    assert numbers[-1].startswith("left out  (0.")
    with pytest.raises(ValueError, match="plot_intervals"):
        plot_coefficients({"ours": model})
