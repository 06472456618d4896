"""The pictures of a TrimmedSINDy."""

import copy
from datetime import timedelta

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from matplotlib.dates import num2date
from numpy.testing import assert_allclose, assert_array_equal

from pysindy_ilts import TrimmedSINDy, plotting
from pysindy_ilts.plotting import plot_fit, plot_intervals

T = 0.05 * np.arange(200)
TRUE = np.column_stack([np.sin(T), 100 * np.cos(T)])
X = TRUE + np.random.default_rng(0).uniform(-1, 1, TRUE.shape) * [0.02, 2]
X[50, 0], X[80, 0], X[120, 1], X[130, 0] = -999, np.nan, 1e200, np.inf
NAMES = ["_cost $", "$p^"]  # matplotlib hides the first from legends, and fails to parse the pair


def fit(x=X, t=T, names=None, support=((False, False, True), (False, True, False)), **options):
    model = TrimmedSINDy(ps.PolynomialLibrary(1), support=np.array(support), **options)
    return model.fit(x, t=t, feature_names=names)


@pytest.fixture(scope="module")
def model():
    return fit(names=NAMES)


def texts(items):
    return [item.get_text() for item in items]


def test_each_sensor_has_its_readings_its_curve_and_its_own_scale(model):
    axes = plot_fit(model, X, T)
    assert [ax.get_ylabel() for ax in axes] == NAMES
    assert [ax.get_xlabel() for ax in axes] == ["", "time"]
    assert texts(axes[0].get_legend().texts) == ["kept", "rejected", "off the scale", "fitted"]
    for j, (ax, glitch, size) in enumerate(zip(axes, [50, 120], [1, 100], strict=True)):
        kept, crosses, curve = ax.lines
        assert_array_equal(kept.get_ydata(), X[~model.outlier_mask_[:, j], j])
        assert_array_equal(crosses.get_xdata(), T[[glitch]])
        assert size < abs(crosses.get_ydata()[0]) < max(np.abs(ax.get_ylim())) < 2 * size
        assert_allclose(curve.get_ydata(), TRUE[:, j], atol=0.02 * size)


@pytest.mark.parametrize("sensor", [1, np.int64(1), "$p^"])
def test_one_sensor_by_column_or_name(model, sensor):
    assert plot_fit(model, X, T, sensor=sensor).get_ylabel() == "$p^"


def test_the_callers_axes_one_for_each_or_one_for_all(model):
    axes = plt.subplots(1, 3)[1]
    assert_array_equal(plot_fit(model, X, T, ax=axes[:2]), axes[:2])
    assert axes[1].get_ylabel() == "$p^"
    assert plot_fit(model, X, T, ax=axes[2]) is axes[2]
    assert texts(axes[2].get_legend().texts)[-2:] == ["fitted _cost $", "fitted $p^"]


def test_names_are_not_read_as_formulas():
    model = fit(names=["$a^$", "$b_$"])
    for ax in plot_fit(model, X, T)[0], plot_fit(model, X, T, ax=plt.subplots()[1]):
        ax.figure.canvas.draw()
    ax = plot_intervals(model)
    ax.figure.canvas.draw()
    assert texts(ax.get_yticklabels()) == ["$a^$': $b_$", "$b_$': $a^$"]


def test_disturbances_are_shaded(model):
    model = copy.deepcopy(model)
    model.disturbance_mask_[[0, 1, 100, 101, 102, 198, 199]] = True
    axes = plot_fit(model, X, T)
    for ax in axes:
        spans = [(patch.get_x(), patch.get_x() + patch.get_width()) for patch in ax.patches]
        assert_allclose(spans, T[[[0, 1], [100, 102], [198, 199]]])
    assert texts(axes[0].get_legend().texts)[-1] == "disturbed"


def test_the_curve_breaks_between_trajectories_and_in_a_pause():
    rows = np.r_[:90, 110:200]
    x, t = [X[rows], X[:70]], [T[rows], T[:70]]
    ax = plot_fit(fit(x, t), x, t, sensor=0)
    border, _, crosses, curve = ax.lines
    assert_allclose(border.get_xdata(), 10)
    assert_allclose(crosses.get_xdata(), [2.5, 12.5])
    assert_array_equal(np.flatnonzero(np.isnan(curve.get_ydata())), [90, 181])
    assert ax.get_xlabel() == "time, trajectories end to end"


