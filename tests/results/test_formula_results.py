"""What users do with a fitted TrimmedODE."""

import pickle

import formulas as f
import numpy as np
import pandas as pd
import pytest
import sympy
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import mean_squared_error

from pysindy_ilts import TrimmedODE


def test_predict():
    model = f.drug().model
    states = pd.DataFrame({"blood": [0, 2], "note": "", "gut": [10, 4], "dose": 10})
    assert_allclose(model.predict(states), [[-15, 15], [-6, 5.6]], rtol=0.06)
    first, second = model.predict([states, states])
    assert_allclose(second, model.predict(states, run=1))
    assert first[1, 1] - second[1, 1] == pytest.approx(0.4, rel=0.1)
    assert_allclose(f.heater().model.predict([1], {"valve": 1}), [[1.5]], rtol=0.03)
    assert_allclose(f.growth().model.predict([0.5, 2]), [[0.25], [-2]], rtol=0.03)
    assert_allclose(f.swing().model.predict([1, 2], t=np.pi / 2), [[2, -4]], rtol=0.02)
    with pytest.raises(ValueError, match="pass t="):
        f.swing().model.predict([1, 2])


def test_simulate():
    t = np.linspace(0, 12, 49)
    for run, ke in enumerate([0.2, 0.4]):
        model = f.drug().model
        path = model.simulate({"blood": 0, "gut": 10}, t, {"dose": 10}, run=run)
        assert_allclose(path[:, 1] / model.params_["V"], f.level(t, ke), atol=0.06)
    assert_allclose(f.swing().model.simulate(f.shaken(t)[8], t[8:]), f.shaken(t)[8:], atol=0.02)
    assert_allclose(f.growth().model.simulate([f.grown(0)], t)[:, 0], f.grown(t), atol=0.01)


def test_simulate_delays_an_input_as_the_fit_did():
    t = 0.25 * np.arange(160)
    table = pd.DataFrame({"other": 1, "valve": f.valve(t), "s": t})
    for times, u in ("s", table), (t, f.valve(t)), (t, lambda t: f.valve(np.array(t))):
        assert_allclose(f.heater().model.simulate([0], times, u)[:, 0], f.heated(t), atol=0.09)


@pytest.mark.parametrize("case", [f.swing, f.growth, f.heater])
def test_what_is_printed_is_a_formula(case, capsys):
    model = case().model
    model.print(precision=8)
    text = capsys.readouterr().out
    assert text.strip().split(" = ")[1] == model.equations(8)[0]
    names = ["y"] if case is f.swing else None
    again = TrimmedODE(text.strip() + " + missed").fit(case().x, case().t, feature_names=names)
    assert again.params_ == pytest.approx({"missed": 0}, abs=0.005)
    assert_allclose(again.x_, model.x_, atol=0.02)
    assert_allclose(again.forecast(case().t).mean, model.forecast(case().t).mean, atol=0.02)


def test_to_sympy():
    y, speed, t, n = (sympy.Symbol(name) for name in ("y", "y'", "t", "n"))
    rates = f.swing().model.to_sympy()
    assert rates["y"] == speed
    assert float(rates["y'"].subs({y: 1, speed: 2, t: np.pi / 2})) == pytest.approx(-4, rel=0.02)
    assert float(f.growth().model.to_sympy()["n"].subs(n, 2)) == pytest.approx(-2, rel=0.03)
    assert sympy.Symbol("ke") in f.drug().model.to_sympy()["blood"].free_symbols
    (call,) = f.heater().model.to_sympy()["x"].atoms(sympy.Function)
    assert float(t - call.args[0]) == pytest.approx(1.5, abs=0.03)


@pytest.mark.parametrize("case", [f.drug, f.growth, f.heater])
def test_pickle_and_clone(case):
    model = case().model
    before, stored = model.forecast([1, 9]), pickle.dumps(model)
    assert b"sympy" not in stored
    assert_array_equal(pickle.loads(stored).forecast([1, 9]).high, before.high)
    assert clone(model).formula == model.formula
    with pytest.raises(NotFittedError):
        clone(model).forecast([1])


