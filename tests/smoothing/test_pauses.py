"""Time steps that change by orders of magnitude from one sample to the next."""

import numpy as np
import pytest

from pysindy_ilts import repair
from pysindy_ilts._smoothing.scales import local_steps


def test_a_pause_after_the_first_sample_is_not_the_usual_step():
    assert (local_steps(np.append(0, 400.0 + np.arange(100))) == 1).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_logger_that_wakes_up_in_bursts(seed):
    t = np.cumsum(np.repeat([1, 1e-3, 1, 1e-3], [3, 30, 2, 30]))
    y = np.random.default_rng(seed).normal(np.sin(t / 10), 0.01)
    assert np.abs(repair(y, t).x - np.sin(t / 10)).max() < 0.04
