"""Each warning is provoked and its advice followed. The warning goes, and the answer is right.

A warning fails a test, so every fit outside `advised` is shown to be silent.
"""

import re

import numpy as np
import pysindy as ps
import pytest
from motions import TIMES, pendulum, solve, spoil, spring
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from support import TRUTH, corrupted, driven_decay, polynomial_record, system, table

from pysindy_ilts import (
    ILTSSTLS,
    ILTSWarning,
    TrimmedDerivative,
    TrimmedODE,
    TrimmedSINDy,
    repair,
)

T = np.linspace(0, 10, 200)
Z = np.random.default_rng(0).standard_normal(len(T))
DECAY = 5 * np.exp(-0.3 * T)
SPRING = [[0, 0, 1], [0, -4, -0.2]]


def advised(pattern, call, *arguments, **options):
    """The match of the `pattern` in one of the call's warnings."""
    with pytest.warns((ILTSWarning, ConvergenceWarning)) as caught:
        call(*arguments, **options)
    said = "\n".join(str(warning.message) for warning in caught)
    found = re.search(pattern, said)
    assert found, said
    return found


def polynomials(degree, **options):
    return ps.PolynomialLibrary(degree, **options)


def sindy(optimizer, degree, method=None):
    return ps.SINDy(optimizer, polynomials(degree), method)


def oscillator(x0):
    return solve(lambda _, x: [x[1], -4 * x[0]], x0)


# The optimizers.


def test_more_rounds_of_thresholding():
    rng = np.random.default_rng(0)
    a = rng.standard_normal((200, 3))
    a[:, 2] = a[:, 1] + 0.01 * a[:, 2]
    b = a @ [2, 0.12, -0.09]
    advised("Raise max_iter", ILTSSTLS(max_iter=1).fit, a, b)
    assert_allclose(ILTSSTLS(max_iter=5).fit(a, b).coef_, [[2, 0, 0]], atol=0.01)


def test_a_fraction_or_a_smaller_library_for_few_rows():
    a, b = table(10, noise=0.001)
    advised("smaller library, or give outlier_fraction", ILTSSTLS().fit, a, b)
    for optimizer, n_terms in (ILTSSTLS(outlier_fraction=0.04), 3), (ILTSSTLS(), 2):
        assert_allclose(optimizer.fit(a[:, :n_terms], b).coef_, TRUTH[:, :n_terms], atol=0.01)


def test_a_smaller_fraction_for_an_emptied_column():
    rng = np.random.default_rng(0)
    a = np.column_stack([rng.standard_normal(200), np.arange(200) < 20])
    b = a @ [2, 1] + 0.001 * rng.standard_normal(200) + 0.3 * a[:, 1] * (-1) ** np.arange(200)
    optimizer = ILTSSTLS(outlier_fraction=0.1, init="ols")
    advised("give a smaller outlier_fraction", optimizer.fit, a, b)
    assert_allclose(optimizer.set_params(outlier_fraction=0).fit(a, b).coef_, [[2, 1]], atol=0.05)


def test_removing_a_term_that_is_always_zero_or_making_it_act():
    t, x, u = driven_decay(slice(0))
    model = ps.SINDy(ILTSSTLS(), ps.IdentityLibrary())
    advised("Remove those terms, or add data in which they act", model.fit, x, t=t, u=u)
    model = ps.SINDy(ILTSSTLS(), ps.IdentityLibrary())
    assert_allclose(model.fit(x, t=t).coefficients(), [[-1]], rtol=0.01)
    t, x, u = driven_decay(slice(100, 300))
    model = ps.SINDy(ILTSSTLS(), ps.IdentityLibrary())
    assert_allclose(model.fit(x, t=t, u=u).coefficients(), [[-1, 2]], rtol=0.01)


def test_no_constant_or_another_start_beside_a_conserved_quantity():
    runs = [solve(lambda _, x: [x[1] - 2 * x[0], 2 * x[0] - x[1]], [a, 0], T / 5) for a in (1, 2)]
    pattern = r"include_bias=False\), or add a trajectory"
    advised(pattern, sindy(ILTSSTLS(), 1).fit, runs[0], t=T / 5)
    without = ps.SINDy(ILTSSTLS(), polynomials(1, include_bias=False)).fit(runs[0], t=T / 5)
    assert_allclose(without.coefficients(), [[-2, 1], [2, -1]], rtol=0.01)
    both = sindy(ILTSSTLS(), 1).fit(runs, t=[T / 5] * 2)
    assert_allclose(both.coefficients(), [[0, -2, 1], [0, 2, -1]], rtol=0.01)


