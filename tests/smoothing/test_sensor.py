"""Hard records for one sensor. Each needs one of the search's safeguards."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import system

from pysindy_ilts._smoothing.rejection import CUT
from pysindy_ilts._smoothing.scales import local_noise
from pysindy_ilts._smoothing.sensor import repair_sensor
from pysindy_ilts._smoothing.trial import Readings
from pysindy_ilts._smoothing.widths import local_widths

K = np.arange(600.0)
SLOW = np.sin(K / 60)


def repaired(y, t=None, width=None, **options):
    t = np.arange(float(len(y))) if t is None else t
    return repair_sensor(t, y, np.isfinite(y), width, CUT, **options)


def spoiled(x, seed, share=0.0, size=1.0, noise=0.0):
    rng = np.random.default_rng(seed)
    bad = rng.random(len(x)) < share
    spikes = bad * size * rng.choice([-1, 1], len(x)) * rng.uniform(0.5, 1.5, len(x))
    return x + x.std() * (spikes + noise * rng.standard_normal(len(x))), bad


def misjudged(x, *fault):
    """The share of readings that are wrongly kept or rejected, over several draws."""
    draws = (spoiled(x, seed, *fault) for seed in range(10))
    return np.mean([repaired(y).kept == bad for y, bad in draws])


@pytest.mark.parametrize(
    ("x", "share", "size", "most"),
    [
        (np.sin(K / 30), 0.4, 0.2, 0.005),
        (np.sin(K / 4), 0.2, 0.07, 0.02),
        (np.sin(K / 4), 0.4, 0.2, 0.1),
    ],
)
def test_many_small_outliers(x, share, size, most):
    assert misjudged(x, share, size) < most


def test_many_small_outliers_among_fast_turns():
    assert misjudged(system("lorenz").x[:, 0], 0.2, 0.07) < 0.02


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("offsets", [[0.5] * 10, [1, 1.3, 1]])
def test_a_burst_under_noise_is_no_peak(offsets, seed):
    y, burst = spoiled(SLOW, seed, noise=0.005)[0], 200 + np.arange(len(offsets))
    y[burst] += offsets
    fixed = repaired(y)
    assert not fixed.kept[burst].any()
    assert_allclose(fixed.x, SLOW, atol=0.01)


def test_a_tall_peak_is_no_burst():
    assert repaired(SLOW + 3 * np.maximum(1 - abs(K - 300.3) / 6, 0)).kept.all()


def test_a_constant_sensor_has_no_long_gap_at_a_glitch():
    y = np.full(100, 7.3)
    y[10:13] = -999
    assert not repaired(y).in_gap.any()


def test_a_digitised_sensor_at_rest_may_flicker_by_a_level():
    y = np.round(20 * np.sin(np.maximum(K - 350, 0) / 40) ** 4)
    y[[50, 120, 200]] += 1
    fixed = repaired(y)
    assert (~fixed.kept).sum() <= 1
    assert fixed.noise == pytest.approx(1 / np.sqrt(12))


def test_readings_that_come_in_pairs():
    t = K // 2 + 0.01 * (K % 2)
    x = np.sin(t / 15)
    errors = [repaired(spoiled(x, seed, 0.1, noise=0.01)[0], t).x - x for seed in range(5)]
    assert np.std(errors) < 0.002


def test_a_sensor_with_too_few_updates_keeps_its_repeats():
    y = np.array([0, 0.001, 1, 3, 2, 5, 4, 7, 9]).repeat(20)
    assert repaired(y).kept.mean() > 0.5


def test_a_huge_placeholder_in_a_tiny_signal():
    y = 1e-80 * SLOW
    y[100] = 1e99
    assert_array_equal(np.flatnonzero(~repaired(y).kept), [100])


@pytest.mark.parametrize(("width", "is_long"), [(None, True), (12, False)])
def test_a_gap_is_long_unless_the_width_spans_it(width, is_long):
    y = np.where(abs(K - 300) < 15, np.nan, SLOW)
    fixed = repaired(y, width=width, derivative=2)
    assert_array_equal(fixed.in_gap, np.isnan(y) & is_long)
    assert not fixed.x_dot[fixed.in_gap].any()


@pytest.mark.parametrize(("noise", "width"), [(0, 30), (10, 600)])
def test_a_width_that_removes_little_or_only_noise_does_not_blur(noise, width):
    assert not repaired(spoiled(SLOW, 0, noise=noise)[0], width=width).blurred


def test_scales_stay_finite_when_no_reading_is_kept():
    trial = Readings(K, SLOW, 0 * K, 0).smooth(0 * K, np.ones(600))
    noise = local_noise(trial.sizes, K < 0)
    assert np.isfinite(noise).all()
    assert np.isfinite(local_widths(trial, noise)).all()
