"""Tables as people save them are read as the clean one is, or the error says what to do."""

import io
from datetime import time, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pysindy_ilts import InputWarning, TrimmedODE, TrimmedSINDy
from pysindy_ilts._data.reading import read_columns, read_every_column

T = 1.5 * np.arange(24)
A = np.random.default_rng(0).normal(5 * np.exp(-0.1 * T), 0.03).round(3)
TABLE = pd.DataFrame({"t": T, "a": A, "b": np.sin(T / 4).round(3)})
CSV = TABLE.to_csv(index=False)
DAYS = pd.date_range("2026-01-01 06:30", periods=24)


def for_a_formula(x, t="t", by=None, sensors="ab", inputs=(), doses=()):
    return read_columns(x, t, by=by)[0].record(list(sensors), inputs, doses)


def for_a_library(x, t="t", by=None):
    return read_every_column(x, t, by=by)[0]


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def with_empty_rows(table):
    return table.reindex([-1, *table.index[:5], -2, *table.index[5:], -3]).reset_index(drop=True)


both = pytest.mark.parametrize("read", [for_a_formula, for_a_library])

FORMS = {
    "shuffled": TABLE.sample(frac=1, random_state=0),
    "reversed": TABLE[::-1],
    "by value": TABLE.sort_values("a"),
    "halves swapped": pd.concat([TABLE[12:], TABLE[:12]]),
    "every other row first": pd.concat([TABLE[::2], TABLE[1::2]]),
    "a row added later": pd.concat([TABLE.drop(7), TABLE[7:8]]),
    "empty rows": with_empty_rows(TABLE),
    "both": with_empty_rows(TABLE).sample(frac=1, random_state=1),
    "spaces": TABLE.rename(columns={"t": "\ufefft ", "a": ' "a"', "b": "\xa0b\t"}),
    "text": with_empty_rows(TABLE).astype(object).fillna(" ").map(str),
    "nullable": with_empty_rows(TABLE).convert_dtypes(),
    "a separator at each end": csv(CSV.replace("\n", ",\n")),
}


@both
@pytest.mark.parametrize("form", FORMS)
def test_the_same_record_and_the_callers_rows(read, form):
    table = FORMS[form]
    record = read(table)
    assert record.sensors == ["a", "b"]
    assert_array_equal(record.times[0], T)
    assert_array_equal(record.readings, TABLE[["a", "b"]])
    passed = table.iloc[:, 1:3].apply(pd.to_numeric, errors="coerce").astype(float)
    assert_array_equal(record.as_passed(record.readings), passed)
    assert_array_equal(record.from_passed(passed.to_numpy()), record.readings)


@both
def test_each_of_several_tables_keeps_its_rows(read):
    tables = [FORMS["both"], TABLE[:9], FORMS["reversed"]]
    record = read(tables)
    for found, table in zip(record.as_passed(record.readings), tables, strict=True):
        assert_array_equal(found, table[["a", "b"]])
    assert record.place_of(24 + 9) == "row 23 of x[2]"


@both
@pytest.mark.parametrize("grouped", [False, True])
def test_empty_rows_belong_to_no_run(read, grouped):
    runs = pd.concat([TABLE.assign(id=k) for k in (7, 3)], ignore_index=True)
    table = with_empty_rows(runs).rename(columns={"id": " id"})
    record = read(table.groupby(" id")) if grouped else read(table, by=" id")
    assert repr(record.labels) == "[3, 7]"
    assert_array_equal(record.times, [T, T])
    assert_array_equal(record.as_passed(record.readings), table[["a", "b"]])


def test_spaces_make_no_other_label_and_a_dash_may_be_one():
    table = with_empty_rows(TABLE.assign(id=["p", "p ", "-"] * 8)).fillna({"id": "-"})
    assert [len(t) for t in for_a_formula(table, by="id").times] == [8, 16]


