"""A formula that is written in part, and one whose exact solution cannot follow the record."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from pysindy_ilts import LackOfFitWarning, TrimmedODE
from pysindy_ilts._fitting import exact
from pysindy_ilts._formula import parse
from pysindy_ilts._likelihood import trimming
from pysindy_ilts.benchmarks import corrupt, make_system


@pytest.mark.filterwarnings("ignore::pysindy_ilts.IdentifiabilityWarning")  # x^2 is not ruled out
@pytest.mark.parametrize(("seed", "bound"), [(2, ""), (5, "; k > 0")])
def test_a_written_coefficient_is_fitted_as_a_found_one_is(seed, bound):
    t = np.linspace(0, 2, 50)
    record = {"x": np.random.default_rng(seed).normal(3 - 2 * np.exp(-0.7 * t), 0.03)}
    written = TrimmedODE("x' = -k*x + ..." + bound).fit(record, t)
    found = TrimmedODE("x' = ...").fit(record, t)
    assert written.params_["k"] == pytest.approx(0.7, abs=0.1)
    assert written.params_["k"] == pytest.approx(-found.params_["c2"], rel=1e-3)
    assert written.conf_int()["k"][1] == pytest.approx(-found.conf_int()["c2"][0], rel=0.01)


@pytest.mark.parametrize(
    ("text", "coefficients"),
    [
        ("x' = a*(x - u) - b*sin(x)", ["a", "b"]),
        ("x' = a - V*x/(K + x) - b*c*x", ["a"]),
        ("x' = a*x - x/tau + (u if t < t0 else 0)", ["a"]),
        ("x' = a - b*x + c*u(t - c); x(0) = b", ["a"]),
        ("z' = a - b*z; x = b*z", ["a"]),
    ],
)
def test_a_coefficient_multiplies_only_what_is_known(text, coefficients):
    formula = parse(text)
    assert formula.coefficients(formula.roles(["x", "u"])) == coefficients


def test_long_chaos_gets_process_noise_without_creeping_first(monkeypatch):
    steps, minimise = [], trimming.minimise

    def counted(*arguments):
        steps.append((descent := minimise(*arguments)).n_steps)
        return descent

    monkeypatch.setattr(trimming, "minimise", counted)
    lorenz = make_system("lorenz")
    x = corrupt(lorenz.x[:, :1], fraction=0.05, size=1, noise=0.02, random_state=0).x[:700, 0]
    model = TrimmedODE("x' = s*(y - x); y' = x*(r - z) - y; z' = x*y - b*z").fit(
        {"x": x}, lorenz.t[:700]
    )
    assert model.params_ == pytest.approx({"s": 10, "r": 28, "b": 8 / 3}, rel=0.02)
    assert "small errors that add up" in " ".join(str(model.summary()).split())
    assert max(steps) == exact.CREEPING_STEPS


@pytest.mark.parametrize("trim", [True, False])
def test_a_rough_solution_that_stands_is_finished(monkeypatch, trim):
    monkeypatch.setattr(exact, "CREEPING_STEPS", 0)
    t = np.linspace(0, 20, 120)
    x = np.random.default_rng(0).normal(np.sin(t) + 0.4 * np.sin(3.3 * t), 0.01)
    with pytest.warns(LackOfFitWarning):
        model = TrimmedODE("x'' = -k*x", noise="normal", trim=trim).fit({"x": x}, t)

    def squares(k):
        waves = np.column_stack([np.sin(np.sqrt(k) * t), np.cos(np.sqrt(k) * t)])
        return np.linalg.lstsq(waves, x)[1][0]

    assert [stage.name for stage in model._fitted().stages].count("polish") == 2 + trim
    assert model.converged_
    assert model.params_["k"] == pytest.approx(minimize_scalar(squares, (0.95, 1.05)).x, rel=1e-6)
