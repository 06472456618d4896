"""What a TrimmedODE prints is a whole formula, which gives the same curve again."""

import io

import formulas as f
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pysindy_ilts import TrimmedODE

T = np.linspace(0, 8, 40)


def printed(model, *lhs, **options):
    model.print(*lhs, file=(text := io.StringIO()), **options)
    return text.getvalue()


def assert_same_curve(model, table, t):
    again = TrimmedODE(printed(model)).fit(table, t)
    assert again.params_ == {}
    assert again.sensors_ == model.sensors_
    mean = model.forecast(t).mean
    assert_allclose(again.forecast(t).mean, mean, atol=2e-3 * np.ptp(mean))


def test_sensors_starts_and_what_is_left_to_fit():
    case = f.drug()
    model = TrimmedODE(f.DRUG + "; ka > 0.8; 0 < ke < 0.75; CL = ke*V", per_run=["ke"])
    ka, volume = (f"{model.fit(case.x, case.t).params_[name]:.4g}" for name in ("ka", "V"))
    assert printed(model).splitlines() == [
        f"gut' = -{ka}*gut",
        f"blood' = {ka}*gut - blood*ke",
        f"level = blood/{volume}",
        "gut(0) = dose",
        "blood(0) = 0",
        "ke > 0",
        "ke < 0.75",
        "# Fit it with per_run=['ke'].",
    ]
    again = TrimmedODE(printed(model), per_run=["ke"]).fit(case.x, case.t)
    assert_allclose(again.params_["ke"], model.params_["ke"], rtol=1e-3)
    assert printed(model, ["a", "b"], precision=2) == "a = {}\nb = {}\n".format(*model.equations(2))
    with pytest.raises(ValueError, match="precision=0"):
        model.print(precision=0)


@pytest.mark.parametrize(
    ("formula", "y", "t"),
    [
        ("n' = -k*n; y = 273.15 + b - n; n(-0.5) = 1", 270 - np.exp(-(T + 0.5) / 2), T),
        ("n'' = -k*n; shift = n + b; y = 2*shift; n'(0) = v", 2 * np.sin(T) - 1, T),
        ("n' = -k*n; y = n + b*u(t - lag)", np.exp(-T) + np.sin(np.maximum(T - 0.5, 0)), T),
        ("y' = -a*tanh(t - t0)", -np.log(np.cosh(T - 3.4)), T + 2000),
        ("y' = ...; y(0) = 0.1", 1 / (1 + 9 * np.exp(-T)), T),
        ("y = a*exp(-k*t)", 5 * np.exp(-0.3 * T), T),
        (
            "g' = -k*g; y' = k*g - 0.01*y; g(0) = 1; y(0) = 20",
            20 * np.exp(-T / 100) + (np.exp(-T / 100) - np.exp(-T)) / 0.99,
            T,
        ),
    ],
)
def test_it_gives_the_same_curve_with_no_parameter_left(formula, y, t):
    table = {"y": f.noisy(y, 0.005), "u": np.sin(T)}
    assert_same_curve(TrimmedODE(formula).fit(table, t), table, t)


def test_a_curve_is_printed_once():
    model = TrimmedODE("y = a*t").fit({"y": f.noisy(2 * T, 0.01)}, T)
    assert printed(model, precision=2) == "y = 2*t\n"