def test_a_label_that_was_typed_in_another_way():
    labels = ["Zoe\N{COMBINING DIAERESIS}"] * 6 + ["Zoë"] * 6 + ["Aa"] * 6 + ["aa"] * 6
    assert for_a_formula(TABLE.assign(id=labels), by="id").labels == ["Aa", "Zoë", "aa"]
    with pytest.warns(InputWarning, match=r"'ZOË\.' has only 1 row.*If 'Zoë' was meant"):
        for_a_formula(TABLE.assign(id=["ZOË.", *labels[1:]]), by="id")


def test_a_title_hides_the_column_of_labels():
    with pytest.raises(ValueError, match=r"by='b' names no column.*skiprows="):
        for_a_formula(csv("Trial 4,,\n" + CSV), by="b")


def test_full_width_digits():
    table = TABLE[:2].assign(a=["\uff11\uff0e\uff15", "\uff0d\uff12"])
    assert_array_equal(for_a_formula(table).readings[:, 0], [1.5, -2])


def test_a_header_may_be_named_with_its_spaces():
    assert_array_equal(for_a_formula(TABLE.rename(columns={"t": " t"}), " t").times[0], T)
    assert for_a_library(TABLE.rename(columns={"b": "a "})).sensors == ["a", "a "]


def test_rows_at_equal_times_keep_their_order():
    table = {"t": [2, 1, 1, 0, 1], "a": [5, 3, None, 1, 4], "dose": [0, 0, 9, 0, 0]}
    (run,) = for_a_formula(table, sensors="a", inputs=["dose"], doses=["dose"]).trajectories
    assert_array_equal(run.readings[:, 0], [1, 3, np.nan, 4, 5])
    assert_array_equal(run.inputs[:, 0], [0, 0, 9, 0, 0])


def test_other_columns_follow_the_rows():
    table = FORMS["both"].assign(note="seen", mass=70)
    assert_array_equal(read_columns(table, "t")[0].values("b"), TABLE.b)
    assert_array_equal(for_a_formula(table, sensors="a", inputs=["b"]).readings[:, 0], A)


@pytest.mark.parametrize("column", ["a", "dose"])
def test_a_reading_or_a_dose_needs_a_time(column):
    table = with_empty_rows(TABLE.assign(dose=1.0))
    table.loc[6, column] = 2
    with pytest.raises(ValueError, match="t is empty in row 6 of x, which holds a reading or a d"):
        for_a_formula(table, inputs=["dose"], doses=["dose"])
    with pytest.raises(ValueError, match="t is empty in every row"):
        for_a_formula(table.assign(t=np.nan))


@both
@pytest.mark.parametrize(
    "second",
    [
        TABLE,
        TABLE.assign(t=T + 0.4, a=0.7 * A),
        TABLE.assign(a=2 * A)[3:8],
        TABLE.drop(5),
        TABLE.assign(t=T + 20.2),
    ],
)
def test_two_runs_are_not_merged(read, second):
    table = pd.concat([TABLE, second])
    with pytest.raises(ValueError, match=r"restart, first in row 24.*several runs.*list.*by="):
        read(table)
    with pytest.raises(ValueError, match="several runs"):
        read(table[::-1])


@pytest.mark.parametrize("n_times", [4, 6, 10])
def test_short_runs_at_times_of_their_own_are_not_merged(n_times):
    t = np.linspace(0, 10, n_times)
    t, levels = np.append(t, t + 0.3), np.repeat([5, 4], n_times)
    with pytest.raises(ValueError, match=f"restart, first in row {n_times}"):
        for_a_formula({"t": t, "a": levels * np.exp(-0.2 * t)}, sensors="a")


def test_readings_in_order_of_size():
    t = np.linspace(0, 10, 200)
    noisy = pd.DataFrame({"t": t, "a": np.random.default_rng(0).normal(np.exp(-t / 3), 0.01)})
    assert_array_equal(for_a_formula(noisy.sort_values("a"), sensors="a").times[0], t)
    diluted = pd.concat([TABLE.assign(a=level - T / 100) for level in (3, 2, 1)])
    with pytest.raises(ValueError, match="several runs"):
        for_a_formula(diluted)


