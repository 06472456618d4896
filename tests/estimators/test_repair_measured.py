"""`repair` on the kinds of record that real sensors give."""

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from pysindy_ilts import ILTSSTLS, ILTSWarning, TrimmedDerivative, repair

SEEDS = pytest.mark.parametrize("seed", range(3))
OSCILLATOR = np.array([[-0.1, 2], [-2, -0.1]])
T = np.linspace(0, 20, 2000)
SPIRAL = np.exp(-0.1 * T)[:, None] * np.column_stack([np.sin(2 * T), np.cos(2 * T)])


def measured(x, seed, noise, share=0.0, size=1.0):
    """`x` with Gaussian noise and with glitches of about `size`; and where the glitches are."""
    rng = np.random.default_rng(seed)
    bad = rng.random(x.shape) < share
    glitches = bad * rng.choice([-size, size], x.shape) * rng.uniform(0.5, 1.5, x.shape)
    return x + noise * rng.standard_normal(x.shape) + glitches, bad


def linear_model(x, t, threshold=0.03):
    model = ps.SINDy(ILTSSTLS(threshold), ps.IdentityLibrary(), TrimmedDerivative())
    return model.fit(x, t=t).coefficients()


@SEEDS
def test_noise_that_grows_with_the_motion_is_no_fault(seed):
    noise = 0.03 * np.exp(-0.15 * T)[:, None]
    x, bad = measured(SPIRAL, seed, noise, 0.03)
    mask = repair(x, T).outlier_mask
    assert mask[bad].all()
    assert mask[:400][~bad[:400]].mean() < 0.01
    assert np.linalg.norm(linear_model(x, T) - OSCILLATOR) < 0.005 * np.linalg.norm(OSCILLATOR)


@SEEDS
@pytest.mark.parametrize(("samples", "ratio"), [(10, 30), (16, 9), (45, 6)])
def test_a_fast_tone_on_a_slow_one_survives(seed, samples, ratio):
    phase = 2 * np.pi * np.arange(1500) / samples
    fast = 0.08 * np.sin(phase + 1)
    x = np.cos(phase / ratio) + fast
    fixed = repair(measured(x, seed, 0.004, 0.03)[0], 1)
    assert np.std(fixed.x - x) < 0.1 * np.std(fast)


@SEEDS
def test_a_stiff_spring_on_a_soft_one_keeps_its_frequency(seed):
    stiffness, t = np.array([[41, -40], [-40, 41]]), np.arange(0, 30, 0.02)
    x = np.outer(np.cos(t), [1, 1]) + np.outer(0.05 * np.cos(9 * t), [1, -1])
    y, _ = measured(x, seed, 0.002, 0.03)
    method = TrimmedDerivative(d=2)
    accelerations = method(y, t)
    found = -np.linalg.lstsq(method.smoothed_x_, accelerations)[0]
    assert np.linalg.eigvals(found).max() == pytest.approx(81, rel=0.05)
    assert_allclose(found, stiffness, rtol=0.05)


@SEEDS
def test_the_peaks_of_ten_samples_a_cycle_are_kept(seed):
    t = np.arange(0, 20, 0.7)
    run = solve_ivp(
        lambda _, x: [x[0] * (1 - x[1]), x[1] * (x[0] - 1)], (0, 20), [3, 1], t_eval=t, rtol=1e-8
    )
    counts = run.y.T * (1 + 0.05 * np.random.default_rng(seed).standard_normal((len(t), 2)))
    assert repair(counts, t).outlier_mask.mean() <= 0.05


@SEEDS
def test_a_clipped_sensor_is_bridged_over_its_peaks(seed):
    x = measured(SPIRAL, seed, 0.001)[0].clip(-0.75, 0.75)
    clipped = abs(x) == 0.75
    with pytest.warns(ILTSWarning, match="long gaps.*clipped"):
        fixed = repair(x, T)
    assert fixed.outlier_mask[clipped].all()
    assert fixed.outlier_mask[~clipped].mean() < 0.005
    keep = ~fixed.gap_mask.any(axis=1)
    found = np.linalg.lstsq(fixed.x[keep], fixed.x_dot[keep])[0].T
    assert_allclose(found, OSCILLATOR, rtol=0.02)


@SEEDS
@pytest.mark.parametrize("hold", [2, 4, 15])
def test_a_held_sensor_counts_only_its_updates(seed, hold):
    x = measured(SPIRAL, seed, 0.001)[0]
    x[:, 1] = x[::hold, 1].repeat(hold)[: len(x)]
    mask = repair(x, T).outlier_mask
    assert np.mean(mask[:, 1] != (np.arange(len(x)) % hold > 0)) < 0.005
    assert_allclose(linear_model(x, T), OSCILLATOR, atol=0.005)


