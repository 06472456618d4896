"""An empty cell of a total is a lost count or part of the next, and the fit says which."""

import numpy as np
import pytest

from pysindy_ilts import InputWarning, TrimmedODE

DAYS = np.arange(1.0, 71)
WEEKDAYS = (DAYS - 1) % 7 < 5


def counts(read, size=50):
    return {"n": np.where(read, np.random.default_rng(0).normal(size, 0.5, len(read)), np.nan)}


def fitted(table, t=DAYS):
    return TrimmedODE("n = total(rate)", noise="normal").fit(table, t)


def summary(model):
    return " ".join(str(model.summary()).split())


def test_rows_after_the_last_count_do_not_change_the_meaning():
    padded = fitted(counts(np.append(WEEKDAYS, [False] * 14)), np.arange(1.0, 85))
    assert padded.params_ == pytest.approx(fitted(counts(WEEKDAYS)).params_)
    assert "The 18 empty cell(s) between the readings of n were taken for lost" in summary(padded)


def test_many_lost_counts_are_warned_of():
    read = WEEKDAYS & ~np.isin(DAYS, [9, 16, 23, 30, 44, 65])
    with pytest.warns(InputWarning, match="24 empty .* of n were taken as included .* successive"):
        fitted(counts(read))


def test_weekly_counts_in_a_daily_table_get_only_a_remark():
    model = fitted(counts(DAYS % 7 == 0, 350))
    assert model.params_["rate"] == pytest.approx(50, rel=0.01)
    assert "54 empty cell(s) between the readings of n were taken as included" in summary(model)


def test_regular_counts_among_irregular_rows_get_only_a_remark():
    t = np.union1d(DAYS[6::7], [8, 9, 10, 11, 15, 16, 17, 18])
    assert "taken as included" in summary(fitted(counts(t % 7 == 0, 350), t))


def test_a_full_column_gets_no_remark():
    assert "empty cell" not in summary(fitted(counts(DAYS < 60)))


def test_runs_with_different_meanings_are_named():
    text = summary(fitted([counts(WEEKDAYS), counts(DAYS % 7 == 0, 350)], [DAYS, DAYS]))
    assert "in x[0] were taken for lost" in text
    assert "in x[1] were taken as included" in text
