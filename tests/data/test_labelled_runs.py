"""One table is divided into runs by its labels, and the results find their way back to its rows."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pysindy_ilts._data.reading import read_columns, read_every_column

# `c` is the run's tens plus the sample's place in its run. Two of bo's rows share a time.
TABLE = pd.DataFrame(
    {
        "who": ["bo", "ann", "bo", "ann", "bo", "ann", "bo"],
        "h": [2.0, 5, 1, 0, 1, 3, 0],
        "c": [23.0, 12, 21, 10, 22, 11, 20],
    },
    index=[9, 8, 7, 7, 5, 4, 3],
)
NUMBERED = TABLE.assign(who=TABLE.who.map({"ann": 3, "bo": 17}))
TIMES, READINGS = [[0, 3, 5], [0, 1, 1, 2]], [10, 11, 12, 20, 21, 22, 23]
APART = {who: rows.sort_values("c") for who, rows in TABLE.groupby("who")}


def read(x, t="h", u=None, names=None, by=None, inputs=()):
    return read_columns(x, t, u, names, by)[0].record(["c"], inputs)


def inputs_of(record):
    return np.vstack([run.inputs for run in record.trajectories])[:, 0].tolist()


@pytest.mark.parametrize(
    ("x", "options", "name"),
    [
        (TABLE, {"by": "who"}, "who bo"),
        (TABLE, {"by": ["who"]}, "who bo"),
        (TABLE, {"by": TABLE.who}, "who bo"),
        (TABLE, {"by": list(TABLE.who)}, "run bo"),
        (TABLE, {"by": "who", "t": TABLE.h}, "who bo"),
        (TABLE, {"by": "who", "t": list(TABLE.h)}, "who bo"),
        (TABLE, {"by": "who", "t": {"bo": [2, 1, 1, 0], "ann": [5, 0, 3]}}, "who bo"),
        (TABLE, {"by": "name", "names": ["name", "h", "c"]}, "name bo"),
        (TABLE.rename(columns={"c": "y"}), {"by": "who", "names": ["c"]}, "who bo"),
        (TABLE[["who", "c"]], {"by": "who", "u": TABLE[["h"]]}, "who bo"),
        (TABLE.convert_dtypes(), {"by": "who"}, "who bo"),
        (TABLE.set_index("who"), {"by": "who"}, "who bo"),
        (TABLE.set_index(["h", "who"]).c, {"by": "who"}, "who bo"),
        (TABLE.to_dict("list"), {"by": "who"}, "who bo"),
        (TABLE.to_records(index=False), {"by": "who"}, "who bo"),
        (TABLE.to_numpy(), {"by": "who", "names": list(TABLE)}, "who bo"),
        (TABLE.groupby("who"), {}, "who bo"),
        (TABLE.groupby(["who"], as_index=False), {}, "who bo"),
        (TABLE.groupby("who")[["h", "c"]], {}, "who bo"),
        (TABLE.groupby("who").c, {"t": TABLE.groupby("who").h}, "who bo"),
        (TABLE.groupby(TABLE.who.to_numpy()), {}, "run bo"),
        (TABLE.groupby(TABLE.who.rename("c")), {}, "run bo"),
        (TABLE.set_index("who").groupby(level="who"), {}, "who bo"),
    ],
)
def test_every_way_to_divide_a_table(x, options, name):
    record = read(x, **options)
    assert record.labels == ["ann", "bo"]
    assert record.name_of(1) == name
    assert record.by == {"run": None}.get(name.split()[0], name.split()[0])
    assert [t.tolist() for t in record.times] == TIMES
    assert record.readings[:, 0].tolist() == READINGS
    assert_array_equal(record.as_passed(record.readings), TABLE[["c"]])
    assert_array_equal(record.from_passed(TABLE.c), record.readings)
    assert record.place_of(0) == "row 3"


@pytest.mark.parametrize("convert", [pd.DataFrame, dict, lambda rows: rows.to_records()])
@pytest.mark.parametrize("t", ["h", TIMES, {"bo": "h", "ann": TIMES[0], "cy": 1}])
def test_a_dict_of_tables(convert, t):
    record = read({who: convert(rows) for who, rows in APART.items()}, t)
    assert [t.tolist() for t in record.times] == TIMES
    assert (record.labels, record.by) == (["ann", "bo"], None)
    assert record.place_of(3) == "row 0 of x['bo']"
    passed = record.as_passed(record.readings[:, 0])
    assert passed["bo"].tolist() == [20, 21, 22, 23]
    assert_array_equal(record.from_passed(dict(reversed(passed.items()))), record.readings)


def test_a_dict_of_arrays_holds_runs_only_if_they_cannot_be_columns():
    wide = np.ones((4, 2))
    assert read({1: wide, 2: wide}, 1, names=["b", "c"]).labels == [1, 2]
    assert read({"b": wide[:, 0], "c": wide[:, 0]}, 1).run_labels == [0]
    for columns in {"b": wide[:, :1], "c": wide[:, :1]}, {"h": TABLE[["h"]], "c": TABLE[["c"]]}:
        with pytest.raises(ValueError, match=r"x\['c'\] has shape \(., 1\)"):
            read(columns, 1)


def test_a_step_counts_each_runs_rows_in_their_order():
    record = read(TABLE, 0.5, by="who")
    assert [t.tolist() for t in record.times] == [[0, 0.5, 1], [0, 0.5, 1, 1.5]]
    assert record.readings[:, 0].tolist() == [12, 10, 11, 23, 21, 22, 20]


def test_rows_at_equal_times_keep_their_order_in_a_long_table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": rng.integers(3, size=900), "h": rng.integers(5, size=900)})
    rows = sorted(range(900), key=lambda k: (table.id[k], table.h[k], k))
    assert read(table.assign(c=range(900)), by="id").readings[:, 0].tolist() == rows


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_dates_count_from_each_runs_first(zone):
    days = pd.Timestamp("2020-01-01", tz=zone) + pd.to_timedelta(TABLE.h + 7 * (TABLE.c > 15), "D")
    record = read(TABLE.assign(h=days), by="who")
    assert [(t / 86400).tolist() for t in record.times] == TIMES
    assert record.trajectories[1].origin == np.datetime64("2020-01-08")


@pytest.mark.parametrize(
    ("first", "second", "convert"),
    [
        (3, 17, np.array),
        (3, 17, lambda labels: pd.array(labels, dtype="Int64")),
        (3, 17, np.ma.array),
        (0.5, 2.0, np.array),
        (False, True, np.array),
        ("a", "b", np.array),
        ("low", "high", lambda labels: pd.Categorical(labels, ["none", "low", "high"])),
        (datetime(2020, 1, 1), datetime(2021, 1, 1), lambda each: np.array(each, "M8[ns]")),
        (timedelta(1), timedelta(2), lambda each: np.array(each, "m8[ns]")),
        ("2020-01", "2020-02", lambda labels: pd.PeriodIndex(labels, freq="M")),
    ],
)
def test_labels_are_plain_and_in_the_order_of_groupby(first, second, convert):
    column = convert([first if who == "ann" else second for who in TABLE.who])
    table = TABLE.assign(who=column)
    for record in (
        read({"who": column, "h": TABLE.h, "c": TABLE.c}, by="who"),
        read(table.groupby("who", observed=False)),
    ):
        assert record.labels == [first, second]
        assert type(record.labels[0]) is type(first)
        assert record.readings[:, 0].tolist() == READINGS


def test_other_orders_of_the_runs():
    assert read(TABLE.groupby("who", sort=False)).readings[0] == 20
    assert read(TABLE.groupby("who", sort=False)).labels == ["bo", "ann"]
    assert read(TABLE.assign(who=["b", 1] * 3 + ["b"]), by="who").labels == ["b", 1]
    assert read({"who": "ann", "h": [1, 0], "c": [1, 2]}, by="who").labels == ["ann"]


def test_several_columns():
    table = pd.concat([TABLE.assign(day=2, c=TABLE.c + 100), TABLE.assign(day=1)])
    for record in read(table, by=["day", "who"]), read(table.groupby(["day", "who"])):
        assert record.labels == [(1, "ann"), (1, "bo"), (2, "ann"), (2, "bo")]
        assert record.readings[:, 0].tolist() == READINGS + [c + 100 for c in READINGS]
        assert (record.by, record.name_of(1)) == ("day, who", "day 1, who bo")


@pytest.mark.parametrize(
    ("u", "expected"),
    [
        (pd.DataFrame({"w": TABLE.c}), READINGS),
        (TABLE.assign(w=TABLE.c).groupby("who").w, READINGS),
        ({"bo": {"w": [23, 21, 22, 20]}, "ann": {"w": [12, 10, 11]}}, READINGS),
        ({"bo": {"w": 2}, "ann": pd.Series({"w": 1})}, [1] * 3 + [2] * 4),
        (pd.Series({"bo": 2, "ann": 1}, name="w"), [1] * 3 + [2] * 4),
        (pd.DataFrame({"w": [2, 9, 1]}, ["bo", "cy", "ann"]), [1] * 3 + [2] * 4),
        ({"w": 4}, [4] * 7),
    ],
)
def test_inputs_follow_their_rows(u, expected):
    assert inputs_of(read(TABLE, u=u, by="who", inputs=["w"])) == expected


def test_inputs_without_names():
    each = [1] * 3 + [2] * 4
    assert inputs_of(read(TABLE, u=[[4]], by="who", inputs=["u0"])) == [4] * 7
    assert inputs_of(read(TABLE.sort_values("who"), u=[1, 2], by="who", inputs=["u0"])) == each
    for u in [1, 2], {"bo": 2, "ann": 1}:
        assert inputs_of(read(APART, u=u, inputs=["u0"])) == each
    assert inputs_of(read(APART, u=4, inputs=["u0"])) == [4] * 7


def test_a_formula_may_name_the_labels_but_a_library_does_not_see_them():
    assert inputs_of(read(NUMBERED, by="who", inputs=["who"])) == [3] * 3 + [17] * 4
    table = pd.concat([NUMBERED, NUMBERED.assign(h=NUMBERED.h + 10)])
    for x, by in (table, "who"), (table, table.who), (table.groupby("who"), None):
        variables = read_every_column(x, "h", by=by)[1]
        assert (variables.sensors, variables.inputs) == (["c"], [])
    record = read_every_column(table.c, table.h, by=table.who)[0]
    assert_array_equal(record.as_passed(record.readings, like_x=True), table.c, strict=True)


def spoilt(column, value, row=4):
    cells = list(TABLE.get(column, TABLE.c))
    return TABLE.assign(**{column: [value if k == row else old for k, old in enumerate(cells)]})


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (TABLE, {"by": "ID"}, r"by='ID' names no column.*\['who', 'h', 'c'\]"),
        (TABLE, {"by": ["who", "ID"]}, "by='ID' names no column"),
        (np.ones((5, 2)), {"by": "ID", "t": 1}, "by='ID' names no column.*feature_names"),
        (TABLE, {"by": 0}, "by=0 must name the column"),
        (TABLE, {"by": np.arange(3)}, r"by has labels of shape \(3,\), but x has 7 rows"),
        (TABLE, {"by": "h"}, "t='h' names the column that divides the runs too"),
        (TABLE[:0], {"by": "who"}, "x holds no samples"),
        (TABLE[:0].groupby("who"), {}, "x holds no samples"),
        ([TABLE, TABLE], {"by": "who"}, "by='who' divides one table.*x is a list.*Leave by out"),
        (APART, {"by": "who"}, "x is a dict that holds runs already"),
        (TABLE.groupby("who"), {"by": "who"}, "x is a DataFrameGroupBy that holds runs already"),
        (spoilt("who", None), {"by": "who"}, r"by='who' is empty in 1 row\(s\), first in row 4"),
        (spoilt("who", " "), {"by": "who"}, "by='who' is empty.*row 4.*Fill"),
        (spoilt("who", None).groupby("who"), {}, "grouped is empty.*row 4"),
        (spoilt("who", None).groupby("who", dropna=False), {}, "grouped is empty.*row 4"),
        (spoilt("h", np.nan), {"by": "who"}, "t is empty in row 4 of x, which holds a reading"),
        (spoilt("c", "lost"), {"by": "who"}, r"x\['c'\] must hold numbers, but is 'lost' in row 4"),
        (spoilt("w", np.nan), {"by": "who", "inputs": ["w"]}, "nan at sample 4, column 'w'"),
        (TABLE, {"by": "who", "t": np.arange(4)}, r"t has shape \(4,\), but there are 7"),
        (TABLE, {"by": "who", "t": {"cy": 1}}, "t has entries for.*none for the run 'ann'"),
        (TABLE, {"by": "who", "u": {"ann": 1}}, "u has entries for.*none for the run 'bo'"),
        (TABLE, {"by": "who", "u": {"w": [1, 2]}}, r"u\['w'\] has shape \(2,\), but there are 7"),
        (TABLE, {"by": "who", "u": [1, 2]}, r"u is a list of 2.*dict by label, as in {'ann'"),
        (APART, {"t": "day"}, r"t='day' names no column of x\['ann'\]"),
    ],
)
def test_mistakes(x, options, message):
    with pytest.raises(ValueError, match=message):
        read(x, **options)


def test_a_library_is_told_of_by_for_a_column_of_words():
    with pytest.raises(ValueError, match=r"x\['who'\] must hold numbers.*'bo'.*pass by='who'"):
        read_every_column(TABLE, 0.1)
    with pytest.raises(ValueError, match=r"pass by=\['day', 'who'\]"):
        read_every_column(TABLE.assign(day=1), 0.1, by="day")


def test_the_remedy_for_a_covariate_that_some_rows_lack():
    table = TABLE.assign(w=[np.nan, 60, 80, np.nan, np.nan, np.nan, np.nan])
    remedy = r"only value in who ann is 60.*table.groupby\('who'\)\['w'\].ffill\(\).*'first'.*\+= w"
    with pytest.raises(ValueError, match=f"nan at sample 3.*{remedy}"):
        read(table, by="who", inputs=["w"])
    filled = table.assign(w=table.groupby("who")["w"].transform("first"))
    assert inputs_of(read(filled, by="who", inputs=["w"])) == [60] * 3 + [80] * 4
    with pytest.raises(ValueError, match=r"only value is 60.*table\['w'\].ffill"):
        read(table[table.who == "ann"], 1, inputs=["w"])
    with pytest.raises(ValueError, match="no value at all in who ann"):
        read(table.assign(w=np.nan), by="who", inputs=["w"])
    with pytest.raises(ValueError, match=r"np\.interp"):
        read(table, 1, inputs=["w"])


def test_a_count_of_rows_is_not_taken_for_labels():
    table, u = NUMBERED.assign(who=NUMBERED.who // 17), pd.DataFrame({"w": [1, 2]})
    with pytest.raises(ValueError, match=r"u\['w'\] has shape \(2,\), but there are 7"):
        read(table, u=u, by="who", inputs=["w"])
    assert inputs_of(read(table, u=u.rename_axis("who"), by="who", inputs=["w"]))[2:4] == [1, 2]
