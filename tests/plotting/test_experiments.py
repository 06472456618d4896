"""Doses, counts and censored readings, in the pictures and in the summary."""

import functools
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import fit_and_warnings

from pysindy_ilts import TrimmedODE
from pysindy_ilts.plotting import plot_fit, plot_profiles, plot_residuals

T = np.arange(0.0, 20)
NOISE = np.random.default_rng(0).normal(size=20)


def line(ax, marker):
    (found,) = (each for each in ax.lines if each.get_marker() == marker)
    return found


def texts(items):
    return [item.get_text() for item in items]


def dosed(t, k, times):
    since = np.subtract.outer(t, times)
    return np.sum(10 * np.exp(-k * since) * (since > 0), axis=1)


@functools.cache
def censored():
    y = np.maximum(3 - 0.5 * T + 0.1 * NOISE, 0.2)
    return TrimmedODE("y' = -k", noise="normal", detection_limit={"y": 0.2}).fit({"y": y}, T)


@pytest.mark.parametrize(
    ("jumps", "lag", "marked"),
    [
        ("y += dose", 0, [2, 9]),
        ("y += dose(t - 0.4)", 0.4, [2, 9]),
        ("y(2.4) += 10; y(start + 7.4) += 10; y(99) += 10", 0.4, [2.4, 9.4]),
    ],
)
def test_doses_are_marked_and_the_curve_jumps(jumps, lag, marked):
    times = np.array([2, 9]) + lag
    table = {"y": dosed(T, 0.3, times) + 0.05 * NOISE, "dose": 10 * np.isin(T, [2, 9]), "start": 2}
    model = TrimmedODE(f"y' = -k*y; y(0) = 0; {jumps}", noise="normal").fit(table, T)
    ax = plot_fit(model)
    assert "dose" in texts(ax.get_legend().texts)
    assert_allclose(line(ax, "^").get_xdata(), marked)
    t = np.add.outer(times, [-0.005, 0.005, 0.3]).ravel()
    drawn = np.interp(t, *line(ax, "None").get_data())
    assert_allclose(drawn, dosed(t, model.params_["k"], times), atol=1e-3)
    model.print(file=(text := io.StringIO()))
    again = TrimmedODE(text.getvalue(), noise="normal").fit(table, T)
    assert_allclose(again.x_, model.x_, atol=5e-3)


def test_censored_readings_are_marked_and_the_curve_below_them_takes_no_room():
    ax = plot_fit(censored())
    assert_allclose(line(ax, "v").get_xydata(), [[t, 0.2] for t in T[6:]])
    assert_allclose(line(ax, ".").get_xdata(), T[:6])
    assert -0.5 < ax.get_ylim()[0] < 0.2
    assert_allclose(line(plot_residuals(censored()), "v").get_xdata(), T[6:])
    assert "at or below the detection limit: 14 of y." in " ".join(
        str(censored().summary()).split()
    )


@pytest.mark.parametrize("law", ["poisson", "negative_binomial"])
def test_a_total_of_counts(law):
    t, rng = np.arange(1.0, 61), np.random.default_rng(0)
    scatter = 1 if law == "poisson" else rng.gamma(25, 1 / 25, 60)
    counts = rng.poisson(scatter * 5000 * -np.diff(np.exp(-0.05 * np.append(0, t))))
    model = TrimmedODE("n' = -k*n; n(0) = n0; y = total(k*n)", noise=law, trim=False)
    k, n0 = model.fit(pd.DataFrame({"y": counts}), t).params_.values()
    top, hidden = plot_fit(model)
    times, curve = line(top, "None").get_data()
    expected = n0 * (np.exp(-k * (times - 1)) - np.exp(-k * times))
    assert_allclose(curve, np.where(times >= 1, expected, np.nan), rtol=1e-5)
    assert hidden.collections

    means, text = n0 * np.exp(-k * t) * np.expm1(k), str(model.summary())
    if law == "poisson":
        assert "square root of the count" in text
        gap = stats.poisson.logpmf(counts, counts) - stats.poisson.logpmf(counts, means)
        expected = np.sign(counts - means) * np.sqrt(2 * gap)
        assert_allclose(model.residuals_[:, 0], expected, atol=1e-4)
    else:
        shares = np.arange(5, 40)
        sizes = (100 / shares[:, None]) ** 2
        best = shares[stats.nbinom.logpmf(counts, sizes, sizes / (sizes + means)).sum(1).argmax()]
        assert f"Poisson and {best}% of the count" in text


def test_a_profile_follows_a_plateau_far_beyond_its_dip():
    """Any onset before the first reading fits alike, with a size that grows exponentially."""
    y = np.exp(-0.3 * np.maximum(T - 0.3, 0)) + 0.05 * NOISE
    model = TrimmedODE("y = a*exp(-k*max(t - onset, 0))", noise="normal", trim=False)
    fit_and_warnings(model, {"y": y}, T)
    assert model.conf_int()["onset"][0] == -np.inf
    profile, cut = plot_profiles(model)[2].lines
    onsets, rises = profile.get_data()
    assert onsets.min() < -5
    assert np.ptp(rises[onsets < 0]) < 0.01
    assert rises[0] < cut.get_ydata()[0]