def test_a_position_that_wraps_is_drawn_unwrapped():
    angle = 5 * X[:, 0]
    angle[130], angle[50] = np.nan, 5 * TRUE[50, 0] + 2
    model = fit(angle % 6, support=[[False, True, False]], order=2, period=6)
    ax = plot_fit(model, angle % 6, T)
    kept, crosses, curve = ax.lines
    turn = 6 * np.round(curve.get_ydata()[0] / 6)
    assert_allclose(kept.get_ydata() - turn, angle[~model.outlier_mask_])
    assert_allclose(crosses.get_xydata(), [[T[50], angle[50] + turn]])
    assert ax.get_ylabel() == "x0, unwrapped"
    assert "x0'': x0" in texts(plot_intervals(model).get_yticklabels())
    assert "x0'': x0" in texts(plotting.plot_coefficients({"ours": model}).get_xticklabels())


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_table_with_dates_is_drawn_against_its_own_clock(zone):
    index = pd.Timestamp("2026-03-01 08:00", tz=zone) + pd.to_timedelta(T, unit="h")
    frame = pd.DataFrame(X, index, ["p", "q"]).astype("Float64")
    model = fit(frame, index)
    for t in index, list(index.to_pydatetime()), index.to_series():
        ax = plot_fit(model, frame, t, sensor="p")
        when = num2date(ax.lines[1].get_xdata()[0], index.tz)
        assert (when.day, when.hour, when.minute) == (1, 10, 30)
        assert texts(ax.get_xticklabels())[0] == "08:00"
    ax = plot_fit(model, frame[["q", "p"]].assign(when=index, note=""), "when", sensor="p")
    assert ax.get_xlabel() == "when"
    assert_array_equal(ax.lines[0].get_ydata(), X[~model.outlier_mask_[:, 0], 0])
    ahead = model.forecast(index[-1:] + pd.Timedelta(hours=1))
    when = num2date(
        plot_fit(model, frame, index, forecast=ahead)[0].lines[3].get_xdata()[0], index.tz
    )
    assert when.hour == 18


@pytest.mark.parametrize("t", [timedelta(seconds=0.05), pd.to_timedelta(T, unit="s")])
def test_durations_are_seconds(model, t):
    ax = plot_fit(model, X, t, sensor=0)
    assert ax.get_xlabel() == "time (s)"
    assert_allclose(ax.lines[1].get_xdata(), [2.5])


@pytest.mark.parametrize("level", [0.5, 0.99])
def test_the_bars_are_the_intervals(model, level):
    ax = plot_intervals(model, level=level)
    bars = np.array(ax.containers[0].lines[2][0].get_segments())[:, :, 0]
    assert_allclose(bars.T, [bound[model.coefficients() != 0] for bound in model.conf_int(level)])
    assert texts(ax.get_legend().texts)[-1] == f"{level:.0%} interval"
    assert ax.get_xlim()[0] < bars.min() < bars.max() < ax.get_xlim()[1]


def test_the_numbers_are_written_out_and_an_absent_term_that_may_belong_is_shown(model):
    model = copy.deepcopy(model)
    model.inclusion_ = np.array([[0.3, 0.01, 1], [0, 0.9, 0]])
    ax = plot_intervals(model)
    absent, small, large = texts(ax.child_axes[0].get_yticklabels())
    assert absent == "left out  (0.30)"
    assert (small.split()[-1], large.split()[-1]) == ("(>0.99)", "(0.90)")
    value, _, margin, _ = large.split()
    assert float(value) == pytest.approx(-100, abs=1)
    assert float(value) + float(margin) == pytest.approx(model.conf_int()[1][1, 1], abs=0.02)


def test_the_scale_is_logarithmic_only_if_the_coefficients_span_decades(model):
    assert plot_intervals(model).get_xscale() == "symlog"
    assert plot_intervals(fit(X / [1, 100])).get_xscale() == "linear"


def test_a_model_without_terms_says_so(model):
    model = copy.deepcopy(model)
    model.optimizer.coef_, model.inclusion_ = np.zeros((2, 2, 3))
    assert texts(plot_intervals(model).texts) == ["no terms"]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda m: plot_fit(TrimmedSINDy(), X, T), "not fitted"),
        (lambda m: plot_intervals(TrimmedSINDy()), "not fitted"),
        (lambda m: plot_fit(ps.SINDy(), X, T), "is a SINDy.*use plot_trajectory"),
        (lambda m: plot_intervals(ps.SINDy()), "use plot_coefficients"),
        (lambda m: plotting.plot_trajectory(m, X, T), "use plot_fit"),
        (lambda m: plot_fit(m, X[:50], T[:50]), r"\(50, 2\), but .* fitted on \(200, 2\)"),
        (lambda m: plot_fit(m, [X, X], T), "fitted on"),
        (lambda m: plot_fit(m, 3, T), "holds no samples"),
        (lambda m: plot_fit(m, X, T[:50]), "t has shape"),
        (lambda m: plot_fit(m, X, T, sensor=2), "sensor=2"),
        (lambda m: plot_fit(m, X, T, sensor="z"), "sensor='z'"),
        (lambda m: plot_fit(m, X, T, ax=plt.subplots(3)[1]), "3 Axes, for 2"),
        (lambda m: plot_fit(m, X, T, ax=plt.figure()), "1 Figure"),
        (lambda m: plot_intervals(m, level=95), "level=95"),
    ],
)
def test_refusals(model, draw, message):
    with pytest.raises(ValueError, match=message):
        draw(model)
