"""Arguments after the fit that would not count as the caller meant them to."""

import numpy as np
import pandas as pd
import pysindy as ps
import pytest

from pysindy_ilts import InputWarning, TrimmedSINDy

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
