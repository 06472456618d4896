import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pysindy_ilts._smoothing.repeats import stale_repeats
from pysindy_ilts._smoothing.scales import resolution

K = np.arange(600)


def stale(y):
    return np.flatnonzero(stale_repeats(y, np.isfinite(y)))


@pytest.mark.parametrize("levels", [100, 300, 1000])
def test_a_digitised_signal_may_repeat_where_it_turns(levels):
    assert not len(stale(np.round(levels * np.sin(K / 30))))


def test_a_chance_repeat_under_noise_is_not_stale():
    y = np.round(100 * np.sin(K / 30) + np.random.default_rng(0).normal(0, 10, 600))
    assert (np.diff(y) == 0).sum() > 10
    assert not len(stale(y))


def test_a_coarse_sensor_that_sticks_on_a_slope():
    y = np.round(100 * np.sin(K / 20))
    y[245:257] = y[245]
    assert_array_equal(stale(y), np.arange(246, 257))


def test_a_glitch_does_not_split_a_plateau():
    y = np.sin(K / 30)
    y[180:200] = y[180]
    y[190] = 5
    assert_array_equal(stale(y), np.arange(181, 200))


def test_plateaus_at_one_level_are_not_joined_across_a_swing():
    y = np.sin(K / 30)
    assert_array_equal(stale(y.clip(max=0.8)), np.flatnonzero(y >= 0.8))


def test_a_held_sensor_is_held_also_where_it_turns():
    y = np.round(500 * np.sin(K // 4 * 4 / 30))
    assert np.isin(K[K % 4 > 0], stale(y)).all()


def test_a_rest_before_a_kick_is_not_stale():
    assert not len(stale(np.sin(np.maximum(K - 100, 0) / 6) * np.exp(-K / 300)))


def test_a_digitised_sensor_with_noise_of_a_level_has_no_stale_repeats():
    rng = np.random.default_rng(0)
    for _ in range(5):
        assert not len(stale(np.round(20 * np.sin(K / 30) + rng.standard_normal(600))))


def test_the_levels_of_a_switch_are_no_resolution():
    assert resolution(K // 50 % 3 * 1.0) == 0
    assert resolution(K // 50 * 0.5) == 0.5
