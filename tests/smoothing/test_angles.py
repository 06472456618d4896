import numpy as np
import pytest

from pysindy_ilts._smoothing.angles import first_wrap, unwrap

T = np.arange(600.0)
ALL = np.ones(600, dtype=bool)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("swing", "noise"), [(900, 1), (900, 5), (100, 12)])
def test_the_track_follows_fast_swings_and_noisy_readings(swing, noise, seed):
    rng = np.random.default_rng(seed)
    angle = swing * np.sin(T / 10) + rng.normal(0, noise, 600)
    bad = rng.random(600) < 0.05
    y = np.where(bad, rng.uniform(0, 360, 600), angle) % 360
    assert np.ptp((unwrap(T, y, 360) - angle)[~bad]) < 1e-9


def test_the_first_wrap_is_found():
    assert first_wrap(T, (T + 200.5) % 360, ALL) == 160


def test_a_glitch_that_was_kept_is_no_wrap():
    y = np.sin(T / 30)
    y[141] = 1
    assert first_wrap(T, y, ALL) is None


def test_a_step_of_a_third_of_the_range_is_no_wrap():
    assert first_wrap(T, np.sin(T / 30) + (T > 300), ALL) is None


def test_motion_across_a_gap_is_no_wrap():
    assert first_wrap(T, np.sin(T / 30), (T < 50) | (T > 140)) is None


def test_there_is_no_wrap_without_readings():
    assert first_wrap(T, T, ~ALL) is None
