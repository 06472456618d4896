"""A model's methods agree with its fit and with each other, whatever happened before."""

import warnings

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from pysindy_ilts import ILTSWarning, TrimmedODE, TrimmedSINDy

T = np.linspace(0, 5, 40)
NOISE = np.random.default_rng(0).normal(0, 0.003, 40)
DECAY = {"x": 2 * np.exp(-T) + NOISE}


def test_a_formula_reads_a_table_by_its_names():
    table = pd.DataFrame({"t": T, "y": 2 * (np.exp(-T / 2) - np.exp(-T)) + NOISE})
    model = TrimmedODE("A' = -A; B' = A - k*B; A(0) = 1; y = B").fit(table, "t")
    for states in {"B": [4], "t": [0], "A": [1]}, pd.Series({" B": 4, "A": 1}), [[1, 4]]:
        assert_allclose(model.predict(states), [[-1, -1]], atol=0.03)
    for wrong in table, table.iloc[0], {"A": [1], "y": [4]}, {"b": [4], "a": [1]}:
        with pytest.raises(ValueError, match=r"the model's states are \['A', 'B'\]"):
            model.predict(wrong)
    with pytest.raises(ValueError, match=r"x0 has the columns \['t', 'y'\]"):
        model.simulate(table.iloc[0], T)


def test_a_sensor_is_taken_for_neither_a_state_nor_an_input():
    table = pd.DataFrame({"y": 2 * (1 - np.exp(-T)) + NOISE, "u": 1.0})
    model = TrimmedODE("x' = u - k*x; y = 2*x").fit(table, T)
    assert_allclose(model.predict(pd.Series([3.0], name="mine"), {"heat": 1}), [[-2]], atol=0.02)
    with pytest.raises(ValueError, match=r"states are \['x'\]"):
        model.predict(table.y, 1)
    with pytest.raises(ValueError, match=r"inputs are \['u'\]"):
        model.predict([1], {"y": 1})


@pytest.mark.parametrize("make", [TrimmedSINDy, lambda library: TrimmedODE("x' = ...", library)])
def test_a_term_is_zero_outside_its_domain(make):
    functions = [lambda x: np.sqrt(x), lambda x: x, lambda x: 1 / x]
    names = [lambda x: f"sqrt({x})", lambda x: x, lambda x: f"1/{x}"]
    x = (4 * np.exp(-T / 8) - 1) ** 2  # it solves x' = -(x + sqrt(x))/4
    model = make(ps.CustomLibrary(functions, names)).fit({"x": x + NOISE / 10}, T)
    rates = np.ravel(model.predict([[4], [-1], [0], [np.nan]]))
    assert_allclose(rates, [-1.5, 0.25, 0, np.nan], atol=0.01)
    assert_allclose(model.simulate([-1], T)[:, 0], -np.exp(-rates[1] * T), rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "u"),
    [(TrimmedODE("x' = -a*b*x"), None), (TrimmedSINDy(), np.sin(T) + 99 * (np.arange(40) == 9))],
)
def test_a_warning_that_is_raised_leaves_the_fit_whole(model, u):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ILTSWarning)
        expected = clone(model).fit(DECAY, T, u=u)
    with pytest.raises(ILTSWarning):
        model.fit(DECAY, T, u=u)
    assert vars(model).keys() == vars(expected).keys()
    assert_allclose(model.forecast([1]).mean, 2 / np.e, atol=0.01)


@pytest.mark.parametrize("model", [TrimmedODE("x' = -k*x"), TrimmedSINDy()])
def test_a_fit_that_fails_changes_nothing(model, monkeypatch):
    def interrupted(task):
        raise KeyboardInterrupt

    fresh, before = clone(model), dict(vars(model.fit(DECAY, T)))
    monkeypatch.setattr("pysindy_ilts._fitting.stages.fit", interrupted)
    for each in model, fresh:
        with pytest.raises(KeyboardInterrupt):
            each.fit(DECAY | {"y": T}, 2 * T)
    assert vars(model).keys() == before.keys()
    assert all(value is before[name] for name, value in vars(model).items())
    with pytest.raises(NotFittedError):
        fresh.forecast([1])


def test_no_library_is_the_default_one():
    assigned = TrimmedSINDy()
    assigned.feature_library = None
    reset = TrimmedSINDy(ps.FourierLibrary()).set_params(feature_library=None)
    for model in assigned, reset, clone(reset):
        assert_allclose(model.fit(DECAY, T).coefficients(), [[0, -1, 0]], atol=0.01)
