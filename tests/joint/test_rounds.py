"""Two rules that seldom change a whole fit, checked where they are made."""

from dataclasses import replace

import numpy as np
import pytest

from pysindy_ilts._joint import inputs
from pysindy_ilts._joint.elimination import Misses
from pysindy_ilts._joint.grid import Grid
from pysindy_ilts._joint.motion import measure
from pysindy_ilts._joint.noise import first_noise
from pysindy_ilts._joint.rounds import Estimate
from pysindy_ilts._joint.slack import first_slack, revise
from pysindy_ilts._joint.terms import Field

T = 0.05 * np.arange(200)[:, None]
GRID = Grid(np.full(199, 0.05), np.arange(200), np.sin(T), np.array([np.inf]), np.cos(T))
MOTION = measure(GRID, np.sin(T))
SLACK = first_slack(GRID, MOTION, np.array([1e-4]), order=1)


@pytest.mark.parametrize(("grown", "enters"), [(1, True), (0.1, False)])
def test_no_disturbance_enters_while_the_states_can_still_follow_a_pulse(grown, enters):
    misses = Misses(np.where(np.arange(199) == 80, 100.0, 1)[:, None], np.ones((199, 1)))
    slack = replace(SLACK, horizon=grown * SLACK.horizon)
    revised = revise(slack, misses, GRID, MOTION, MOTION.rate, np.zeros(1), admit=True)
    assert revised.extra.any() == enters


@pytest.mark.parametrize(("price", "hold"), [(10, 0), (1e9, None)])
def test_a_held_input_must_gain_its_price(price, hold):
    x = 0.05 * np.cumsum(np.vstack([[0], np.cos(T[:-1])]), axis=0)  # x' = u, held
    noise = first_noise(np.full(x.shape, 1e-4), x, np.isfinite(x), MOTION.spread)
    field = Field(lambda points: points, np.array([[0.0, 1.0]]), MOTION.spread)
    slack = replace(SLACK, level=1e-6 * SLACK.level)
    estimate = Estimate(replace(GRID, readings=x), x, field, noise, slack)
    assert inputs.retime(estimate, price).grid.hold == hold
