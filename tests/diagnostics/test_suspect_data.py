"""Faults of a record that the fit would absorb without a sign."""

import numpy as np
import pysindy as ps
import pytest
from motions import TIMES, fit, pendulum, pendulum_library, spoil
from scipy.signal import lfilter

from pysindy_ilts._data.reading import read_every_column
from pysindy_ilts._diagnostics.suspect_data import suspect_data

PULSES = 1.0 * (np.arange(800) % 200 == 50)


def said(u, logged):
    x = lfilter([0, 0.1], [1, -0.9], u)
    return str(fit(ps.PolynomialLibrary(2), spoil(x, noise=0.01), u=logged).said)


@pytest.mark.parametrize("glitch", [-999, 5])
def test_glitches_in_an_input(glitch):
    logged = np.where(PULSES, glitch, np.sin(TIMES))
    expected = (
        f"input u0 has 4 brief spike(s) far outside its range, the first {glitch} at sample 50"
    )
    assert expected in said(np.sin(TIMES), logged)


@pytest.mark.parametrize("u", [PULSES, np.random.default_rng(0).standard_normal(800)])
def test_pulses_and_white_noise_are_fair_inputs(u):
    assert "spike" not in said(u, u)


def suspected(x, t, u=None):
    return str(
        suspect_data(
            read_every_column(x, t, u, ["x", "u"][: 1 + (u is not None)])[0], np.array([np.inf])
        )
    )


@pytest.mark.parametrize("wet", [0.15, 0.3, 0.6])
@pytest.mark.parametrize("sign", [1, -1])
def test_showers_are_no_glitches_but_placeholders_among_them_are(wet, sign):
    rng = np.random.default_rng(1)
    for amounts in rng.gamma(0.6, 8, (10, 800)):
        rain = sign * amounts * (rng.random(800) < wet)
        assert "spike" not in suspected(TIMES, TIMES, rain)
        for glitch in -999, 999:
            assert "4 brief" in suspected(TIMES, TIMES, np.where(PULSES, glitch, rain))


@pytest.mark.parametrize("u", [1.0 * (np.sin(TIMES) > 0), np.sin(2 * TIMES).clip(0)])
def test_glitches_in_an_input_that_rests(u):
    assert "4 brief" in suspected(TIMES, TIMES, np.where(PULSES, 5, u))


@pytest.mark.parametrize("count", [2, 3, 20])
def test_a_coarse_clock_is_told_from_replicates(count):
    ticks = np.repeat(TIMES[::count], count)[:800]
    assert "pass the time step" in suspected(spoil(np.sin(TIMES), noise=0.001), ticks)
    for noise in 0, 0.001, 0.3:
        assert suspected(spoil(np.sin(ticks), noise=noise), ticks) == "[]"


@pytest.mark.parametrize(("unit", "warns"), [(np.degrees, True), (np.asarray, False)])
def test_a_period_in_other_units_than_the_readings(unit, warns):
    angle = unit(spoil(pendulum(speed=12)[:, 0], noise=1e-3, fraction=0))
    model = fit(pendulum_library(), angle, order=2, period=2 * np.pi)
    assert ("np.radians" in str(model.said)) == warns