@SEEDS
def test_a_sensor_that_sticks_for_a_while(seed):
    x = measured(SPIRAL[:, 0], seed, 0.001)[0]
    x[300:312] = x[300]
    fixed = repair(x, T)
    assert_array_equal(np.flatnonzero(fixed.outlier_mask[250:350]) + 250, np.arange(301, 312))
    assert_allclose(fixed.x, SPIRAL[:, 0], atol=0.004)


@SEEDS
@pytest.mark.parametrize("levels", [15, 200])
def test_the_repeats_of_a_digitised_sensor_are_good_readings(seed, levels):
    x, bad = measured(np.round(levels * SPIRAL[:, 0]), seed, 0, 0.05, levels)
    fixed = repair(x, T)
    assert fixed.outlier_mask[bad].all()
    assert fixed.outlier_mask[~bad].mean() < 0.005
    assert np.std(fixed.x - levels * SPIRAL[:, 0]) < 0.2


@SEEDS
def test_log_spaced_times_keep_both_rates(seed):
    t = np.geomspace(1e-3, 20, 500)
    x = np.column_stack([np.exp(-30 * t), 30 / 29.5 * (np.exp(-0.5 * t) - np.exp(-30 * t))])
    fixed = repair(measured(x, seed, 0.002, 0.03)[0], t)
    early, late = t < 0.1, t > 0.5
    for part, sensor, rate in (early, 0, -30), (late, 1, -0.5):
        found = np.linalg.lstsq(fixed.x[part, sensor, None], fixed.x_dot[part, sensor])[0]
        assert found == pytest.approx([rate], rel=0.05)


@SEEDS
def test_a_brief_peak_in_a_quiet_record_is_not_blurred(seed):
    t = np.arange(1500.0)
    x = 0.3 * np.sin(t / 150) + np.exp(-(((t - 700) / 8) ** 2))
    fixed = repair(measured(x, seed, 0.01)[0], t)
    assert not fixed.outlier_mask[680:720].any()
    assert_allclose(fixed.x, x, atol=0.04)
    assert np.std((fixed.x - x)[:500]) < 0.003


def test_a_small_smoothness_follows_a_lone_pulse():
    t = np.arange(600.0)
    x = np.sin(t / 60) + np.exp(-(((t - 300) / 3) ** 2))
    assert_allclose(repair(measured(x, 0, 0.002)[0], t, smoothness=0.7).x, x, atol=0.02)


# Angles.

HEADING = 100 - 75 * T + 50 * np.sin(1.3 * T)
TURN_RATE = -75 + 65 * np.cos(1.3 * T)


def compass(angle, seed, share):
    rng = np.random.default_rng(seed)
    bad = rng.random(len(angle)) < share
    noisy = angle + 0.3 * rng.standard_normal(len(angle))
    return np.where(bad, rng.uniform(0, 360, len(angle)), noisy) % 360


@pytest.mark.parametrize("share", [0, 0.1])
def test_an_angle_that_wraps_is_warned_of(share):
    x = np.column_stack([SPIRAL[:, 0], compass(HEADING, 0, share), compass(-HEADING, 1, share)])
    with pytest.warns(ILTSWarning, match=r"Sensor 1 of x jumps.*t=1\.8.*1 more.*period=360"):
        repair(x, T)


@SEEDS
@pytest.mark.parametrize("share", [0, 0.1])
@pytest.mark.parametrize("spin", [0, 12000])  # a third of a turn a sample
def test_a_period_gives_the_rate_under_glitches(seed, share, spin):
    angle = HEADING + spin * T
    fixed = repair(compass(angle, seed, share), T, period=360)
    assert_allclose(fixed.x_dot[30:-30], spin + TURN_RATE[30:-30], atol=2)
    turns = np.round((fixed.x[0] - angle[0]) / 360)
    assert_allclose(fixed.x - 360 * turns, angle, atol=1.5)


@SEEDS
@pytest.mark.parametrize("spin", [0, 12000])
def test_many_glitches_slip_no_turn(seed, spin):
    angle = HEADING + spin * T
    assert np.ptp(repair(compass(angle, seed, 0.25), T, period=360).x - angle) < 30


def test_the_curve_starts_on_the_turn_of_the_first_reading():
    x = np.column_stack([SPIRAL[:, 0], (HEADING + 80) % 360 + 360])
    fixed = repair(x, T, period=[None, 360])
    assert_allclose(fixed.x, np.column_stack([SPIRAL[:, 0], HEADING + 440]), atol=1e-4)
    assert not fixed.outlier_mask.any()