@pytest.mark.parametrize(
    ("case", "t", "options", "truth", "width"),
    [
        (f.drug, np.linspace(0, 20, 81), {"u": 10, "run": 1}, lambda t: f.level(t, 0.4), 0.15),
        (f.heater, 0.25 * np.arange(160), {"u": f.valve(0.25 * np.arange(160))}, f.heated, 0.05),
        (f.heater, 0.25 * np.arange(160), {"u": lambda t: f.valve(np.array(t))}, f.heated, 0.05),
        (f.swing, np.linspace(0, 30, 211), {}, lambda t: f.shaken(t)[:, 0], 0.03),
        (f.growth, np.linspace(0, 20, 50), {}, f.grown, 0.02),
        (f.stiff, np.geomspace(1e-5, 20, 60), {}, f.reacted, 0.02),
    ],
)
def test_a_narrow_band_holds_the_truth(case, t, options, truth, width):
    band = case().model.forecast(t, level=0.99, **options)
    assert np.mean((band.low[:, 0] - 1e-6 <= truth(t)) & (truth(t) <= band.high[:, 0] + 1e-6)) > 0.8
    assert np.mean(band.high - band.low) < width


def test_the_band_is_that_of_least_squares():
    """Inside the record and beyond it, against the closed form's own linearisation."""
    model, t = f.stiff().model, np.array([5e-4, 0.01, 1, 3, 5, 9])

    def slopes(t):
        return np.column_stack([t * np.exp(-1000 * t), -t * np.exp(-0.5 * t)])

    cov = model.noise_[0] ** 2 * np.linalg.inv(slopes(f.stiff().t).T @ slopes(f.stiff().t))
    band = model.forecast(t)
    ratios = (band.high - band.mean)[:, 0] / np.sqrt(np.diag(slopes(t) @ cov @ slopes(t).T)) / 2
    assert (ratios > 0.85).all()
    assert (ratios[[0, 2, 3, 4]] < 2).all()


@pytest.mark.parametrize("case", [f.drug, f.heater, f.swing, f.growth, f.stiff])
def test_a_right_model_scores_well(case):
    assert case().model.score(case().x, case().t) > 0.9


def test_hidden_states_do_not_rescue_a_wrong_model():
    model, t = f.drug().model, np.linspace(0, 10, 60)
    table = {"level": f.level(t, 0.4, 20), "dose": 20}
    assert model.score(table, t, run=1) > 0.99
    assert model.score(table, t, run=0) < 0.95
    assert model.score(table | {"level": 3 + np.sin(2 * t)}, t) < 0.3
    # The known start does not hold for a record that begins much later.
    assert model.score({"level": f.level(t + 1, 0.4), "dose": 0}, t + 50, run=1) > 0.99


def test_a_forecast_carries_on_an_input_that_was_constant():
    model = f.drug().model
    assert_allclose(model.forecast([11]).mean, model.forecast([11], u=10).mean)


def test_score_with_given_rates():
    t = np.linspace(0.2, 10, 60)
    n = f.grown(t)
    assert f.growth().model.score(n, t, n * (1 - n), metric=mean_squared_error) < 1e-5
    rates = (f.level(t + 1e-6, 0.2) - f.level(t, 0.2)) / 1e-6
    assert f.drug().model.score({"level": f.level(t, 0.2)}, t, rates, u=10) > 0.99


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda m, x: m.score(x * 2, "hour"), "4 runs.*or one with run="),
        (lambda m, x: m.score(x[0], "hour", run=2), "run=2 must be below 2"),
        (lambda m, x: m.score(x[0].assign(level=np.nan), "hour"), "no finite reading of 'level'"),
        (lambda m, x: m.score(x[0].drop(columns="dose"), "hour"), "column 'dose'"),
        (lambda m, x: m.forecast([-1]), "before the record, which begins at 0"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(ValueError, match=message):
        action(f.drug().model, f.drug().x)
