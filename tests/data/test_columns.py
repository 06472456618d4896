"""Columns are read by their names."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pysindy_ilts._data import reading

DAY, A, B = np.array([[0, 1, 1, 3], [5, 6, np.nan, 8], [2, 4, 6, 9]])
FRAME = pd.DataFrame({"a": A, "day": DAY, "note": list("wxyz"), "b": B})
ARRAY = np.column_stack([A, B])


def read_columns(*data):
    return reading.read_columns(*data)[0]


def times(columns):
    return columns.record([], []).times


def readings(columns, names):
    return [run.readings for run in columns.record(names, []).trajectories]


def inputs(columns, names):
    return [run.inputs for run in columns.record([], names).trajectories]


@pytest.mark.parametrize(
    "data",
    [
        (FRAME, "day"),
        (FRAME.convert_dtypes(), FRAME.day),
        (FRAME.set_index("day"), "day"),
        (FRAME.to_dict("list"), "day"),
        (FRAME.to_records(index=False), "day"),
        (FRAME.to_numpy(), "day", None, list(FRAME)),
        (FRAME.assign(day=pd.to_datetime(DAY, unit="s", utc=True)), "day"),
        (FRAME.a, "day", FRAME[["b", "day"]]),
        (FRAME[["a"]], DAY, B, ["b"]),
        (A, "day", np.column_stack([DAY, B]), ["a", "day", "b"]),
        (np.ma.masked_equal(np.nan_to_num(ARRAY), 0), DAY, None, ["a", "b"]),
        (pd.DataFrame(ARRAY, columns=["p", "q"]), DAY, None, ["a", "b"]),
    ],
)
def test_every_kind_of_table(data):
    columns = read_columns(*data)
    assert not columns.several
    assert_array_equal(times(columns), [DAY])
    assert_array_equal(readings(columns, ["b", "a"]), [ARRAY[:, ::-1]])
    assert_array_equal(inputs(columns, ["b"]), [B[:, None]])
    assert inputs(columns, [])[0].shape == (4, 0)
    assert ("day" in columns.names) == (data[1] is not DAY and not isinstance(data[1], str))


def test_columns_without_names():
    columns = read_columns(ARRAY, 0.5, B)
    assert columns.names == ["x0", "x1", "u0"]
    assert_array_equal(times(columns), [[0, 0.5, 1, 1.5]])


def test_runs_in_other_orders_or_without_a_column():
    runs = [FRAME[["b", "day"]][:2], FRAME.iloc[:, ::-1], {"c": B, "day": DAY, "a": A}]
    columns = read_columns(runs, "day")
    assert columns.names == ["b", "note", "a", "c"]
    first, second, third = readings(columns, ["a", "b"])
    assert_array_equal(first, [[np.nan, 2], [np.nan, 4]])
    assert_array_equal(second, ARRAY)
    assert_array_equal(third, ARRAY * [1, np.nan])
    assert [len(part) for part in columns.record([], []).as_passed(np.arange(10))] == [2, 4, 4]


def test_new_names_follow_the_columns():
    runs = [FRAME[["a", "b"]], FRAME[["b", "a"]], ARRAY]
    assert_array_equal(readings(read_columns(runs, 1, None, ["p", "q"]), ["p", "q"]), [ARRAY] * 3)


@pytest.mark.parametrize(
    ("u", "name"),
    [
        ([3, 7], "u0"),
        ([[3], [7]], "u0"),
        (np.array([3, 7]), "u0"),
        ([[[0, 3]], [[0, 7]]], "u1"),
        ([{"dose": 3}, pd.Series({"mass": 70, "dose": 7})], "dose"),
    ],
)
def test_one_number_a_run(u, name):
    found = inputs(read_columns([FRAME, FRAME[:3]], "day", u), [name])
    assert [part.tolist() for part in found] == [[[3]] * 4, [[7]] * 3]


def test_the_results_are_copies():
    t, x = DAY.copy(), ARRAY.copy()
    columns = read_columns(x, t)
    for array in *times(columns), *readings(columns, ["x0"]), *inputs(columns, ["x1"]):
        array[:] = -1
    assert_array_equal(x, ARRAY)
    assert_array_equal(t, DAY)


def test_only_what_is_asked_for_is_checked():
    columns = read_columns(FRAME[["a", "a", "b", "note"]], 1)
    assert_array_equal(readings(columns, ["b"])[0][:, 0], B)
    with pytest.raises(ValueError, match=r"x has 2 columns named 'a'.*Rename"):
        readings(columns, ["a"])
    with pytest.raises(ValueError, match=r"x\['note'\] must hold numbers"):
        readings(columns, ["note"])


@pytest.mark.parametrize(
    ("data", "name", "message"),
    [
        ((FRAME, "days"), "b", r"t='days' names no column.*'day'"),
        (({"b": B, "day": 1}, "day"), "b", "pass each sample's time"),
        ((FRAME, "day"), "a", "x is nan at sample 2, column 'a'.*Fill"),
        ((FRAME, "day"), "c", "Neither x nor u has the column 'c'"),
        ((FRAME, "day", {"b": B}), "b", "Both x and u"),
        ((FRAME, "day", {"c": B[:3]}), "c", r"u\['c'\] has shape \(3,\).*4 samples"),
        (([FRAME, FRAME[["a"]]], 1), "b", r"Neither x\[1\] nor u\[1\]"),
        (([ARRAY, A], 1), "x0", r"\[2, 1\] columns, and x\[1\] has no names"),
        ((ARRAY, 1, None, ["a"]), "a", "must list 2 names"),
        ((FRAME[:0], 1), "a", "x holds no samples"),
    ],
)
def test_bad_data(data, name, message):
    with pytest.raises(ValueError, match=message):
        inputs(read_columns(*data), [name])
