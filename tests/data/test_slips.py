"""Slips in the arguments of a fit, which the error must name."""

import numpy as np
import pandas as pd
import pytest

from pysindy_ilts import TrimmedSINDy
from pysindy_ilts._data.restarts import lone_stray

T = np.linspace(0, 14, 57)
TABLE = pd.DataFrame({"t": T, "x": np.random.default_rng(0).normal(50 * np.exp(-0.3 * T), 0.5)})


@pytest.mark.parametrize("time", [250.0, -999.0])
def test_a_mistyped_time_is_named(time):
    times = np.where(np.arange(57) == 10, time, T)
    with pytest.raises(ValueError, match=f"t is {time} in row 10 of x, .* may be mistyped"):
        TrimmedSINDy().fit(TABLE.assign(t=times), "t")


def test_only_one_time_can_be_a_stray():
    assert lone_stray(np.array([5, 4, 30, 2, 1])) == 2
    for times in [0, 1, 2, 0, 1, 2], [0, 1, 0, 1], [0, 1, 2]:
        assert lone_stray(np.array(times)) is None


@pytest.mark.parametrize("u", ["f", ["f"], ["f", "g"]])
def test_inputs_given_by_their_names(u):
    table = TABLE.assign(f=np.sin(T), g=np.cos(T))
    for x in table, [table, table]:
        with pytest.raises(ValueError, match=r"names columns of x.*u=table\[\['f'.*table.drop"):
            TrimmedSINDy().fit(x, t="t", u=u)