def test_a_robust_derivative_or_the_joint_fit_against_noise():
    x = spoil(spring(), noise=0.1, fraction=0)
    advised(r"TrimmedDerivative\(\), or else TrimmedSINDy", sindy(ILTSSTLS(), 1).fit, x, t=TIMES)
    for model in sindy(ILTSSTLS(), 1, TrimmedDerivative()), TrimmedSINDy(polynomials(1)):
        assert_allclose(model.fit(x, t=TIMES).coefficients(), SPRING, rtol=0.1)


def test_a_richer_library_for_a_target_that_it_cannot_explain():
    x = np.random.default_rng(0).normal(size=(300, 1))
    b = x[:, 0] ** 2 + 0.01 * np.resize(Z, 300)
    advised("Try a larger library", ILTSSTLS(outlier_fraction=0).fit, x, b)
    found = ILTSSTLS(outlier_fraction=0).fit(x ** [1, 2], b)
    assert_allclose(found.coef_, [[0, 1]], atol=0.01)


def test_another_threshold_for_a_model_that_lost_its_terms():
    x = spring()
    pattern = "Lower the threshold, pass threshold='auto'"
    advised(pattern, sindy(ILTSSTLS(), 1).fit, x, t=100 * TIMES)
    for threshold in 1e-4, "auto":
        found = sindy(ILTSSTLS(threshold), 1).fit(x, t=100 * TIMES).coefficients()
        assert_allclose(100 * found, SPRING, rtol=0.01)


def test_a_robust_derivative_or_the_joint_fit_against_doubtful_terms():
    x = spoil(spring(), noise=0.02)
    pattern = r"try differentiation_method=TrimmedDerivative\(\), or TrimmedSINDy"
    advised(pattern, sindy(ILTSSTLS(), 3).fit, x, t=TIMES)
    for model in sindy(ILTSSTLS(), 3, TrimmedDerivative()), TrimmedSINDy(polynomials(3)):
        found = model.fit(x, t=TIMES).coefficients()
        assert_allclose(found, np.pad(SPRING, [(0, 0), (0, 7)]), rtol=0.05)


def test_a_ridge_a_smaller_library_or_another_start_against_terms_that_cancel():
    runs = [spoil(oscillator([size, 0]), noise=0.001, fraction=0) for size in (1, 2)]
    pattern = r"ridge penalty \(alpha=([\d.]+)\), a smaller library, or a trajectory from another"
    alpha = float(advised(pattern, sindy(ILTSSTLS(), 2).fit, runs[0], t=TIMES)[1])
    for model in (
        sindy(ILTSSTLS(alpha=alpha), 2).fit(runs[0], t=TIMES),
        sindy(ILTSSTLS(), 1).fit(runs[0], t=TIMES),
        sindy(ILTSSTLS(), 2).fit(runs, t=[TIMES] * 2),
    ):
        assert_allclose(model.coefficients()[:, :3], [[0, 0, 1], [0, -4, 0]], rtol=0.01)
        assert model.complexity == 2


def test_a_higher_threshold_against_small_terms():
    a, b = table(noise=0.05)
    advised("raise the threshold", ILTSSTLS(0).fit, a, b)
    assert_allclose(ILTSSTLS(0.1).fit(a, b).coef_, TRUTH, rtol=0.02)


def test_a_robust_derivative_when_most_rows_are_spoiled():
    s, x, _ = corrupted("sir", fraction=0.4, size=0.5)
    pattern = r"use differentiation_method=TrimmedDerivative\(\)"
    advised(pattern, ps.SINDy(ILTSSTLS(s.threshold), s.library).fit, x, t=s.t)
    model = ps.SINDy(ILTSSTLS(s.threshold), s.library, TrimmedDerivative()).fit(x, t=s.t)
    assert_allclose(model.coefficients(), s.coefficients, rtol=0.02)


def test_the_parts_or_the_missing_input_of_a_second_regime():
    a, b = (part[30:] for part in table(300, noise=0.01))
    on = np.arange(len(b)) < 100
    b += on * 3 * a[:, 0]
    optimizer = ILTSSTLS()
    advised("inlier_mask_; then add the missing input or terms, or fit the", optimizer.fit, a, b)
    rest = ~optimizer.inlier_mask_[:, 0]
    assert_allclose(ILTSSTLS().fit(a[rest], b[rest]).coef_, [[5, -1, 0]], rtol=0.01)
    with_input = ILTSSTLS().fit(np.column_stack([a, on * a[:, 0]]), b)
    assert_allclose(with_input.coef_, [[2, -1, 0, 3]], rtol=0.01)