def test_many_short_runs_are_not_merged():
    with pytest.raises(ValueError, match="restart, first in row 2"):
        for_a_formula(TABLE.assign(t=[0, 1] * 12))


def test_a_labelled_run_may_repeat_its_schedule_if_the_readings_agree():
    assert len(for_a_formula(pd.concat([TABLE, TABLE]).assign(id=1), by="id").times[0]) == 48
    with pytest.raises(ValueError, match="restart, first in row 24"):
        for_a_formula(pd.concat([TABLE, TABLE.assign(a=2 * A)]).assign(id=1), by="id")


def test_sensors_one_below_the_other_are_one_run():
    record = for_a_formula(pd.concat([TABLE[["t", "a"]], TABLE[["t", "b"]]]))
    assert_array_equal(record.readings[::2, 0], A)


@pytest.mark.parametrize(("n_times", "repeats"), [(8, 1), (24, 1), (5, 2), (8, 3), (24, 2)])
def test_shuffled_rows_are_not_taken_for_runs(n_times, repeats):
    rng, t = np.random.default_rng(0), np.repeat(T[:n_times], repeats)
    for _ in range(40):
        rng.shuffle(t)
        record = for_a_formula({"t": t, "a": rng.normal(t, 1)}, sensors="a")
        assert_array_equal(record.times[0], np.sort(t))


@both
def test_marks_for_a_gap(read):
    marks = ["", " ", "-", "\N{EN DASH}", ".", "?", "NA", "n/a", "#N/A", "null", "None", "#DIV/0!"]
    cells = [*marks, *(f" \N{MINUS SIGN}{value}" for value in A[12:])]
    assert_array_equal(read(TABLE.assign(a=cells)).readings[:, 0], [*[np.nan] * 12, *-A[12:]])


ZONED = pd.date_range("2026-03-20", periods=24, freq="24h", tz="Europe/Berlin")  # over a change


@both
@pytest.mark.parametrize(
    ("t", "first"),
    [
        (DAYS.astype(str), "2026-01-01T06:30"),
        (DAYS.strftime("%Y-%m-%d"), "2026-01-01"),
        (DAYS.strftime(" %Y/%m/%d %H:%M "), "2026-01-01T06:30"),
        (DAYS.strftime("%Y-%m-%dT%H:%M:%S.25Z"), "2026-01-01T06:30:00.25"),
        (DAYS.strftime("%Y-%m-%dT%H:%M-03:30"), "2026-01-01T10:00"),
        (ZONED.astype(str), "2026-03-19T23:00"),
        (DAYS.strftime("%d.%m.%Y"), "2026-01-01"),
        (DAYS.strftime("%m/%d/%Y %I:%M PM"), "2026-01-01T18:30"),
        (DAYS.to_period("D"), "2026-01-01"),
    ],
)
def test_dates(read, t, first):
    table = with_empty_rows(TABLE.assign(t=t)).sample(frac=1, random_state=0)
    (run,) = read(table).trajectories
    assert run.origin == np.datetime64(first)
    assert_array_equal(run.t, 86400 * np.arange(24))
    assert_array_equal(run.readings[:, 0], A)


@pytest.mark.parametrize(
    ("t", "seconds"),
    [
        ([time(8), time(8, 25), time(9, 0, 1, 500_000)], [0, 1500, 3601.5]),
        ([time(8, tzinfo=timezone(timedelta(hours=k))) for k in (2, 1, 0)], [0, 3600, 7200]),
        (["08:00:00", "8:25:00", "09:00:01.5"], [0, 1500, 3601.5]),
        (["25:00:00", "0:00:00", "0:00:30"], [0, 30, 90000]),
        (pd.to_timedelta([0, 5, 30], "h").astype(str), [0, 18000, 108000]),
        (pd.to_timedelta([0, 1, 2], "D").astype(str), [0, 86400, 172800]),
        (pd.period_range("2026-01", periods=3, freq="M"), [0, 31 * 86400, 59 * 86400]),
        (["2026-01", "2026-02", "2026-03"], [0, 31 * 86400, 59 * 86400]),
    ],
)
def test_times_of_day_durations_and_months(t, seconds):
    assert_allclose(for_a_formula(TABLE[:3], t).times[0], seconds)


