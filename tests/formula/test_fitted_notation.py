"""A formula means the same in the fit, in what is printed, and in a pickle."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import fit_and_warnings

from pysindy_ilts import InputWarning, TrimmedODE

T = np.linspace(0, 10, 40)


def noisy(x, deviation=0.01):
    return np.random.default_rng(0).normal(x, deviation)


def printed(model, capsys):
    model.print()
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "function"),
    [("sinh", np.sinh), ("cosh", np.cosh), ("asin", np.arcsin), ("acos", np.arccos)],
)
def test_compiled_functions(name, function):
    model = TrimmedODE(f"y = {name}(k*t); k > 0").fit({"y": noisy(function(0.09 * T), 1e-3)}, T)
    assert model.params_["k"] == pytest.approx(0.09, rel=0.003)
    assert model.equations(1) == [f"{name}(0.09*t)"]


def test_the_name_of_the_times_and_e_last_in_a_pickle():
    table = {"day": T, "x": noisy(5 * np.exp(-0.3 * T))}
    model = TrimmedODE("dx/dday = -a*e^(-k*day)").fit(table, "day")
    assert model.params_ == pytest.approx({"a": 1.5, "k": 0.3}, rel=0.01)
    again = pickle.loads(pickle.dumps(model))
    assert again.predict([[1.0]], t=2.0)[0, 0] == pytest.approx(-1.5 * np.exp(-0.6), rel=0.01)


def test_a_series_of_times_has_a_name_too():
    model = TrimmedODE("y = a*day").fit({"y": noisy(2 * T)}, pd.Series(T, name="day"))
    assert model.params_ == pytest.approx({"a": 2}, rel=0.01)


def test_parameters_of_those_names_stay_parameters():
    table = {"day": T, "y": noisy(5 * 0.8**T)}
    model = TrimmedODE("y = day*e^t", guess={"e": 0.5, "day": 1}).fit(table, "day")
    again = pickle.loads(pickle.dumps(model))
    assert again.forecast([2.0]).mean[0, 0] == pytest.approx(3.2, rel=0.01)


def test_quoted_names_are_printed_so(capsys):
    dose = 1.0 * (np.arange(40) == 10)
    y = 5 * np.exp(-0.3 * T) + 2 * np.exp(-0.3 * (T - T[10])) * (T[10] < T)
    table = {"OD 600": noisy(2 * y), "2": 2.0, "dose (mg)": dose, "in flow": 0 * T + 0.3}
    formula = """
        `my N`' = -`in flow`(t - 1)*`my N`; `OD 600` = `2`*`my N`
        `my N`(0) = start; `my N` += F*`dose (mg)`
    """
    model = TrimmedODE(formula).fit(table, T)
    assert model.params_ == pytest.approx({"start": 5, "F": 2}, rel=0.01)
    again = TrimmedODE(printed(model, capsys).replace("`my N`(0)", "#")).fit(table, T)
    np.testing.assert_allclose(again.x_[:, 0], y, atol=0.02)
    assert "my N" in map(str, model.to_sympy()["my N"].free_symbols)


def test_a_warning_is_in_the_summary_or_in_the_error():
    table = {"x": noisy(5 * np.exp(-0.3 * T))}
    with pytest.warns(InputWarning, match="x0 has no effect"):
        model = TrimmedODE("x' = -k*x; x0 = 4").fit(table, T)
    assert "x0 has no effect" in " ".join(str(model.summary()).split())
    with pytest.raises(ValueError, match=r"(?s)guess.*write k\*x"):
        TrimmedODE("x' = -kx", guess={"k": 1}).fit(table, T)


def test_a_delay_that_no_limit_holds_is_reported():
    t = np.linspace(0, 20, 100)
    table = {
        "y": noisy(np.sin(t + 0.4) + np.cos(2 * (t - 0.2))),
        "u": np.sin(t),
        "w": np.cos(2 * t),
    }
    model = TrimmedODE("y = w(t - a) + u(t - a - b)", guess={"a": 0.2, "b": -0.5})
    assert any("delay of u is negative" in text for text in fit_and_warnings(model, table, t)[1])


@pytest.mark.parametrize("formula", ["x' = ...", "x' = a*sin(t) + ..."])
def test_the_time_as_an_input_is_among_the_terms(formula):
    t, wave = np.linspace(0, 6, 120), "sin" in formula
    x = 3 * np.exp(-t) + 2 * (t - 1) + wave * (np.sin(t) - np.cos(t))
    model = TrimmedODE(formula).fit(noisy(x, 0.002), t, u=t, feature_names=["x", "t"])
    expected = 2 * 3 - x[60] + wave * 2 * np.sin(3)
    assert model.predict([[x[60]]], u=[[3.0]])[0, 0] == pytest.approx(expected, abs=0.02)
    np.testing.assert_allclose(model.simulate(x[:1], t, u=t)[:, 0], x, atol=0.03)


def test_an_input_named_t_that_is_not_the_time():
    with pytest.warns(InputWarning, match="input 't' is left out"):
        TrimmedODE("x' = ...").fit({"x": noisy(5 * np.exp(-0.3 * T))}, T, u={"t": np.sin(T)})


def test_a_column_that_dates_the_rows_of_u_is_no_input():
    x, u = {"t": T, "x": noisy(np.sin(T))}, {"t": T, "u": np.cos(T)}
    model = TrimmedODE("x' = ...").fit(x, "t", u=u)
    assert model.predict([[0.0]], u=[[0.5]])[0, 0] == pytest.approx(0.5, abs=0.02)