def test_a_robust_derivative_or_the_joint_fit_for_a_held_sensor():
    t, x, truth = polynomial_record("damped", 10, 2000)
    x = np.column_stack([x[:, 0], np.repeat(x[::10, 1], 10)])
    pattern = r"Use differentiation_method=TrimmedDerivative\(\), or TrimmedSINDy"
    advised(pattern, sindy(ILTSSTLS(), 2).fit, x, t=t)
    for model in sindy(ILTSSTLS(), 2, TrimmedDerivative()), TrimmedSINDy():
        assert_allclose(model.fit(x, t=t).coefficients(), truth, rtol=0.02)


# repair.


@pytest.mark.parametrize("period", [360, 2 * np.pi])
def test_a_period_for_an_angle_that_wraps(period):
    angle = period * (0.33 * T + 0.001 * Z) % period
    advised(r"pass period=360 or period=2 \* np.pi", repair, angle, T)
    assert_allclose(repair(angle, T, period=period).x_dot, 0.33 * period, rtol=0.02)


def test_pieces_for_a_record_that_jumps():
    x = T % 5.01 + 0.005 * Z
    time, sample = advised(r"at t=(\S+), which is sample (\d+).*the pieces", repair, x, T).groups()
    cut = [int(sample)]
    assert float(time) == pytest.approx(T[T > 5.01][0], abs=1e-4)
    assert_allclose(np.concatenate(repair(np.split(x, cut), np.split(T, cut)).x_dot), 1, rtol=0.1)


def test_less_smoothness():
    x = np.sin(3 * T) + 0.01 * Z
    advised("Lower it, or leave it at None", repair, x, T, smoothness=2)
    for smoothness in 0.05, None:
        assert_allclose(repair(x, T, smoothness=smoothness).x, np.sin(3 * T), atol=0.04)


def test_dropping_the_samples_of_a_gap():
    x = spoil(spring(), noise=0.002)
    x[300:450] = np.nan
    with pytest.warns(ILTSWarning, match="drop the samples where its gap_mask is True"):
        fixed = repair(x, TIMES)
    good = ~fixed.gap_mask.any(axis=1)
    model = sindy(ILTSSTLS(), 1).fit(fixed.x[good], t=TIMES[good], x_dot=fixed.x_dot[good])
    assert_allclose(model.coefficients(), SPRING, rtol=0.02)


# TrimmedSINDy.


def test_the_second_order_for_a_position_alone():
    x = spoil(spring()[:, 0])
    advised("order=2 if only positions were measured", TrimmedSINDy(polynomials(1)).fit, x, TIMES)
    model = TrimmedSINDy(polynomials(1), order=2).fit(x, TIMES)
    assert_allclose(model.coefficients(), SPRING[1:], rtol=0.02)


def test_an_input_that_was_not_given():
    u = np.sin(TIMES**2 / 8)
    x = spoil(solve(lambda t, x: np.sin(t * t / 8) - x, [3]))
    advised("u=", TrimmedSINDy(polynomials(1)).fit, x, TIMES)
    model = TrimmedSINDy(polynomials(1)).fit(x, TIMES, u)
    assert_allclose(model.coefficients(), [[0, -1, 1]], rtol=0.02)


def test_a_larger_library():
    s = system("lotka-volterra")
    x = spoil(s.x)
    advised("library may lack a true term", TrimmedSINDy(polynomials(1)).fit, x, s.t)
    assert_allclose(TrimmedSINDy(s.library).fit(x, s.t).coefficients(), s.coefficients, rtol=0.02)


def test_a_period_in_the_readings_own_units():
    rng = np.random.default_rng(0)
    angle = rng.normal(200 * T + 400 * np.exp(-0.5 * T), 1) % 360
    model = TrimmedSINDy(polynomials(1), order=2, forbid={"x0": "x0"})
    advised(r"period= for an angle", model.fit, angle, T)
    advised(
        "period is probably in other units.*give it in theirs",
        model.set_params(period=2 * np.pi).fit,
        angle,
        T,
    )
    found = model.set_params(period=360).fit(angle, T).coefficients()
    assert_allclose(found, [[100, 0, -0.5]], rtol=0.03)


@pytest.mark.parametrize("order", [1, 2])
def test_the_very_call_that_finds_an_imitated_term(order):
    x = spoil(pendulum()[:, : 3 - order], noise=0.005)
    model = TrimmedSINDy(polynomials(3), order=order)
    call = advised(r"try (TrimmedODE\(.*\))\.", model.fit, x, TIMES)[1]
    found = eval(call, {"TrimmedODE": TrimmedODE, "x": x, "t": TIMES})
    assert found.predict([[2.5, 1]])[0, -1] == pytest.approx(-0.2 - 6 * np.sin(2.5), rel=0.02)


