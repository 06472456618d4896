"""The compiled integrator, against closed forms, SciPy and differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import PchipInterpolator
from solving import Run, assert_slopes_are_differences, by_scipy, exact_model

from pysindy_ilts._systems.piecewise import start_name


@pytest.mark.parametrize("start", [1e-9, 1.0, 1e12])
def test_a_decay_over_ten_decades_is_right_at_its_smallest_reading_too(start):
    t = np.linspace(0, np.log(1e10) / 0.7, 30)
    x, slopes = Run("x' = -k*x", t).solve({"k": 0.7, start_name("x"): start}, 1e-8)
    exact = start * np.exp(-0.7 * t)
    assert_allclose(x[:, 0], exact, rtol=1e-5)
    assert_allclose(slopes["k"][:, 0], -t * exact, rtol=1e-5)
    assert_allclose(slopes[start_name("x")][:, 0], exact / start, rtol=1e-5)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_the_error_of_logistic_growth_follows_the_tolerance(tolerance):
    t = np.linspace(0, 25, 40)
    run = Run("n' = r*n*(1 - n/K); n(0) = 0.01", t)
    n, slopes = run.solve({"r": 0.9, "K": 1e4}, tolerance)
    exact = 1e4 / (1 + (1e6 - 1) * np.exp(-0.9 * t))
    assert_allclose(n[:, 0], exact, rtol=30 * tolerance)
    by_rate = t * exact * (1 - exact / 1e4)
    assert_allclose(slopes["r"][:, 0], by_rate, atol=100 * tolerance * by_rate.max())


def test_an_oscillator_keeps_its_phase_for_twenty_periods():
    t = np.linspace(0, 20 * np.pi, 97)
    x, slopes = Run("x'' = -w^2*x; x(0) = a; x'(0) = 0", t, ["x"]).solve({"w": 2, "a": 3})
    assert_allclose(x[:, 0], 3 * np.cos(2 * t), atol=1e-6)
    assert_allclose(slopes["w"][:, 0], -3 * t * np.sin(2 * t), atol=1e-4)
    assert_allclose(slopes["a"][:, 0], np.cos(2 * t), atol=1e-6)


def test_the_time_in_a_formula_is_on_the_clock_of_the_record_and_may_repeat():
    t = np.repeat(np.linspace(100, 106, 13), 2)
    x, _ = Run("x' = a*cos(t)", t).solve({"a": 2, start_name("x"): 1})
    assert_allclose(x[:, 0], 1 + 2 * (np.sin(t) - np.sin(100)), atol=1e-7)


def test_a_curve_has_exact_values_and_derivatives():
    t = np.linspace(0, 5, 11)
    y, slopes = Run("y = a*(1 - exp(-b*t))", t, ["y"]).solve({"a": 3, "b": 0.5}, 1e-2)
    assert_allclose(y[:, 0], -3 * np.expm1(-0.5 * t), rtol=1e-13)
    assert_allclose(slopes["b"][:, 0], 3 * t * np.exp(-0.5 * t), rtol=1e-13)


def test_each_run_has_its_own_times_and_unknowns():
    times = [np.linspace(0, 3, 5), np.linspace(10, 12, 8)]
    model = exact_model("x' = -k*x", times)
    shooting = model.shooting(model.schedule(None))
    assert shooting.solve(np.array([0.5, 2.0, 7.0]), np.ones(3), 1e-9, 1000)
    t, starts = np.append(times[0], times[1] - 10), np.repeat([2, 7], [5, 8])
    decay = np.exp(-0.5 * t)
    expected = np.column_stack([starts * decay, -t * starts * decay, decay])
    assert_allclose(shooting.readings[:, 0], expected, rtol=1e-7)


def test_robertsons_stiff_reactions_agree_with_scipy_in_the_scarce_species_too():
    def rates(_, x):
        a, b, c = x
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    t, values = np.append(0, np.logspace(-4, 5, 19)), {"k1": 0.04, "k2": 3e7, "k3": 1e4}
    run = Run(
        "a' = -k1*a + k3*b*c; b' = k1*a - k3*b*c - k2*b^2; c' = k2*b^2;"
        "a(0) = 1; b(0) = 0; c(0) = 0",
        t,
    )
    expected = by_scipy(rates, [1, 0, 0], t, "LSODA", 1e-11, 1e-20)
    assert_allclose(run.solve(values, 1e-8)[0], expected, rtol=1e-5, atol=1e-12)
    assert run.shooting.n_steps < 5000  # an explicit method would take a hundred million
    assert_slopes_are_differences(run, values, step=1e-3)


def test_van_der_pols_stiff_oscillator_agrees_with_scipy_across_its_jumps():
    def rates(_, x):
        return [x[1], 1000 * (1 - x[0] ** 2) * x[1] - x[0]]

    t = np.linspace(0, 2000, 21)
    run = Run("x' = v; v' = mu*(1 - x^2)*v - x; x(0) = 2; v(0) = 0", t)
    expected = by_scipy(rates, [2, 0], t, "LSODA", 1e-11)
    assert_allclose(run.solve({"mu": 1000})[0], expected, rtol=1e-4)
    assert run.shooting.n_steps < 20_000


def test_a_very_fast_state_follows_its_slow_target():
    t = np.linspace(0, 10, 21)
    run = Run("x' = -k*(x - a*cos(t)) - a*sin(t); x(0) = a", t)
    x, slopes = run.solve({"k": 1e9, "a": 2}, 1e-8)
    assert_allclose(x[:, 0], 2 * np.cos(t), atol=1e-6)
    assert_allclose(slopes["a"][:, 0], np.cos(t), atol=1e-6)
    assert run.shooting.n_steps < 2000


# They are defined everywhere and grow slowly, so that no formula made of them blows up.
FORMS = [
    "({} + {})",
    "({} - {})",
    "({}*tanh({}))",
    "({}/(1 + ({})^2))",
    "sin({})",
    "cos({})",
    "tan(sin({}))",
    "exp(-({})^2)",
    "log(1 + ({})^2)",
    "sqrt(1 + ({})^2)",
    "((2 + cos({}))^p)",
]
KINKED_FORMS = ["abs({})", "min({}, {})", "max({}, {})"]
FUNCTIONS = {name: getattr(np, name) for name in ["sin", "cos", "tan", "tanh", "exp", "log"]}
FUNCTIONS |= {"sqrt": np.sqrt, "abs": np.abs, "min": np.minimum, "max": np.maximum}


def random_term(rng, forms, depth=3):
    if depth == 0:
        return f"{rng.choice(['p', 'q', 'r'])}*{rng.choice(['x', 'y', 'z', 't'])}"
    form = forms[rng.integers(len(forms))]
    return form.format(*(random_term(rng, forms, depth - 1) for _ in range(form.count("{}"))))


def random_problem(seed, forms):
    """A run, its unknowns, and its readings by SciPy from the same text read as Python."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 3, 13)
    rates = [f"{random_term(rng, forms)} - {k}*{x}" for k, x in zip("pqr", "xyz", strict=True)]
    sensor = f"x + {random_term(rng, forms, 2)}"
    values = dict(zip("pqr", rng.uniform(0.4, 1.2, 3), strict=True))
    x0, y0 = rng.uniform(0.5, 1.5, 2)

    def evaluate(text, time, states):
        names = FUNCTIONS | values | dict(zip("xyz", states, strict=True)) | {"t": time}
        return eval(text.replace("^", "**"), names)

    start = [x0, y0, values["p"] * values["q"]]
    states = by_scipy(lambda time, x: evaluate(", ".join(rates), time, x), start, t)
    text = "x' = {}; y' = {}; z' = {}; s = {}; z(0) = p*q".format(*rates, sensor)
    return (
        Run(text, t, ["x", "y", "z", "s"]),
        values | {start_name("x"): x0, start_name("y"): y0},
        np.column_stack([states, evaluate(sensor, t, states.T)]),
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_random_formula_agrees_with_scipy_and_its_derivatives_with_differences(seed):
    run, values, expected = random_problem(seed, FORMS)
    assert_allclose(run.solve(values, 1e-10)[0], expected, rtol=1e-7, atol=1e-7)
    assert_slopes_are_differences(run, values)


@pytest.mark.parametrize("seed", range(6))
def test_so_does_one_with_kinks(seed):
    run, values, expected = random_problem(seed, FORMS + 3 * KINKED_FORMS)
    assert_allclose(run.solve(values, 1e-10)[0], expected, rtol=1e-6, atol=1e-6)
    assert_slopes_are_differences(run, values, error=1e-4, step=1e-4)


def test_the_derivative_by_the_time_of_a_switch_sees_the_jump():
    t = np.linspace(0, 4, 9)
    x, slopes = Run("x' = sign(t - c); x(0) = 1", t).solve({"c": 1.7})
    assert_allclose(x[:, 0], np.abs(t - 1.7) - 0.7, atol=1e-6)
    assert_allclose(slopes["c"][:, 0], np.where(t > 1.7, -2, 0), atol=1e-2)


T = np.cumsum(np.append(0, np.random.default_rng(0).uniform(0.2, 0.6, 19)))
U = np.sin(T) + np.random.default_rng(1).normal(0, 0.3, 20)


def test_a_varying_input_follows_monotone_cubics():
    x, slopes = Run("x' = g*u; x(0) = 0", T, u=U).solve({"g": 2})
    area = PchipInterpolator(T, U).antiderivative()(T)
    assert_allclose(x[:, 0], 2 * area, atol=1e-8)
    assert_allclose(slopes["g"][:, 0], area, atol=1e-8)


@pytest.mark.parametrize(("hold", "held"), [(0, U[:-1]), (1, U[1:])])
@pytest.mark.parametrize("rate", [0.8, 1e6])
def test_a_held_input_has_the_value_at_one_end_of_each_step(hold, held, rate):
    expected = [1.0]
    for step, u in zip(np.diff(T), held, strict=True):
        expected.append(u + (expected[-1] - u) * np.exp(-rate * step))
    x, _ = Run("x' = k*(u - x); x(0) = 1", T, u=U, hold=hold).solve({"k": rate})
    assert_allclose(x[:, 0], expected, atol=1e-7)


def test_a_pulse_of_one_sample_in_a_long_rest_is_not_stepped_over():
    t = np.arange(1000.0)
    x, _ = Run("x' = g*u; x(0) = 1", t, u=1.0 * (t == 700), hold=0).solve({"g": 3}, 1e-4)
    assert_allclose(x[:, 0], 1 + 3 * (t > 700))


@pytest.mark.parametrize("delay", [0.05, 1.3])
def test_a_delayed_input_is_shifted_and_was_constant_before_the_record(delay):
    x, slopes = Run("x' = u(t - d); x(0) = 0", T, u=U).solve({"d": delay})
    curve, then = PchipInterpolator(T, U), np.maximum(T - delay, 0)
    assert_allclose(x[:, 0], U[0] * np.minimum(T, delay) + curve.antiderivative()(then), atol=1e-8)
    assert_allclose(slopes["d"][:, 0], U[0] - curve(then), atol=1e-7)


def test_derivatives_with_an_input_both_delayed_and_not_agree_with_differences():
    run = Run("x' = g*u(t - d)/(1 + x^2) - k*x + u; y = x + g*u(t - d)", T, ["x", "y"], U)
    assert_slopes_are_differences(run, {"g": 1.5, "d": 0.77, "k": 0.6, start_name("x"): 0.4})


def test_a_blow_up_fails_at_its_time_and_leaves_no_trace_in_the_next_solution():
    t = np.linspace(0, 2, 8)
    run = Run("x' = k*x^2; x(0) = 1", t)
    before = run.solve({"k": 0.2})[0]
    assert not run.arrives({"k": 1})
    assert run.shooting.time_reached == pytest.approx(1, abs=1e-3)
    assert run.shooting.n_reached == 4
    assert_allclose(run.shooting.states[:4, 0], 1 / (1 - t[:4]), rtol=1e-6)
    assert_array_equal(run.solve({"k": 0.2})[0], before)


def test_the_limit_on_steps_ends_a_solution():
    run = Run("x'' = -w^2*x; x(0) = 1; x'(0) = 0", np.linspace(0, 10, 5), ["x"])
    assert not run.arrives({"w": 1e6}, most_steps=500)
    assert run.shooting.n_steps == pytest.approx(500, abs=5)
    assert run.arrives({"w": 0.5}, most_steps=500)


@pytest.mark.parametrize("k", [0, np.nan])
def test_a_rate_that_is_no_number_fails_at_once(k):
    run = Run("x' = -x/k; x(0) = 1", np.linspace(0, 1, 5))
    assert not run.arrives({"k": k})
    assert run.shooting.n_steps < 1000
