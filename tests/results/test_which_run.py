"""Which fitted run is meant, by `run=` and by a table's column of labels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysindy_ilts import TrimmedODE

T, RATES = np.linspace(0, 6, 20), [0.3, 0.5, 0.8]


def fitted(labels):
    c = np.random.default_rng(0).normal(np.exp(-np.outer(RATES, T)).ravel(), 0.001)
    table = pd.DataFrame({"ID": np.repeat(labels, len(T)), "h": np.tile(T, 3), "c": c, "w": 1.0})
    return TrimmedODE("c' = -k*c/w", per_run=["k"]).fit(table, "h", by="ID")


@pytest.fixture(scope="module")
def model():
    return fitted([101, 102, 103])


def test_run_must_not_contradict_a_table(model):
    rows = pd.DataFrame({"ID": 102, "h": [7, 8], "c": 1.0, "w": 1.0})
    for name, call in (
        ("x", lambda table, run: model.predict(table, run=run)),
        ("x0", lambda table, run: model.simulate(table.iloc[0], [7, 8], {"w": 1}, run=run)),
        ("u", lambda table, run: model.simulate([1], "h", table, run=run)),
        ("u", lambda table, run: model.forecast("h", table, run=run).mean),
    ):
        with pytest.raises(ValueError, match=f"run=103 contradicts {name}, .* of ID 102.*drop"):
            call(rows, 103)
        assert_allclose(call(rows, 102), call(rows, None))
        assert_allclose(call(rows.assign(ID=999), 102), call(rows, None))
    with pytest.raises(ValueError, match="run=103 contradicts x"):
        model.predict({102: rows}, run=103)


def test_the_inputs_of_a_prediction_may_hold_the_labels(model):
    u = pd.DataFrame({"ID": [103, 101], "w": 1.0})
    assert_allclose(model.predict(np.ones((2, 1)), u)[:, 0], [-0.8, -0.3], rtol=0.01)