def test_that_call_with_an_input():
    u = 0.5 * np.sin(TIMES**2 / 8)
    x = solve(lambda t, x: [x[1], np.sin(t * t / 8) - 0.2 * x[1] - 6 * np.sin(x[0])], [2, 0])
    x = spoil(x, noise=0.005)
    call = advised(r"try (TrimmedODE\(.*\))\.", TrimmedSINDy(polynomials(3)).fit, x, TIMES, u)[1]
    found = eval(call, {"TrimmedODE": TrimmedODE, "x": x, "t": TIMES, "u": u})
    expected = 0.8 - 6 * np.sin(2.5)
    assert found.predict([[2.5, 1]], u=[[0.5]])[0, -1] == pytest.approx(expected, rel=0.02)


def test_stating_which_of_two_rivals_belongs():
    twins = ps.CustomLibrary([lambda x: x, lambda x: np.sin(x)], [str, "sin({})".format])
    x = spoil(1e-3 * np.exp(-0.3 * TIMES))
    advised("state what you know with require= and forbid=", TrimmedSINDy(twins).fit, x, TIMES)
    for known in {"require": {"x0": "x0"}}, {"forbid": {"x0": "sin(x0)"}}:
        found = TrimmedSINDy(twins, **known).fit(x, TIMES).coefficients()
        assert_allclose(found, [[-0.3, 0]], rtol=0.02)


def test_stating_whether_a_weak_term_belongs_or_recording_for_longer():
    t = np.arange(300) / 15
    x = np.random.default_rng(1).normal(1 / (1 + 9 * np.exp(-0.8 * t)), 0.02)
    advised("whether 1 in x0' belongs.*Record for longer", TrimmedSINDy().fit, x[:60], t[:60])
    for model in TrimmedSINDy(forbid={"x0": "1"}).fit(x[:60], t[:60]), TrimmedSINDy().fit(x, t):
        assert_allclose(model.coefficients(), [[0, 0.8, -0.8]], rtol=0.1)


def test_a_signal_of_its_own_in_an_input_under_feedback():
    def fit(dither):
        def control(t, x):
            return -2 * x[0] - 0.5 * x[1] + dither * np.sin(t * t / 5)

        x = solve(lambda t, x: [x[1], -x[0] + 0.2 * x[1] + control(t, x)], [1, 0])
        return TrimmedSINDy(polynomials(1)).fit(spoil(x, noise=0.005), TIMES, control(TIMES, x.T))

    advised("Add an independent signal to the input, such as steps or a frequency sweep", fit, 0)
    assert_allclose(fit(0.5).coefficients(), [[0, 0, 1, 0], [0, -1, 0.2, 1]], rtol=0.05)


def test_a_delay_or_a_shift_for_a_dead_time():
    def drive(t):
        return np.sin(np.maximum(t, 0) ** 2 / 8)

    x = spoil(solve(lambda t, x: 2 * drive(t - 0.6) - x, [0]), noise=0.01)
    model = TrimmedSINDy(polynomials(1))
    pattern = r"dead time of about ([\d.]+),.*Write (\S+ - delay\)) in a formula"
    delay, delayed = advised(pattern, model.fit, x, TIMES, drive(TIMES)).groups()
    written = TrimmedODE(f"x' = g*{delayed} - k*x").fit({"x": x[:, 0], "u0": drive(TIMES)}, TIMES)
    assert written.params_ == pytest.approx({"g": 2, "delay": 0.6, "k": 1}, rel=0.02)
    shifted = model.fit(x, TIMES, drive(TIMES - float(delay)))
    assert_allclose(shifted.coefficients(), [[0, -1, 2]], rtol=0.02)


def test_repairing_an_input_with_glitches():
    x = spoil(solve(lambda t, x: np.sin(t) - 0.5 * x, [3]), noise=0.01)
    u = np.where(np.arange(len(TIMES)) % 200 == 50, -999, np.sin(TIMES))
    call = advised(r"pass u=(\S+ t\)\.x)", TrimmedSINDy().fit, x, TIMES, u)[1]
    model = TrimmedSINDy().fit(x, TIMES, eval(call, {"repair": repair, "u": u, "t": TIMES}))
    assert_allclose(model.coefficients(), [[0, -0.5, 1, 0, 0, 0]], rtol=0.02)


