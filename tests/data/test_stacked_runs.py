"""Runs in one table are told from replicates."""

import numpy as np
import pandas as pd
import pytest

from pysindy_ilts._data.reading import read_columns, read_every_column


def stacked(n_runs=3, n_times=15, repeats=1):
    times = np.repeat(np.arange(n_times), repeats)
    who = np.repeat([f"p{k}" for k in range(n_runs)], len(times))
    c = np.random.default_rng(0).normal(size=len(who))
    return pd.DataFrame({"h": np.tile(times, n_runs), "c": c, "who": who})


def named(table, doses=(), by=None):
    return read_columns(table, "h", by=by)[0].record(["c"], doses, doses).stacked_by


def in_time(table):
    return table.sample(frac=1, random_state=0).sort_values("h")


@pytest.mark.parametrize("shape", [(2, 3, 1), (3, 15, 1), (40, 4, 1), (2, 5, 2), (3, 8, 3)])
def test_runs_that_share_their_times(shape):
    table = stacked(*shape)
    assert named(in_time(table)) == named(table.sort_values("h", kind="stable")) == ["who"]
    assert named(in_time(table).set_index("who")) == ["who"]
    for unsorted in table, table[::-1], table.sample(frac=1, random_state=1):
        with pytest.raises(ValueError, match=r"restart along with the column 'who'.*pass by='who'"):
            named(unsorted)
    assert named(table, by="who") == []


def test_runs_with_gaps_and_times_of_their_own():
    table, rng = stacked(5, 12), np.random.default_rng(0)
    assert named(in_time(table.sample(frac=0.7, random_state=0))) == ["who"]
    uneven = table.assign(h=table.h * rng.uniform(0.98, 1.02, 60))
    assert named(in_time(uneven)) == ["who"]  # they share t = 0
    with pytest.raises(ValueError, match=r"'who', first in row 11"):
        named(uneven[uneven.h > 0])


def test_the_column_that_explains_most_is_named():
    table = stacked(4)
    weight, sex = (table.who.map(dict(p0=1.5, p1=2.5, p2=v, p3=w)) for v, w in [(3, 4), (1.5, 2.5)])
    assert named(in_time(pd.concat([weight.rename("kg"), sex.rename("sex"), table], axis=1))) == [
        "who"
    ]


def test_runs_within_runs():
    table = pd.concat([stacked().assign(period=k) for k in (1, 2)])
    assert named(table, by="who") == ["period"]
    assert named(in_time(table)) == ["who", "period"]
    with pytest.raises(ValueError, match=r"columns 'who' and 'period'.*by=\['who', 'period'\]"):
        named(table)
    with pytest.raises(ValueError, match=r"of x\[1\] restart.*as one table, with by='who'"):
        named([stacked(1), stacked()])


def test_one_odd_run_among_many_is_no_sign():
    table = stacked(5, 3, 2).assign(flag=[0, 1] * 3 + [0] * 24)
    assert named(table[:6]) == ["flag"]
    assert named(table, by="who") == []


def test_a_library_takes_numbered_runs_for_no_sensor_in_silence():
    table = in_time(stacked()).assign(who=lambda rows: rows.who.str[1].astype(int))
    assert read_every_column(table, "h")[0].stacked_by == ["who"]
    assert read_every_column(table.to_numpy(), "h", None, list(table))[0].stacked_by == ["who"]


@pytest.mark.parametrize(("n_times", "repeats"), [(8, 2), (15, 2), (8, 3), (10, 6), (40, 3)])
def test_measured_columns_beside_replicates(n_times, repeats):
    table, rng = stacked(1, n_times, repeats), np.random.default_rng(1)
    n, alarms = len(table), 0
    for _ in range(10):
        measured = {f"of {k}": rng.integers(k, size=n) for k in (2, 3, 5, 10, 30)}
        measured |= {"noise": rng.normal(size=n), "drift": (table.h + rng.normal(size=n)).round()}
        alarms += bool(named(table.assign(**measured)))
    assert alarms == 0


def test_other_columns_beside_replicates():
    table = stacked(1, 10, 3)
    others = {"tube": range(30), "day": table.h, "late": table.h > 4, "lists": [[1]] * 30}
    assert named(table.assign(**others, note=["spilt"] + [None] * 29)) == []
    assert named(table.assign(c=[0, 1, 2] * 10)) == []  # a sensor is no label


def test_a_setting_that_is_logged_before_and_after_each_switch():
    h = np.concatenate([np.arange(k, k + 5) for k in range(0, 80, 4)])
    assert named(pd.DataFrame({"h": h, "c": np.sin(h), "valve": np.arange(100) // 5 % 2})) == []


def test_sensors_that_have_rows_of_their_own():
    table = in_time(stacked(2))
    table = table.assign(c=table.c.where(table.who == "p0"), d=table.c.where(table.who == "p1"))
    assert read_columns(table, "h")[0].record(["c", "d"], []).stacked_by == []


@pytest.mark.parametrize("placeholder", [np.nan, 0])
def test_doses_at_the_times_of_readings(placeholder):
    readings = stacked(1).assign(amount=np.nan, event=0)
    table = pd.concat([readings, readings.assign(c=placeholder, amount=5, event=1)])
    assert named(in_time(table), ["amount"]) == []
    two = pd.concat([table, table.assign(who="p1")])
    assert named(in_time(two), ["amount"]) == ["who"]
    assert named(two, ["amount"], by="who") == []


def test_people_who_share_only_the_time_of_their_dose():
    table = stacked().assign(amount=lambda rows: 5.0 * (rows.h == 0))
    table = table.assign(h=table.h * np.linspace(1, 1.01, 45), c=table.c.where(table.h > 0))
    assert named(in_time(table), ["amount"]) == ["who"]


def test_rows_that_are_merely_out_of_order():
    table = stacked(1).assign(late=lambda rows: rows.h > 7, tube=range(15))
    doses = pd.DataFrame({"h": [0, 5], "late": "dose"})
    for unsorted in (
        table[::-1],
        table.sample(frac=1, random_state=0),
        pd.concat([stacked(1), doses]),
    ):
        assert named(unsorted) == []
