"""After a fit on dates, further dates are on the same clock."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysindy_ilts import InputWarning, TrimmedODE, TrimmedSINDy

T = np.arange(60) / 4
FORMULA = "x' = a*sin(t) - k*x"
FIRST, SECOND = pd.Timestamp("2026-01-01"), pd.Timestamp("2026-01-09 00:00:02")


def solution(t):
    return (np.sin(t) - np.cos(t)) / 2 + 2 * np.exp(-t)


def table(t=T, origin=FIRST, **more):
    x = np.random.default_rng(0).normal(solution(t), 0.003)
    return pd.DataFrame({"day": origin + pd.to_timedelta(t, "s"), "x": x, **more})


def assert_on_the_clock(model, t, origin, **run):
    rows, true = table(t, origin), solution(t)
    assert_allclose(model.simulate(true[:1], rows.day, **run)[:, 0], true, atol=0.02)
    assert_allclose(model.predict(rows, t="day", **run)[:, 0], np.sin(t) - true, atol=0.03)
    assert_allclose(
        model.predict(true[:1], t=rows.day[0], **run), np.sin(t[0]) - true[0], atol=0.02
    )
    assert model.score(rows, "day", **run) > 0.99


@pytest.fixture(scope="module")
def one():
    return TrimmedODE(FORMULA).fit(table(), "day")


@pytest.fixture(scope="module")
def two():
    return TrimmedODE(FORMULA).fit({"p": table(), "q": table(origin=SECOND)}, "day")


@pytest.mark.parametrize("t", [T, T[13:], T + 21])
def test_one_run(one, t):
    assert_on_the_clock(one, t, FIRST)


def test_durations():
    origin = pd.Timedelta(seconds=5)
    assert_on_the_clock(TrimmedODE(FORMULA).fit(table(origin=origin), "day"), T[13:], origin)


def test_dates_far_from_the_record_may_be_another_experiment(one):
    with pytest.warns(InputWarning, match="far from the fitted record.*seconds since"):
        assert_on_the_clock(one, T + 1000, FIRST)
    assert_on_the_clock(one, T + 1000, FIRST, run=0)
    assert one.score(table(origin=SECOND), T) > 0.99


def test_a_written_start_holds_for_another_experiment():
    rows = table().assign(x=lambda rows: rows.x - solution(T) + 2 * np.exp(-T / 4))
    model = TrimmedODE("x' = -k*x; x(0) = 2", detection_limit={"x": 0.1}).fit(rows, "day")
    assert model.score(rows[20:], "day") > 0.99
    assert model.score(rows.assign(day=rows.day + pd.Timedelta(days=3)), "day") > 0.99


def test_dates_show_their_run(two):
    for origin in FIRST, SECOND:
        assert_on_the_clock(two, T, origin)
        assert_on_the_clock(two, T[13:], origin)
    assert_on_the_clock(two, T, pd.Timestamp("2026-02-01 00:00:01"))  # a new run
    rows = pd.concat([table(), table(origin=SECOND)])
    assert_allclose(
        two.predict(rows, t="day")[:, 0], np.tile(np.sin(T) - solution(T), 2), atol=0.03
    )


def test_runs_are_continued(two):
    later = [table(T + 16), table(T + 16, SECOND)]
    assert two.score(later, "day") > 0.99
    assert two.score({"q": later[1], "new": table(origin=later[0].day[0])}, "day") > 0.99
    assert_on_the_clock(two, T + 16, SECOND, run="q")
    with pytest.warns(InputWarning, match=r"counted from the start of x\['q'\]. Say with run="):
        assert_on_the_clock(two, T + 16, SECOND)


def test_dates_after_a_fit_on_numbers():
    with pytest.warns(InputWarning, match="another kind of time.*taken for t = 0"):
        assert_on_the_clock(TrimmedODE(FORMULA).fit(table()[["x"]], T), T, FIRST)


def test_a_function_of_time_gets_the_fits_seconds():
    rows = table()
    model = TrimmedSINDy().fit(rows, "day", np.sin(T))
    path = model.simulate(model.x_[13], rows.day[13:], np.sin)
    assert_allclose(path[:, 0], solution(T[13:]), atol=0.02)
    assert model.score(rows[13:], "day", u=np.sin(T[13:])) > 0.99
