"""Runs whose true values differ, fitted with shared ones."""

import numpy as np
import pandas as pd
import pytest

from pysindy_ilts import LackOfFitWarning, TrimmedODE

BOLUS = "A' = -k*A; A += dose; A(0) = 0; c = A/V"


def patients(count, n_readings, seed=0):
    """Their volumes differ by a quarter, about 2. One has ten times the others' dose."""
    rng, tables = np.random.default_rng(seed), []
    for who in range(count):
        t, dose = np.sort(rng.uniform(0.5, 8, n_readings)), 100 if who == 1 else 10
        c = (
            dose
            / rng.lognormal(np.log(2), 0.25)
            * np.exp(-0.2 * t)
            * rng.lognormal(0, 0.05, len(t))
        )
        rows = {"t": [0, *t], "c": [np.nan, *c], "dose": [dose, *0 * t], "who": who}
        tables.append(pd.DataFrame(rows))
    return pd.concat(tables)


def test_a_few_draw_advice_that_works():
    with pytest.warns(LackOfFitWarning, match="Whole runs .* per_run="):
        TrimmedODE(BOLUS, noise="lognormal").fit(patients(6, 10), "t", by="who")
    model = TrimmedODE(BOLUS, noise="lognormal", per_run=["V"]).fit(patients(6, 10), "t", by="who")
    assert model.params_["k"] == pytest.approx(0.2, rel=0.05)


def test_many_give_an_average_with_an_honest_interval_and_a_remark():
    models = [
        TrimmedODE(BOLUS, noise="lognormal").fit(patients(40, 3, seed), "t", by="who")
        for seed in range(10)
    ]
    low, high = np.transpose([model.conf_int()["V"] for model in models])
    assert np.mean((low < 2) & (high > 2)) >= 0.8
    assert "its fitted value is an average" in " ".join(str(models[0].summary()).split())


def test_a_formula_that_is_wrong_in_every_run_is_not_put_down_to_the_runs():
    t = np.linspace(0, 8, 15)
    runs = [{"c": np.random.default_rng(k).normal(5 * np.exp(-t) + 1, 0.02)} for k in range(25)]
    with pytest.warns(LackOfFitWarning, match="cannot follow"):
        TrimmedODE("c' = -k*c; c(0) = a", trim=False).fit(runs, [t] * 25)
