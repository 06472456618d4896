import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import PAPER_SYSTEMS, corrupted, driven_decay, system

from pysindy_ilts import ILTSWarning, repair

T = np.linspace(0, 20, 800)


def wave(t=T, noise=0.0, share=0.1, seed=0):
    """sin t with spikes, and where they are."""
    rng = np.random.default_rng(seed)
    bad = rng.random(len(t)) < share
    spikes = bad * rng.choice([-1, 1], len(t)) * rng.uniform(0.3, 3, len(t))
    return np.sin(t) + spikes + rng.normal(0, noise, len(t)), bad


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [0, 0.1, 0.3])
def test_finds_exactly_the_spikes_of_a_smooth_signal(seed, share):
    x, bad = wave(share=share, seed=seed)
    fixed = repair(x, T)
    assert_array_equal(fixed.outlier_mask, bad)
    assert_allclose(fixed.x, np.sin(T), atol=1e-5)
    assert_allclose(fixed.x_dot, np.cos(T), atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_smooths_noise_under_the_spikes(seed):
    x, bad = wave(noise=0.02, seed=seed)
    fixed = repair(x, T)
    assert fixed.outlier_mask[bad].all()
    assert fixed.outlier_mask[~bad].mean() < 0.01
    assert np.std(fixed.x - np.sin(T)) < 0.006
    assert np.median(abs(fixed.x_dot - np.cos(T))) < 0.01


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
def test_judges_sensor_by_sensor(name):
    s, x, bad = corrupted(name, corruption="sensor-spikes", size=0.2)
    mask = repair(x, s.t).outlier_mask
    assert mask[abs(x - s.x) > 0.02 * np.sqrt(np.mean(s.x**2, axis=0))].mean() > 0.98
    assert mask[~bad].mean() < 0.01


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
@pytest.mark.parametrize("every", [1, 2])
def test_fast_turns_of_a_clean_record_are_kept(name, every):
    s = system(name)
    assert repair(s.x[::every], s.t[::every]).outlier_mask.mean() <= 0.005


def test_corners_are_kept():
    t, x, _ = driven_decay(np.arange(500) // 70 % 2 == 1)
    assert not repair(x, t).outlier_mask.any()


def test_a_burst_is_rejected_whole():
    x = np.sin(T)
    x[300:310] += 0.5
    assert_array_equal(np.flatnonzero(repair(x, T).outlier_mask), np.arange(300, 310))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, -999, 1e30, 1e300])
def test_placeholders_for_no_reading(value):
    x, missing = np.sin(T), [0, 5, 6, 7, 400, 799]
    x[missing] = value
    fixed = repair(x, T)
    assert_array_equal(np.flatnonzero(fixed.outlier_mask), missing)
    assert_allclose(fixed.x, np.sin(T), atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [0, 0.01])
def test_random_times(seed, noise):
    t = np.sort(np.random.default_rng(seed).uniform(0, 20, 800))
    x, bad = wave(t, noise, seed=seed + 10)
    fixed = repair(x, t)
    assert np.mean(fixed.outlier_mask != bad) < 0.01
    assert np.median(abs(fixed.x_dot - np.cos(t))) < max(noise, 1e-5)


@pytest.mark.parametrize("t", [np.geomspace(0.01, 12, 600), np.r_[T[:400] / 20, T[20::4]]])
def test_steps_that_grow_many_times_over(t):
    x, bad = wave(t, share=0.05)
    fixed = repair(x, t)
    assert np.mean(fixed.outlier_mask != bad) < 0.01
    assert np.quantile(abs(fixed.x_dot - np.cos(t)), 0.95) < 1e-3


def test_a_pause_in_the_times_spoils_neither_side():
    t = np.concatenate([T[:400], T[400:] + 1000.5])
    x, bad = wave(t)
    fixed = repair(x, t)
    assert_array_equal(fixed.outlier_mask, bad)
    assert_allclose(fixed.x_dot, np.cos(t), atol=1e-3)


@pytest.mark.parametrize("gap", [slice(0, 100), slice(300, 500), slice(700, 800)])
def test_a_long_gap_is_marked_and_warned_of(gap):
    x, expected = np.sin(T), np.zeros(800, dtype=bool)
    x[gap], expected[gap] = np.nan, True
    with pytest.warns(ILTSWarning, match="long gaps.*gap_mask"):
        fixed = repair(x, T)
    assert_array_equal(fixed.gap_mask, expected)
    assert_array_equal(fixed.outlier_mask, expected)
    assert abs(fixed.x).max() < 1.001
    assert_allclose(fixed.x_dot[~expected], np.cos(T)[~expected], atol=1e-4)


def test_a_short_gap_in_which_the_spline_runs_wild_counts_as_long():
    x = np.sin(np.arange(300.0))
    x[:6] = np.nan
    with pytest.warns(ILTSWarning, match="long gaps"):
        fixed = repair(x, 1)
    assert fixed.gap_mask[:6].all()
    assert abs(fixed.x).max() < 1.01


@pytest.mark.parametrize("seed", range(3))
def test_units_and_origins_do_not_matter(seed):
    x, _ = wave(noise=0.01, seed=seed)
    plain, moved = repair(x, T), repair(5e-3 - 1e-7 * x, 1.7e9 + 3600 * T)
    assert_array_equal(moved.outlier_mask, plain.outlier_mask)
    assert_allclose(moved.x_dot * -3600e7, plain.x_dot, atol=1e-4)
    assert_allclose(moved.smoothness, 3600 * plain.smoothness, rtol=1e-3)


