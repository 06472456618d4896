"""Two rules that seldom change a whole fit, checked where they are made."""

from dataclasses import replace

import numpy as np
import pytest

from pysindy_ilts._data.record import Trajectory
from pysindy_ilts._likelihood import input_timing as inputs
from pysindy_ilts._likelihood.linearisation import Estimate
from pysindy_ilts._likelihood.measurement_noise import first_noise
from pysindy_ilts._likelihood.process_noise import first_process_noise, revise
from pysindy_ilts._solvers.elimination import LeaveOneOut
from pysindy_ilts._solvers.grid import Grid
from pysindy_ilts._solvers.iterate import Iterate
from pysindy_ilts._solvers.scales import scales_of
from pysindy_ilts._solvers.timeline import make_timeline
from pysindy_ilts._systems.library import Library
from pysindy_ilts._systems.parameters import Parameters
from pysindy_ilts._systems.sensors import Direct
from pysindy_ilts._systems.system import System

T = 0.05 * np.arange(200)
X = 0.05 * np.cumsum(np.append(0, np.cos(T[:-1])))[:, None]  # x' = u, held
GRID = Grid.at_knots(make_timeline([Trajectory(T, X, np.cos(T)[:, None])], np.array([np.inf])))
MOTION = scales_of(GRID, X)
DYNAMICS = Library(lambda points: points, 2, np.arange(1), MOTION.spread)
SYSTEM = System(DYNAMICS, Direct(1), Parameters.linear(2), np.eye(1) > 0, *np.zeros((2, 0), int))
AT = Iterate(SYSTEM, GRID, np.array([0.0, 1.0]), X)
PROCESS = first_process_noise(AT, MOTION, np.array([1e-4]))


@pytest.mark.parametrize(("grown", "enters"), [(1, True), (0.1, False)])
def test_no_disturbance_enters_while_the_states_can_still_follow_a_pulse(grown, enters):
    steps = LeaveOneOut(np.where(np.arange(199) == 80, 100.0, 1)[:, None], np.ones((199, 1)))
    process = replace(PROCESS, horizon=grown * PROCESS.horizon)
    revised = revise(process, AT, steps, MOTION, MOTION.rate, np.zeros(1), admit=True)
    assert revised.extra.any() == enters


@pytest.mark.parametrize(("penalty", "hold"), [(10, 0), (1e9, None)])
def test_a_held_input_must_gain_its_penalty(penalty, hold):
    noise = first_noise(np.full(X.shape, 1e-4), X, np.isfinite(X), MOTION.spread)
    process = replace(PROCESS, level=1e-6 * PROCESS.level)
    assert (
        inputs.choose_input_hold(
            Estimate(SYSTEM, GRID, AT.params, X, noise, process), penalty
        ).grid.hold
        == hold
    )
