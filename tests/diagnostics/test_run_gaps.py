"""Readings that are rejected in a row count against their own run."""

import numpy as np
import pandas as pd
import pytest

from pysindy_ilts import LackOfFitWarning, TrimmedODE

GIVEN = np.array([0.0, 12, 24])
HOURS = np.add.outer(GIVEN, [0.5, 1, 2, 4, 8, 11]).ravel()


def subjects(count, hours=HOURS):
    rng, since = np.random.default_rng(0), hours[:, None] - GIVEN
    level = 50 * (np.exp(-0.3 * since) * (since > 0)).sum(axis=1)
    tables = []
    for who in range(count):
        tables.append(pd.DataFrame({"ID": who, "t": GIVEN, "mg": 100.0}))
        tables.append(
            pd.DataFrame({"ID": who, "t": hours, "c": level * rng.lognormal(0, 0.03, len(hours))})
        )
    return pd.concat(tables).sort_values(["ID", "t"], ignore_index=True)


def fit(table):
    model = TrimmedODE("A' = -k*A; A += mg; A(0) = 0; c = A/V", noise="lognormal")
    return model.fit(table, "t", by="ID")


def test_a_missing_dose_of_one_subject_is_named():
    table = subjects(4)
    table.loc[(table.ID == 2) & (table.t == 12), "mg"] = np.nan
    with pytest.warns(LackOfFitWarning, match="t = 12.5 to t = 23 of ID 2 .* 33% .* dose .* mg"):
        fit(table)


def test_an_outlier_in_a_short_run_is_not_warned_of():
    table = subjects(12, HOURS[[1, 3, 8]])
    table.loc[(table.ID == 2) & (table.t == 4), "c"] *= 10
    assert fit(table).outlier_mask_[table.c.notna()].sum() == 1