@pytest.mark.parametrize("amplitude", [20, 1000])
def test_a_digitised_sensor_that_first_rests(amplitude):
    t = np.linspace(-15, 20, 3000)
    x = np.round(amplitude * np.sin(np.maximum(t, 0) / 2) ** 4).astype(int)
    x[2000] += amplitude
    fixed = repair(x, t)
    assert_array_equal(np.flatnonzero(fixed.outlier_mask), [2000])
    slope = 2 * amplitude * np.sin(t / 2) ** 3 * np.cos(t / 2) * (t > 0)
    assert np.std(fixed.x_dot - slope) < 0.1 * np.std(np.gradient(x, t)[:1990] - slope[:1990])


@pytest.mark.parametrize("level", [0.0, 7.3])
@pytest.mark.parametrize("glitches", [[], [10, 50]])
def test_a_constant_sensor(level, glitches):
    x = np.full(100, level)
    x[glitches] = -999
    fixed = repair(x, 0.1)
    assert_array_equal(np.flatnonzero(fixed.outlier_mask), glitches)
    assert_allclose(fixed.x, level, atol=1e-9)
    assert_allclose(fixed.x_dot, 0, atol=1e-9)


@pytest.mark.parametrize("n", [12, 20, 41])
def test_short_records(n):
    t = np.linspace(0, 1, n)
    x = np.exp(t)
    x[n // 2] += 1
    fixed = repair(x, t)
    assert_array_equal(np.flatnonzero(fixed.outlier_mask), [n // 2])
    assert_allclose(fixed.x_dot, np.exp(t), rtol=2e-3)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("n", [12, 30, 2000])
def test_pure_noise_is_flattened_and_mostly_kept(seed, n):
    x = np.random.default_rng(seed).standard_normal(n)
    fixed = repair(x, 1)
    assert fixed.outlier_mask.mean() < (0.5 if n < 100 else 0.002)
    assert np.isfinite(fixed.x_dot).all()
    assert n < 100 or np.std(fixed.x) < 0.25


def test_forms_of_input_agree_and_are_not_altered():
    x, _ = wave()
    x.flags.writeable = False
    expected = repair(x, T).x_dot
    both = np.column_stack([x, x])
    for same in (x, T[1]), (list(x), list(T)), (pd.Series(x), pd.Index(T)), (x, T[:, None]):
        assert_allclose(repair(*same).x_dot, expected, atol=1e-8)
    for same in both, pd.DataFrame(both), both.tolist():
        assert_allclose(repair(same, T).x_dot, np.column_stack([expected, expected]), atol=1e-8)


@pytest.mark.parametrize("t", [T[1], [T[1], T[1]], [T, T[:300]]])
def test_a_list_of_trajectories(t):
    x, bad = wave()
    fixed = repair([x[:, None], x[:300, None]], t)
    assert [part.shape for part in fixed.x_dot] == [(800, 1), (300, 1)]
    assert_array_equal(fixed.outlier_mask[1][:, 0], bad[:300])


def test_the_result_is_immutable():
    fixed = repair(wave()[0], T)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fixed.x = None
    with pytest.raises(ValueError, match="read-only"):
        fixed.x[0] = 0


def test_options_override_the_choices(capsys):
    x, bad = wave(noise=0.02)
    assert repair(x, T, smoothness=0.5).smoothness == pytest.approx([0.5])
    with pytest.warns(ILTSWarning, match="smoothness=1 smooths away much"):
        halved = repair(x, T, smoothness=1)
    assert halved.smoothness == pytest.approx([1])
    assert halved.outlier_mask[bad].all()
    assert np.std(halved.x[200:600]) == pytest.approx(0.5 * np.std(np.sin(T[200:600])), rel=0.2)
    counts = [repair(x, T, cut=cut).outlier_mask.sum() for cut in (2, 4, 1e6)]
    assert counts[0] > counts[1] > counts[2] == 0
    assert not capsys.readouterr().err
    repair(x, T, progress=True)
    assert "800/800" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("x", "t", "options", "message"),
    [
        (T[:5], 1, {}, "too short: 5 samples"),
        ([], 1, {}, "too short: 0 samples"),
        (np.ones((3, 100)), 1, {}, "time along the first axis"),
        (np.ones((20, 2, 2)), 1, {}, r"shape \(20, 2, 2\)"),
        (np.column_stack([T, T * np.nan]), T, {}, "Sensor 1 of x has no readings"),
        ([T, T[:4]], 1, {}, r"x\[1\] is too short"),
        ([T, T], [T], {}, "x holds 2 trajectories"),
        (T * 1j, T, {}, "Complex"),
        (T, T[::-1], {}, "strictly increasing"),
        (T, np.maximum(T, 1), {}, r"t\[0\]=1.0 and t\[1\]=1.0"),
        (T, T[1:], {}, r"t has shape \(799,\)"),
        (T, T * np.nan, {}, "must be finite"),
        (T, 0, {}, "positive time step"),
        (T, T, {"cut": 0}, "cut=0"),
        (T, T, {"smoothness": -1}, "smoothness=-1"),
        (T, T, {"smoothness": [1, 2]}, "one a sensor"),
    ],
)
def test_refusals(x, t, options, message):
    with pytest.raises(ValueError, match=message):
        repair(x, t, **options)
