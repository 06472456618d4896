"""Each part of the formula language, and each option, in a fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from written_models import assert_right, fit, measured, solved

T = np.linspace(0, 6, 40)


def test_a_start_before_the_first_sample_that_uses_a_parameter_and_an_input():
    t = np.linspace(2, 8, 20)
    runs = [
        {"c": measured(dose / 5 * np.exp(-0.4 * t), dose), "dose": np.full(20, dose)}
        for dose in (10, 30)
    ]
    model = fit("c' = -k*c; c(0) = dose/volume", runs, t)
    assert_right(model, {"k": 0.4, "volume": 5})
    assert [x.shape for x in model.x_] == [(20, 1)] * 2


def test_runs_with_their_own_rates_in_triplicate_with_gaps():
    rng, rates, t = (
        np.random.default_rng(0),
        np.array([0.6, 0.9, 1.3]),
        np.repeat([0, 2, 4, 7, 11, 16], 3),
    )
    runs = [
        pd.DataFrame(
            {
                "day": t,
                "N": rng.lognormal(0, 0.04, 18) * 1e4 / (1 + 99 * np.exp(-r * t)),
                "note": "a",
            }
        )
        for r in rates
    ]
    runs[0].loc[4, "N"], runs[1].loc[9, "N"] = np.nan, 10
    before = [run.copy() for run in runs]
    model = fit("N' = r*N*(1 - N/K)", runs, "day", per_run=["r"], noise="relative")
    assert_right(model, {"r": rates, "K": 1e4})
    assert [np.flatnonzero(mask).tolist() for mask in model.outlier_mask_] == [[4], [9], []]
    assert model.complexity == 4
    assert all(run.equals(old) for run, old in zip(runs, before, strict=True))


def test_a_sensor_that_one_run_lacks():
    x = solved(lambda _, a, b: [-a, a - 0.3 * b], [2, 0], T)
    runs = [dict(zip("ab", measured(x).T, strict=True)), {"b": measured(x[:, 1], 1)}]
    model = fit("a' = -p*a; b' = p*a - q*b", runs, T)
    assert_right(model, {"p": 1, "q": 0.3})
    assert_allclose(model.x_[1], x, atol=0.06)


def test_noise_from_a_column_weighs_the_readings():
    errors = np.where(np.arange(40) % 4, 0.3, 0.001)
    x = 3 * np.exp(-0.7 * T) + errors * np.random.default_rng(0).standard_normal(40)
    model = fit("x' = -k*x", {"x": x, "sd": errors}, T, noise={"x": "sd"})
    assert_right(model, {"k": 0.7}, widest=0.003)
    assert not model.outlier_mask_.any()


def test_a_given_noise_is_kept():
    x = measured(3 * np.exp(-0.7 * T), fraction=0)
    assert fit("x' = -k*x", {"x": x}, T, noise={"x": 0.25}).noise_ == pytest.approx(0.25)


def test_an_angle_that_wraps():
    t = np.linspace(0, 8, 200)
    angle = solved(lambda _, a, w: [w, -6 * np.sin(a) - 0.2 * w], [0, 7], t)[:, 0]
    readings = measured(angle, noise=0.003, fraction=0) % (2 * np.pi)
    model = fit("a'' = -g*sin(a) - c*a'", {"a": readings}, t, period={"a": 2 * np.pi})
    assert_right(model, {"g": 6, "c": 0.2})


def steps_through_a_lag(delay):
    u, keep = np.repeat([10.0, 70, 30, 90, 20], 40), np.exp(-1 / 12)
    late = np.r_[np.full(delay, u[0]), u[: len(u) - delay]]
    return {"y": measured(lfilter([0, 0.6 * (1 - keep)], [1, -keep], late), noise=0.01), "u": u}


def test_a_delayed_input_that_is_held():
    model = fit("y' = (gain*u(t - delay) - y)/lag", steps_through_a_lag(9), 1)
    assert_right(model, {"gain": 0.6, "lag": 12, "delay": 9}, widest=0.03)


def test_a_delayed_input_that_is_smooth():
    t = np.linspace(0, 30, 200)
    x = solved(lambda s, x: [np.sin(max(s - 1.3, 0) ** 2 / 20) - x], [0], t)[:, 0]
    model = fit("x' = u(t - d) - k*x", {"x": measured(x, noise=0.01), "u": np.sin(t**2 / 20)}, t)
    assert_right(model, {"d": 1.3, "k": 1}, widest=0.02)


def test_a_delay_that_the_formula_lacks_is_named():
    (message,) = fit("y' = (gain*u - y)/lag", steps_through_a_lag(9), 1).said
    assert "u(t - delay)" in message


@pytest.mark.parametrize("lead", [0, 1], ids=["held after its sample", "held before it"])
def test_a_held_input_that_a_sensor_reads_too(lead):
    """On even steps, a lead of the input would pass for a part of its direct effect."""
    rng, a = np.random.default_rng(0), np.zeros(120)
    u, t = rng.uniform(-1, 1, 30).repeat(4), rng.choice([0.3, 1, 3], 120).cumsum()
    for k, step in enumerate(np.diff(t)):
        a[k + 1] = 2 * u[k + lead] + (a[k] - 2 * u[k + lead]) * np.exp(-step / 3)
    table = {"v": measured(4 + 0.5 * u + a, noise=0.005), "i": u}
    model = fit("a' = (R*i - a)/tau; v = E + R0*i + a", table, t)
    assert_right(model, {"R": 2, "tau": 3, "E": 4, "R0": 0.5}, widest=0.03)


def test_bounds_choose_between_two_answers_and_without_them_the_other_is_named():
    t = np.linspace(0, 12, 30)
    table = {"c": measured(10 * (np.exp(-0.3 * t) - np.exp(-1.5 * t)), fraction=0)}
    formula = "g' = -a*g; c' = a*g - e*c; g(0) = dose; c(0) = 0"
    (message,) = fit(formula, table, t).said
    assert "second, distinct answer" in message
    assert_right(fit(f"{formula}; e < 1 ; a > 1", table, t), {"a": 1.5, "e": 0.3, "dose": 8})
    assert_right(fit(f"{formula}; e > 1 ; a < 1", table, t), {"a": 0.3, "e": 1.5, "dose": 40})


def test_of_two_signs_that_fit_alike_the_positive_is_taken():
    model = fit("x'' = -w^2*x", {"x": measured(np.cos(3 * T))}, T, guess={"w": -3})
    assert_right(model, {"w": 3})


def test_a_formula_without_parameters_gives_the_states():
    model = fit("x'' = -9*x", {"x": measured(np.cos(3 * T))}, T)
    assert (model.params_, model.complexity, model.said) == ({}, 0, [])
    assert_allclose(model.x_[:, 1], -3 * np.sin(3 * T), atol=0.05)


def test_of_optional_reactions_the_real_ones_remain():
    t = np.linspace(0, 10, 25)
    runs = [
        solved(lambda _, a, b, c: [-a + 0.3 * b, a - 0.5 * b, 0.2 * b], x0, t)
        for x0 in ([1, 0, 0], [0, 1, 1])
    ]
    formula = """A' = ba*B + ca*C - (ab + ac)*A; B' = ab*A + cb*C - (ba + bc)*B
                 C' = ac*A + bc*B - (ca + cb)*C"""
    tables = [dict(zip("ABC", measured(x, k).T, strict=True)) for k, x in enumerate(runs)]
    model = fit(formula, tables, t, optional=["ab", "ac", "ba", "bc", "ca", "cb"])
    assert_right(model, {"ab": 1, "ba": 0.3, "bc": 0.2})
    assert [model.params_[name] for name in ("ac", "ca", "cb")] == [0, 0, 0]
    assert model.inclusion_["ab"] > 0.99 > 0.1 > model.inclusion_["ac"] > 0
    assert "left out" in str(model.summary())


def test_progress(capsys):
    fit("x' = -k*x", {"x": measured(np.exp(-T))}, T, progress=True)
    assert "TrimmedODE" in capsys.readouterr().err