def test_the_time_step_for_a_coarse_clock():
    x, model = spoil(spring(), noise=0.002), TrimmedSINDy(polynomials(1))
    advised("pass the time step as t", model.fit, x, np.arange(len(x)) // 5 / 10)
    assert_allclose(model.fit(x, 0.02).coefficients(), SPRING, rtol=0.02)


def test_gaps_for_a_sensor_that_is_mostly_wrong():
    rng = np.random.default_rng(0)
    x, bad = spoil(spring(), noise=0.005, fraction=0), rng.random(len(TIMES)) < 0.65
    x[bad, 1] = rng.uniform(-3, 3, bad.sum())
    advised("know to be bad to NaN", TrimmedSINDy(polynomials(1)).fit, x, TIMES)
    x[bad, 1] = np.nan
    assert_allclose(TrimmedSINDy(polynomials(1)).fit(x, TIMES).coefficients(), SPRING, rtol=0.02)


# TrimmedODE.


def fitted(formula, x, t=T, **options):
    return TrimmedODE(formula, **options).fit({"x": x}, t)


def test_dots_for_a_missing_term():
    x = 5 * np.exp(-T) + 2 + 0.03 * Z[::-1]  # Z itself favours x^2, by 2.3 standard errors
    advised(r"add \.\.\. to an equation", fitted, "x' = -k*x", x)
    found = fitted("x' = -k*x + ...", x).params_
    assert found == pytest.approx({"k": 1, "c1": 2}, rel=0.03)


def test_one_parameter_or_a_value_for_a_combination():
    x = DECAY + 0.03 * Z
    advised("combination as one parameter.*If you know one of them", fitted, "x' = -a*b*x", x)
    assert fitted("x' = -k*x", x).params_ == pytest.approx({"k": 0.3}, rel=0.02)
    assert fitted("x' = -a*b*x; b = 2", x).params_ == pytest.approx({"a": 0.15}, rel=0.02)


def test_a_wider_bound():
    x = DECAY + 0.03 * Z
    advised("Widen the bound", fitted, "x' = -k*x; k < 0.295", x)
    assert fitted("x' = -k*x; k < 1", x).params_["k"] == pytest.approx(0.3, rel=0.01)


def test_a_value_for_a_parameter_without_effect():
    formula, x = "x' = -k*x + w*max(x - 100, 0)", DECAY + 0.03 * Z
    advised("hardly depend on w.*Write a known value", fitted, formula, x)
    assert fitted(f"{formula}; w = 1", x).params_ == pytest.approx({"k": 0.3}, rel=0.01)


def test_a_bound_against_a_second_answer():
    formula = "g' = -a*g; c' = a*g - b*c; x = c; g(0) = dose; c(0) = 0"
    x = 5 * 1.5 / 1.2 * (np.exp(-0.3 * T) - np.exp(-1.5 * T)) + 0.02 * Z
    name = advised(r"a bound, such as (\w+) < \.\.\.", fitted, formula, x)[1]
    found = fitted(f"{formula}; {name} < {10 if name == 'dose' else 1}", x).params_
    assert sorted([found["a"], found["b"]]) == pytest.approx([0.3, 1.5], rel=0.03)


def test_a_larger_noise_than_was_given():
    x = DECAY + 0.1 * Z
    pattern = r"by ([\d.]+) times the noise that was given"
    factor = float(advised(pattern, fitted, "x' = -k*x", x, noise={"x": 0.02}, trim=False)[1])
    model = fitted("x' = -k*x", x, noise={"x": 0.02 * factor}, trim=False)
    assert model.params_["k"] == pytest.approx(0.3, rel=0.02)


def test_the_increments_of_running_totals():
    increments = 5 + Z
    advised("fit their increments", fitted, "x' = r", np.cumsum(increments), 1.0)
    model = fitted("x = r", increments, 1.0)
    assert model.params_["r"] == pytest.approx(increments.mean(), rel=0.005)
    assert model.stderr_["r"] == pytest.approx(1 / np.sqrt(len(Z)), rel=0.15)


def test_leaving_less_open():
    formula, t = "x' = a - k*x + b*x^2", T[:40]
    x = 3 - 2 * np.exp(-0.7 * t) + 0.03 * Z[:40]
    pattern = "leave fewer terms|state whether it belongs"
    advised(pattern, fitted, formula, x, t, optional=["a", "k", "b"])
    found = fitted("x' = a - k*x", x, t, optional=["a", "k"]).params_
    assert found == pytest.approx({"a": 2.1, "k": 0.7}, rel=0.15)