@pytest.mark.parametrize(
    ("t", "message"),
    [
        (["01/01/2026", "01/02/2026", "01/03/2026"], "'01/02/2026' in row 1.*dayfirst=True"),
        (["01/02/26", "02/02/26", "13/02/26"], "order of day, month and year.*dayfirst"),
        (["01/02/2026", "02/13/2026", "14/02/2026"], "'14/02/2026' in row 2.*another order"),
        (["2026-02-27", "2026-02-28", "2026-02-29"], "'2026-02-29' in row 2, which is no date"),
        (["2026-01-01 10:00Z", "2026-01-01 11:00", None], "time zone in row 0.*none in row 1"),
        (["0", "1", "mean"], "'mean' in row 2. It begins with '0'"),
        (["h", "0", "1"], "'h' in row 0.*units"),
        (["8:00", "8:30", "9:00"], r"hours and minutes.*to_timedelta"),
        ([time(22), time(23), time(0, 30)], "go back to 00:30:00 in row 2.*midnight"),
        (pd.interval_range(0, 3), "t must hold numbers, dates or durations"),
    ],
)
def test_times_in_doubt(t, message):
    with pytest.raises(ValueError, match=message):
        for_a_formula(TABLE[:3], t)


def test_the_whole_table_shows_the_order_of_day_and_month():
    table = TABLE.assign(t=DAYS.strftime("%d/%m/%Y"), id=np.arange(24) // 12)
    assert_array_equal(for_a_formula(table, by="id").times[0], 86400 * np.arange(12))


def spoilt(cell):
    return TABLE.assign(a=[*A[:20], cell, *A[21:]])[::-1]


@pytest.mark.parametrize("model", [TrimmedODE("a' = -k*a; b' = c*a"), TrimmedSINDy()])
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (csv(TABLE.to_csv(index=False, sep=";", decimal=","), sep=";"), "'0,0' in row 0.*decimal="),
        (TABLE.assign(a=[f"{a:.2f}".replace(".", ",") for a in A]), r"x\['a'\].*decimal=','\)"),
        (spoilt("1.234,5"), r"decimal=',', thousands='\.'"),
        (spoilt("1,234"), "If that is a decimal comma.*thousands=','"),
        (spoilt("1 234.5"), "thousands=' '"),
        (csv(CSV.replace(",", ";")), "single column, 't;a;b'.*sep=';'"),
        (csv(TABLE.to_csv(index=False, sep=";", decimal=",")), "sep=';'.*decimal=','"),
        (csv(CSV.replace(",", "\t")), r"sep='\\t'"),
        (csv(CSV.replace(",", "  ")), r"sep=r'\\s\+'"),
        (csv(CSV, sep=";"), "sep=','"),
        (csv("Trial 4,,\n" + CSV), "lines above its header.*skiprows="),
        (csv("sep=,\n" + CSV), "names the separator.*skiprows=1"),
        (spoilt("<LOQ"), "'<LOQ' in row 3.*detection_limit="),
        (spoilt("n.d."), "'n.d.' in row 3.*detection_limit="),
        (TABLE.melt("t"), r"pivot\(index=..., columns='variable'"),
        (TABLE.melt("t").sort_values("t"), r"pivot\(index=..., columns='variable'"),
    ],
)
def test_the_cause_and_the_remedy_are_named(model, table, message):
    with pytest.raises(ValueError, match=message):
        model.fit(table, t="t")


def test_a_single_column_may_have_a_separator_in_its_name():
    table = pd.DataFrame({"conc, mg": ["< 0.1", "2.5", "n/a"]})
    assert_array_equal(for_a_formula(table, 1, sensors=table).readings[:, 0], [0.1, 2.5, np.nan])
