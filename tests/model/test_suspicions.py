"""Faults of a record that the fit would absorb without a sign."""

import numpy as np
import pysindy as ps
import pytest
from motions import TIMES, fit, pendulum, pendulum_library, spoil
from scipy.signal import lfilter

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


@pytest.mark.parametrize(("unit", "warns"), [(np.degrees, True), (np.asarray, False)])
def test_a_period_in_other_units_than_the_readings(unit, warns):
    angle = unit(spoil(pendulum(speed=12)[:, 0], noise=1e-3, fraction=0))
    model = fit(pendulum_library(), angle, order=2, period=2 * np.pi)
    assert ("np.radians" in str(model.said)) == warns
