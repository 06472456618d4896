"""Cells of text: numbers, gaps and detection limits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pysindy_ilts._data.reading import read_columns, read_every_column

CELLS = ["2.5", "<0.1", "< 0.1", "≤.5", " <=1e-2 ", "", "<-1", "-3", "0.1"]
VALUES = [2.5, 0.1, 0.1, 0.5, 0.01, np.nan, -1, -3, 0.1]
BELOW = [False, True, True, True, True, False, True, False, False]
MIXED = [2.5, *CELLS[1:5], None, "<-1", -3, 0.1]


def columns(cells, **more):
    return read_columns({"c": cells, **more}, 1.0)[0]


@pytest.mark.parametrize(
    "cells",
    [
        CELLS,
        MIXED,
        np.array(CELLS),
        np.char.encode(CELLS),
        np.ma.masked_equal([cell or "?" for cell in CELLS], "?"),
        pd.Series(MIXED),
        pd.Series([cell or pd.NA for cell in CELLS], dtype="string"),
        pd.Series([cell or np.nan for cell in CELLS], dtype="category"),
    ],
)
def test_limits_among_numbers(cells):
    record = columns(cells, d=np.arange(9)).record(["d", "c"], [])
    assert_array_equal(record.readings[:, 1], VALUES)
    assert_array_equal(record.censored, np.column_stack([[False] * 9, BELOW]))


def test_limits_stay_with_their_rows():
    table = {"c": ["<1", "4", "3", "2"], "h": [1, 1, 0, 0], "id": [2, 1, 1, 2]}
    first, second = read_columns(table, "h", by="id")[0].record(["c"], []).trajectories
    assert first.censored is None
    assert second.censored.tolist() == [[False], [True]]


def test_an_empty_cell_of_text_is_no_dose():
    record = columns([1, 2, 3], dose=["5", "", " "]).record(["c"], ["dose"], ["dose"])
    assert record.trajectories[0].inputs.tolist() == [[5], [0], [0]]


@pytest.mark.parametrize("cell", ["BLQ", ">100", "<LOD", "<", "<nan", "<<1", "2 mg"])
def test_other_text_is_refused(cell):
    with pytest.raises(ValueError, match=f"must hold numbers, but is '{cell}' in row 1.*'<0.1'"):
        columns(["1", cell]).record(["c"], [])


@pytest.mark.parametrize(
    "read",
    [
        lambda: columns(CELLS).record([], ["c"]),
        lambda: columns(CELLS).values("c"),
        lambda: read_every_column({"c": CELLS}, 1.0),
    ],
)
def test_only_a_formulas_sensor_has_limits(read):
    with pytest.raises(ValueError, match=r"x\['c'\] is '<0.1' in row 1.*TrimmedODE.*Put a number"):
        read()
