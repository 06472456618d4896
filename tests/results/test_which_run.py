"""Which fitted run is meant, by `run=` and by a table's column of labels."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from pysindy_ilts import TrimmedODE
from pysindy_ilts.plotting import plot_fit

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


@pytest.mark.parametrize("labels", [[1, 2, 3], [1.0, 2.0, 3.0], ["1", "2", "3"]])
def test_an_integer_that_is_a_label_means_that_label(labels):
    model = fitted(labels)
    for run, position in (None, 0), (1, 0), (np.int64(2), 1), ("2", 1), (3, 2):
        assert_allclose(model.predict([[1]], [[1]], run=run), -RATES[position], rtol=0.01)
        assert model.forecast(1, run=run).run == position
    with pytest.raises(ValueError, match="run=0 is not among the labels"):
        model.forecast(1, run=0)  # or a loop over the positions would get the first run twice


def test_a_picture_takes_the_same_labels():
    model, ax = fitted([1, 2, 3]), Figure().subplots()
    assert plot_fit(model, run=1, ax=ax).get_title("left") == "ID 1"
    with pytest.raises(ValueError, match=r"forecast is of run 2, .*Pass run=2\."):
        plot_fit(model, run=1, forecast=model.forecast(7, run=2), ax=ax)


def test_positions_count_beside_labels_that_cannot_be_any(model):
    assert model.forecast(1, run=1).run == model.forecast(1, run=102).run == 1
    with pytest.raises(ValueError, match=r"run=104 must be .*\[101, 102, 103\]"):
        model.forecast(1, run=104)
