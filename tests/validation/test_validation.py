from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pysindy_ilts import repair
from pysindy_ilts._data.times import as_times, times_of_each
from pysindy_ilts._validation import as_floats, as_periods

# Half-hours across the night in which these clocks go forward.
ZONED = pd.date_range("2026-03-29", periods=20, freq="30min", tz="Europe/Berlin")
PLAIN = ZONED.tz_convert(None)
ELAPSED = PLAIN - PLAIN[0]
CLOCKS = [
    *(ZONED, PLAIN, ELAPSED, ZONED.as_unit("s"), PLAIN.as_unit("ms")),
    *(pd.Series(ZONED), pd.Series(PLAIN), pd.Series(ELAPSED), PLAIN.to_frame()),
    *(PLAIN.to_numpy(), PLAIN.to_numpy().astype("M8[m]"), ELAPSED.to_numpy()[:, None]),
    *(list(ZONED), list(ZONED.to_pydatetime()), list(PLAIN.to_pydatetime())),
    *(list(PLAIN.to_numpy()), list(ELAPSED), list(ELAPSED.to_pytimedelta())),
    *(ELAPSED[1], timedelta(minutes=30), np.timedelta64(30, "m")),
]


@pytest.mark.parametrize("t", CLOCKS)
def test_dates_and_durations_are_seconds(t):
    seconds = 1800.0 * np.arange(20)
    assert_array_equal(as_times(t, 20), seconds)
    for slope in repair([3 * seconds, 3 * seconds], t).x_dot:
        assert_allclose(slope, 3)


@pytest.mark.parametrize("form", [pd.Index, list])
@pytest.mark.parametrize("tz", [None, "Asia/Tokyo"])
def test_nanoseconds_survive(form, tz):
    t = pd.date_range("2026-03-01", periods=5, freq="3ns", tz=tz)
    assert_allclose(as_times(form(t), 5), 3e-9 * np.arange(5), rtol=1e-14)


def test_calendar_units():
    days = [0, 366, 731]
    assert_array_equal(as_times(np.array(["2020", "2021", "2022"], "M8[Y]"), 3) / 86400, days)
    assert_array_equal(as_times([date(2020 + k, 1, 1) for k in range(3)], 3) / 86400, days)


def test_each_trajectory_may_have_its_own_clock():
    steps = [timedelta(seconds=1), timedelta(seconds=2)]
    assert times_of_each(steps, 2) == steps
    assert [as_times(t, 20)[1] for t in times_of_each([ZONED, list(PLAIN)], 2)] == [1800, 1800]
    assert times_of_each(list(PLAIN[:2]), 2) == [list(PLAIN[:2])] * 2


@pytest.mark.parametrize(
    ("t", "message"),
    [
        (pd.DatetimeIndex(["2020", None, "2022"]), r"t\[1\] is NaT.*Drop that sample"),
        (pd.DatetimeIndex([None, "2021", "2022"], tz="UTC"), r"t\[0\] is NaT"),
        ([timedelta(0), timedelta(1), pd.NaT], r"t\[2\] is NaT"),
        ([datetime(2020, 1, 1), None, datetime(2022, 1, 1)], r"t\[1\] is NaT"),
        (pd.Series([0, pd.NA, 2], dtype="Int64"), r"t\[1\] is nan"),
        ([datetime(2020, 1, 1), 1, 2], "mixes datetime64 and int"),
        (PLAIN[[0, 1, 1]], r"repeats in 1 place.*t\[1\]=2026-03-28T23:30.*np.unique"),
        ([0, 2, 1], r"goes back in 1 place.*t\[1\]=2.0 and t\[2\]=1.0. Sort"),
        (PLAIN[:0], r"shape \(0,\)"),
        (PLAIN[0], "positive time step"),
        (pd.NaT, "positive time step"),
        (timedelta(seconds=-1), "positive time step"),
        (np.timedelta64(1, "M"), "no fixed number of seconds"),
    ],
)
def test_times_that_are_refused(t, message):
    with pytest.raises(ValueError, match=message):
        as_times(t, 3)


@pytest.mark.parametrize("dtype", ["Float64", "Int32", "boolean", object])
def test_missing_values_of_pandas_are_nan(dtype):
    column = pd.Series([1, pd.NA, 0], dtype=dtype)
    for form in column, column.array, list(column), column.to_numpy(object):
        assert_array_equal(as_floats(form, "x"), [1, np.nan, 0])
    frame = pd.DataFrame({"a": column, "b": [0.5, 1.5, 2.5]})
    assert_array_equal(as_floats(frame, "x"), [[1, 0.5], [np.nan, 1.5], [0, 2.5]])


@pytest.mark.parametrize("x", [PLAIN, ZONED, pd.DataFrame({"t": ZONED, "x": 1.0})])
def test_times_are_no_readings(x):
    with pytest.raises(ValueError, match="leave a column of times out"):
        as_floats(x, "x")


def test_periods():
    assert_array_equal(as_periods(None, 2), [np.inf, np.inf])
    assert_array_equal(as_periods(360, 2), [360, 360])
    assert_array_equal(as_periods((None, 2.5), 2), [np.inf, 2.5])
    assert_array_equal(as_periods(np.array([1, np.inf]), 2), [1, np.inf])


@pytest.mark.parametrize("period", [0, -1, np.nan, True, "360", [360], [1, 2, 3], [[1, 2]], [1, 0]])
def test_periods_that_are_refused(period):
    with pytest.raises(ValueError, match=r"period=.*one a sensor"):
        as_periods(period, 2)
