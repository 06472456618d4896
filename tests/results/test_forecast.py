"""TrimmedSINDy's forecast, against known motions."""

import functools
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from motions import TIMES, fit, spoil, spring
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import solve_continuous_lyapunov
from scipy.signal import lfilter

from pysindy_ilts import ILTSWarning
from pysindy_ilts._inference.propagation import propagate

LINEAR, SWING = ps.PolynomialLibrary(1), spring()[:, 0]


@functools.cache
def swing(seed=0):
    readings = spoil(SWING[:400:5], seed, 0.05)
    return fit(LINEAR, readings, TIMES[:400:5], order=2, support=["x0", "x0'"])


def test_the_band_holds_what_it_says():
    bands = [swing(seed).forecast(TIMES, level=0.8) for seed in range(12)]
    inside = np.array([(b.low[:, 0] <= SWING) & (b.high[:, 0] >= SWING) for b in bands])
    assert 0.7 < inside[:, :400].mean() < 0.97
    assert 0.7 < inside[:, 400:].mean() < 0.97


def test_the_band_does_not_depend_on_the_times_asked_for():
    every, rows = swing().forecast(TIMES), [799, 3, 600, 600, 395]
    some = swing().forecast(TIMES[rows])
    assert_array_equal(some.t, TIMES[rows])
    assert_allclose(some.mean, every.mean[rows], atol=1e-6)
    assert_allclose(some.high - some.low, (every.high - every.low)[rows], rtol=0.02)
    assert_allclose(swing().forecast(TIMES[:400:5]).mean, swing().x_[:, :1])
    assert swing().forecast(9).mean.shape == (1, 1)


@pytest.mark.parametrize("slopes", [[[0, 1], [-4, -0.5]], [[-1e8, 1e8], [0, -0.5]]])
def test_the_covariance_tends_to_that_of_lyapunov(slopes):
    each, diffusion, push = np.tile(slopes, (40, 1, 1)), np.array([0, 3.0]), np.array([[0], [1.0]])
    start = np.zeros((2, 2)), np.zeros((2, 1))
    covs, moves = propagate(*start, each, np.tile(push, (40, 1, 1)), diffusion, np.full(40, 2.0))
    assert_allclose(covs[-1], solve_continuous_lyapunov(slopes, -np.diag(diffusion)), atol=1e-3)
    assert_allclose(moves[-1], -np.linalg.solve(slopes, push), atol=1e-4)


def test_a_randomly_forced_record_is_forgotten():
    x = lfilter([1], [1, -np.exp(-0.1)], np.random.default_rng(0).standard_normal(2000))
    model = fit(LINEAR, spoil(x, 1, fraction=0), 0.1, support=["x0"])
    band, spread = model.forecast(199.9 + np.array([0.1, 1, 30]), level=0.683), x.std()
    assert_allclose((band.high - band.mean)[:, 0], [1, 0.93 * spread, spread], rtol=0.15)
    assert abs(band.mean[-1, 0]) < 1e-3


def test_a_held_input_is_needed_only_beyond_the_record():
    t, keep = 0.25 * np.arange(200), np.exp(-0.5)
    u = np.random.default_rng(0).uniform(-1, 1, 200)
    x = lfilter([0, (1 - keep) / 2], [1, -keep], u)  # x' = u - 2 x
    model = fit(LINEAR, spoil(x, noise=0.01, fraction=0)[:150], t[:150], u[:150])
    halfway = u / 2 + (x - u / 2) * np.sqrt(keep)
    assert_allclose(model.forecast(t[:149] + 0.125).mean[:, 0], halfway[:149], atol=0.005)
    for given in (t, u), ("s", pd.DataFrame({"u0": u, "s": t})):
        assert_allclose(model.forecast(*given).mean[:, 0], x, atol=0.005)
    for constant in 3, lambda _: 3:
        assert_allclose(model.forecast([45, 50], constant).mean, 1.5, rtol=0.02)
    assert model.score(x, t, u=u) > 0.98


def test_states_and_inputs_far_from_zero():
    t = TIMES[::4]
    u, x = 300 + np.sin(t), 310 + (np.sin(t) - np.cos(t)) / 2 + 2 * np.exp(-t)  # x' = 10 + u - x
    model = fit(None, spoil(x[:120], noise=0.01), t[:120], u[:120])
    band = model.forecast(t, u)
    assert_allclose(band.mean[:, 0], x, atol=0.01)
    assert 1e-3 < np.mean(band.high - band.low) < 0.02
    assert model.score(x, t, u=u) > 0.99


def test_dates_runs_and_a_pause():
    rows = np.r_[:200:2, 500:700:2]
    dates = pd.Timestamp("2026-03-01", tz="Asia/Tokyo") + pd.to_timedelta(TIMES, unit="h")
    x, later = spoil(spring(), noise=0.005), dates + pd.Timedelta(days=9)
    model = fit(LINEAR, [x[rows], -x[:200:2]], [dates[rows], later[:200:2]])
    assert_allclose(model.forecast(dates[50:]).mean, spring()[50:], atol=0.02)
    assert_allclose(model.forecast(later.tz_convert("UTC"), run=1).mean, -spring(), atol=0.02)
    assert_allclose(model.forecast(3600 * TIMES[300]).mean, model.forecast(dates[300]).mean, 1e-5)
    with pytest.raises(ValueError, match="before the record, which begins at 2026-03-09"):
        model.forecast(dates, run=1)


def test_a_blow_up():
    t = np.linspace(0, 0.8, 100)
    with pytest.warns(ILTSWarning, match="blows up"):
        band = fit(None, 1 / (1 - t), t).forecast([0.9, 1.5])
    assert_allclose([band.mean[:, 0], band.high[:, 0]], [[10, np.nan]] * 2, rtol=0.01)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickle_of_0_2_0_scores_but_must_be_refitted_to_forecast():
    stored = Path(__file__).parents[1] / "stored" / "fits-0.2.0.pickle"
    model = pickle.loads(stored.read_bytes())["TrimmedSINDy"]
    assert model.score(np.exp(-TIMES / 2), TIMES) > 0.999
    with pytest.raises(ValueError, match="Call its fit again"):
        model.forecast([1])


@pytest.mark.parametrize(
    ("t", "options", "message"),
    [
        ([1, -2], {}, r"t\[1\]=-2 lies before the record"),
        ([1, np.nan], {}, r"t\[1\] is nan"),
        ([], {}, "t has shape"),
        (np.ones((2, 2)), {}, "t has shape"),
        ("day", {}, "t holds text"),
        (np.datetime64("2026-01-01"), {}, "fitted on plain numbers"),
        (1, {"level": 95}, "level=95"),
        (1, {"run": 1}, "run=1"),
    ],
)
def test_refusals(t, options, message):
    with pytest.raises(ValueError, match=message):
        swing().forecast(t, **options)


def test_a_motion_that_is_too_fast_for_the_times_ends_in_a_warning(monkeypatch):
    monkeypatch.setattr("pysindy_ilts._results.forecast.MOST_EVALUATIONS", 300)
    with pytest.warns(ILTSWarning, match="cannot be continued"):
        mean = swing().forecast([TIMES[400], 1e3]).mean
    assert np.isfinite(mean[0, 0])
    assert np.isnan(mean[1, 0])
