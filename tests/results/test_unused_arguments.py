"""Arguments after the fit that would not count as the caller meant them to."""

import numpy as np
import pandas as pd
import pysindy as ps
import pytest

from pysindy_ilts import InputWarning, TrimmedODE, TrimmedSINDy

T = np.linspace(0, 6, 80)
NOISE = np.random.default_rng(0).normal(0, 0.002, (2, 80))


def test_rates_without_names_beside_runs_in_another_order():
    x = pd.DataFrame({"b": np.cos(T) + NOISE[1], "a": np.sin(T) + NOISE[0]})
    rates = pd.DataFrame({"b": -np.sin(T), "a": np.cos(T)})
    model = TrimmedSINDy(ps.PolynomialLibrary(1)).fit(x[["a", "b"]], T)
    for runs in lambda table: [table, table], lambda table: {"p": table, "q": table}:
        for unknown in rates.to_numpy(), rates.add_suffix("_dot"):
            with pytest.warns(InputWarning, match=r"model's order, \['a', 'b'\]. Give x_dot"):
                model.score(runs(x), T, runs(unknown))
        assert model.score(runs(x), T, runs(rates)) > 0.99
    assert model.score(x, T, rates[["a", "b"]].add_suffix("_dot")) > 0.99


def test_a_forecast_within_the_record_cannot_change_an_input():
    table = {"y": 2 * np.sin(T) + NOISE[0], "f": np.sin(T), "w": np.full(80, 0.7)}
    model, times = TrimmedODE("y = gain*f/w").fit(table, T), np.array([1, np.pi / 2, 4])
    for u, name in (
        ({"f": -np.sin(times)}, "f"),
        ([[0, 0.7]], "f"),
        (lambda t: [2 * np.sin(t), 0.7], "f"),
        (np.column_stack([np.sin(times), [0.7, 0.7, 0.71]]), "w"),
    ):
        with pytest.warns(InputWarning, match=f"another value of {name} than .*with params_"):
            model.forecast(times, u)
    for u in (
        {"f": np.sin(times), "w": np.float32(0.7)},
        lambda t: [np.sin(t), 0.7],
        lambda t: {7: [0, 0.7]}[t],  # for later times only
    ):
        np.testing.assert_array_equal(model.forecast(times, u).mean, model.forecast(times).mean)
