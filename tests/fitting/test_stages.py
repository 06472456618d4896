"""The result says which stages ran, and both models share what they have in common."""

import numpy as np
import pandas as pd
import pysindy as ps
import pytest
import sympy
from motions import TIMES, solve

from pysindy_ilts import TrimmedODE, TrimmedSINDy
from pysindy_ilts._fitting.open_terms import OpenTerms

T = np.linspace(0, 10, 100)


def stages_of(model):
    return {stage.name: stage for stage in model._fitted().stages}


def test_a_plain_fit_runs_no_special_stage():
    x = np.random.default_rng(0).normal(np.exp(-T / 3), 0.003)
    model = TrimmedSINDy(ps.PolynomialLibrary(1)).fit(x, T)
    stages = stages_of(model)
    assert list(stages)[:4] == ["smooth", "early rounds", "choose terms", "polish"]
    assert stages["polish"].outcome == model._fitted().status == "converged"
    assert sum(stage.rounds for stage in stages.values()) == model.n_iter_


def test_a_push_leaves_its_stage_in_the_log():
    x = solve(lambda t, x: [x[1], -4 * x[0] - 0.2 * x[1] + 5 * (7 < t < 7.5)], [1, 0])[:, 0]
    noisy = x + np.random.default_rng(0).normal(0, 0.002, len(x))
    model = TrimmedSINDy(ps.PolynomialLibrary(1), order=2).fit(noisy, TIMES)
    assert "stay disturbed" in stages_of(model)["bridge disturbances"].outcome


def test_a_custom_terms_own_factor_and_sign_are_printed():
    x = np.random.default_rng(0).normal(1 / (0.5 + T), 0.002)
    library = ps.CustomLibrary([lambda x: -(x**2) / 2, lambda x: x], [lambda x: f"-{x}^2/2", str])
    model = TrimmedODE("x' = ...", library).fit({"x": x}, T)
    assert model.equations(2) == ["-1*x^2"]
    assert float(model.to_sympy()["x"].subs(sympy.Symbol("x"), 2)) == pytest.approx(-4, rel=0.02)
    assert "-x^2/2 in x'" in str(model.summary())


def test_centred_polynomials_keep_their_degrees(monkeypatch):
    seen, start = [], OpenTerms.start
    monkeypatch.setattr(OpenTerms, "start", lambda *args: seen.append(args[0]) or start(*args))
    kelvin = np.random.default_rng(0).normal(300 + 3 * np.exp(-T / 2), 0.01)
    TrimmedODE("T' = ...").fit({"T": kelvin}, T)
    assert seen[0].discovery.offers[0].degrees.tolist() == [1, 1, 2, 3]


def test_a_score_takes_a_run_that_lacks_a_sensor():
    table = pd.DataFrame({"a": np.cos(T), "b": np.sin(T)})
    model = TrimmedSINDy(ps.PolynomialLibrary(1)).fit(table, T)
    assert model.score([table, table[["b"]]], T) > 0.999


def test_a_formula_knows_a_renamed_table_by_its_own_labels():
    table = pd.DataFrame({"p": np.cos(T), "q": np.sin(T)})
    model = TrimmedODE("a' = -k*b; b' = k*a").fit(table, T, feature_names=["a", "b"])
    assert model.score(table[["q", "p"]], T) > 0.999


def test_coefficients_that_a_user_edits_are_used():
    model = TrimmedSINDy(ps.PolynomialLibrary(1)).fit(np.exp(-T), T)
    model.optimizer.coef_ = np.array([[0, -2.0]])
    assert model.simulate([1], [0, 1])[1, 0] == pytest.approx(np.exp(-2))
