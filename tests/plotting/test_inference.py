"""The pictures of residuals, profiles and intervals."""

import formulas as f
import matplotlib.pyplot as plt
import numpy as np
import pytest
from motions import TIMES, spoil, spring
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import fit_and_warnings

from pysindy_ilts import TrimmedODE, TrimmedSINDy
from pysindy_ilts.plotting import plot_intervals, plot_profiles, plot_residuals

T = np.linspace(0, 4, 9)
NOISE = np.random.default_rng(1).normal(size=9)
RISE = 10 * (1 - np.exp(-0.4 * T)) + 0.4 * NOISE
NEARLY_STRAIGHT = 2 * T + 0.4 * NOISE - 0.03 * T**2


def fit(formula, y, **options):
    x = [{"y": own} for own in y] if isinstance(y, list) else {"y": y}
    return fit_and_warnings(TrimmedODE(formula, noise="normal", trim=False, **options), x, T)[0]


def texts(items):
    return [item.get_text() for item in items]


def bars(ax):
    return np.array(ax.containers[0].lines[2][0].get_segments())[:, :, 0]


def test_residuals_of_runs_have_their_colours_and_a_far_one_sits_on_the_edge():
    case = f.drug()
    ax = plot_residuals(case.model)
    assert texts(ax.get_legend().texts)[:3] == ["run 0", "run 1", "rejected"]
    expected = np.column_stack([case.x[0].hour, case.model.residuals_[0]])
    assert_allclose(ax.lines[0].get_xydata(), expected)
    assert_allclose(ax.lines[2].get_xydata(), [[3, -8]])


def test_residuals_of_a_library_by_sensor():
    model = TrimmedSINDy().fit(spoil(spring()), TIMES)
    own = plt.subplots(2)[1]
    for axes in plot_residuals(model), plot_residuals(model, ax=own):
        assert [ax.get_ylabel() for ax in axes] == ["residual of x0", "residual of x1"]
        kept = ~model.outlier_mask_[:, 1]
        assert_array_equal(axes[1].lines[0].get_ydata(), model.residuals_[kept, 1])
    assert_array_equal(axes, own)
    with pytest.raises(ValueError, match="1 Axes, for 2 sensor"):
        plot_residuals(model, ax=own[0])
    with pytest.raises(ValueError, match="no exact likelihood"):
        plot_profiles(model)
    with pytest.raises(ValueError, match="not fitted"):
        plot_residuals(TrimmedSINDy())


def test_a_profile_and_its_cut_against_least_squares():
    model = fit("y' = k*(a - y); y(0) = 0", RISE)
    axes = plot_profiles(model, level=0.9)
    assert [ax.get_xlabel() for ax in axes] == ["k", "a"]
    (rates, rises), cut = axes[0].lines[0].get_data(), axes[0].lines[1].get_ydata()[0]
    shapes = 1 - np.exp(-np.outer(rates, T))
    squares = RISE @ RISE - (shapes @ RISE) ** 2 / (shapes**2).sum(axis=1)
    assert_allclose(rises, 9 * np.log(squares / squares.min()), atol=0.01)
    assert cut == pytest.approx(9 * np.log1p(stats.t.ppf(0.95, 7) ** 2 / 7))
    assert min(rises[0], rises[-1]) > cut
    own = plt.subplots(2)[1]
    assert_array_equal(plot_profiles(model, ax=own), own)


def test_a_profile_ends_at_a_bound_and_shows_a_plateau():
    model = fit("y' = k*(a - y); y(0) = 0; k > 0; a > 0", NEARLY_STRAIGHT)
    assert model.conf_int()["a"][1] == np.inf
    of_k, of_a = plot_profiles(model)
    assert of_k.lines[0].get_xdata().min() >= 0
    assert of_a.get_xscale() == "log"
    assert of_a.lines[0].get_ydata()[-1] < of_a.lines[1].get_ydata()[0]
    bounded = plot_profiles(fit("y = a*t + b; b > 0", NEARLY_STRAIGHT - 1))[1]
    assert bounded.lines[0].get_xydata()[0].tolist() == [0, 0]


def test_profiles_of_runs_of_what_was_left_out_and_of_nothing():
    runs = [k * T + 0.1 * NOISE for k in range(1, 8)]
    of_a, of_b = plot_profiles(fit("y = a*t + b*t^3", runs, per_run=["a"], optional=["b"]))
    lowest = [line.get_xdata()[line.get_ydata().argmin()] for line in of_a.lines[:-1]]
    assert_allclose(lowest, range(1, 7), atol=0.05)
    assert of_a.get_title() == "the first 6 of 7 runs"
    assert texts(of_b.texts) == ["left out"]
    with pytest.raises(ValueError, match="no parameter"):
        plot_profiles(fit("y' = 2", NEARLY_STRAIGHT))


def test_a_large_parameter_leaves_the_others_their_room():
    model = fit("y' = k*(a - y); y(0) = 0", 1e8 * RISE)
    ax = plot_intervals(model)
    expected = [np.divide(model.conf_int()[name], model.params_[name]) for name in "ka"]
    assert_allclose(1 + bars(ax) / 100, expected)
    assert np.ptp(bars(ax), axis=1).min() > np.ptp(ax.get_xlim()) / 3
    assert "%" in ax.get_xlabel()


def test_runs_stay_comparable_in_percent():
    runs = [1000 + k * T + 0.1 * NOISE for k in (1, 2, 3)]
    ax = plot_intervals(fit("y = a*t + b", runs, per_run=["a"]))
    assert_allclose(ax.containers[0].lines[0].get_xdata().astype(float), [-50, 0, 50, 0], atol=2)


@pytest.mark.parametrize("size", [0.01, 1e6])
def test_an_interval_without_an_end_gets_an_arrow(size):
    ax = plot_intervals(fit("y' = k*(a - y); y(0) = 0; k > 0; a > 0", size * NEARLY_STRAIGHT))
    ax.figure.canvas.draw()
    (arrows,) = (line for line in ax.lines if line.get_marker() == ">")
    assert [ax.get_xlim()[1], 1] in arrows.get_xydata().tolist()
    assert "+inf" in texts(ax.child_axes[0].get_yticklabels())[1]


def test_a_value_at_a_bound_of_zero_has_its_bar():
    model = fit("y = a*t + b; b > 0", NEARLY_STRAIGHT - 1)
    assert_allclose(bars(plot_intervals(model))[1], model.conf_int()["b"])
