"""A switch is held between samples while the weather beside it varies."""

import functools
import pickle
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from pysindy_ilts import TrimmedODE, TrimmedSINDy

T = np.arange(0, 70, 0.25)


def inputs(t, level):
    return np.column_stack([level + 6 * np.sin(0.35 * t), 1.0 * (t % 8 < 3)])


@functools.cache
def tank(level):
    def rate(t, x):
        outside, pump = inputs(np.array([t]), level)[0]
        return (outside - x) / 5 + 2 * pump

    return solve_ivp(rate, (0, 70), [level + 9], t_eval=T, max_step=0.02, rtol=1e-9).y[0]


def readings(level, seed=0):
    return np.random.default_rng(seed).normal(tank(level), 0.05)


@pytest.mark.parametrize(("level", "seed"), [(20, 0), (290, 1), (1000, 2)])
def test_no_false_term_makes_up_for_the_timing(level, seed):
    model = TrimmedSINDy().fit(readings(level, seed), T, inputs(T, level))
    assert_allclose(model.coefficients()[0], [0, -0.2, 0.2, 2, 0, 0, 0, 0, 0, 0], rtol=0.01)


@pytest.mark.parametrize("formula", [None, "x' = k*(outside - x) + g*pump"])
def test_simulations_and_forecasts_time_each_input_as_the_fit_did(formula):
    u, truth, n = inputs(T, 20), tank(20), 200
    model = TrimmedODE(formula) if formula else TrimmedSINDy()
    model.fit(readings(20)[:n], T[:n], u=u[:n], feature_names=["x", "outside", "pump"])
    model = pickle.loads(pickle.dumps(model))
    # Half a step of either input would make an error of 0.13 or more.
    with nullcontext() if formula else pytest.warns(UserWarning, match="Last time point"):
        path = model.simulate([truth[0]], T, u=u)[:, 0]
    assert_allclose(path, truth[: len(path)], atol=0.04)
    assert_allclose(model.forecast(T[n:], u=u[n:]).mean[:, 0], truth[n:], atol=0.04)


def test_a_controllers_output_is_held_although_it_changes_at_every_sample():
    rng = np.random.default_rng(0)
    u = np.column_stack([3 * np.sin(0.6 * T), rng.normal(size=len(T))])
    x = [0.0]
    for start, drive in zip(T[:-1], u[:, 1], strict=False):
        step = solve_ivp(
            lambda t, x, drive=drive: 3 * np.sin(0.6 * t) + 2 * drive - 0.5 * x,
            (start, start + 0.25),
            x[-1:],
            rtol=1e-9,
        )
        x.append(step.y[0, -1])
    model = TrimmedSINDy().fit(rng.normal(x, 0.02), T, u)
    assert_array_equal(np.flatnonzero(model.coefficients()), [1, 2, 3])
    assert_allclose(model.coefficients()[0, 1:4], [-0.5, 1, 2], rtol=0.01)
