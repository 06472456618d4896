"""Jumps, switches, rests and totals in the integrator, against closed forms and differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from solving import Run, assert_slopes_are_differences, by_scipy, exact_model

T = np.linspace(0, 10, 21)
DOSE = np.where(np.isin(T, [0, 4, 7]), 1 + T, 0)


def after_doses(t, k, lag=0.0):
    since = t[:, None] - T - lag
    return np.where(since > 0, np.exp(-k * since), 0) @ DOSE


@pytest.mark.parametrize("k", [0.4, 3e4], ids=["plain", "stiff"])
def test_doses_add_up_and_a_rows_reading_comes_before_its_dose(k):
    run = Run("x' = -k*x; y' = k*x - y; x += F*u; x(0) = 0; y(0) = 0", T, u=DOSE, doses=["u"])
    states, slopes = run.solve({"k": k, "F": 0.5})
    y = 0.5 * k / (k - 1) * (after_doses(T, 1) - after_doses(T, min(k, 50)))
    assert_allclose(states[:, 1], y, atol=1e-6)
    assert_allclose(slopes["F"], 2 * states, atol=1e-6)


def test_a_lag_moves_each_dose_and_has_its_derivative():
    run = Run("x' = -k*x; x += u(t - lag); x(0) = 0", T, u=DOSE, doses=["u"])
    x, slopes = run.solve({"k": 0.4, "lag": 0.7})
    assert_allclose(x[:, 0], after_doses(T, 0.4, 0.7), rtol=1e-7)
    assert_allclose(slopes["lag"], 0.4 * x, rtol=1e-7)


def test_rows_at_one_time_count_in_their_order():
    t, dose = [0, 0, 0, 0, 1, 1], [0, 2, 3, 0, 4, 0]
    x, _ = Run("x' = 0*k; x += u; x(0) = 1 + k", t, u=np.array(dose), doses=["u"]).solve({"k": 0})
    assert_array_equal(x[:, 0], [1, 1, 3, 6, 6, 10])


def test_two_columns_of_doses_keep_the_order_of_their_rows():
    text = "x' = 0*k; x += add; x += (factor - 1)*x; x(0) = k"
    run = Run(text, [0, 0, 0, 1], doses=["add", "factor"], add=[0, 1, 0, 0], factor=[3, 0, 2, 0])
    assert_array_equal(run.solve({"k": 1})[0][:, 0], [1, 3, 4, 8])


def test_the_jumps_of_one_dose_all_see_the_states_before_it():
    text = "a' = 0*k; b' = 0; a -= u*a; b += u*a; a(0) = k; b(0) = 0"
    states, _ = Run(text, [0, 1], u=np.array([0.25, 0]), doses=["u"]).solve({"k": 8})
    assert_array_equal(states, [[8, 0], [6, 2]])


def test_a_written_jump_before_the_start_has_no_effect():
    x, _ = Run("x' = 0*a; x(a) += 1; x(2) = 0", T[4:]).solve({"a": 1})
    assert not x.any()


EVENTFUL = [
    "x' = -a*x^2; y' = x - y; x(b) += c*y + t",
    "x' = -a*x + y; y' = -y*x; x += c*u(t - b)*y; y -= u(t - b)*y/(9 + t)",
    "x' = (a if t < b else -c)*x; y' = x - y",
    "x' = a*(b < t <= b + c) - x; y' = x*y/9",
    "x' = -a*x*max(t - b, 0, c - t); y' = abs(t - b) - y",
    "x' = a*sign(c*(b - t)) + y; y' = -min(t, b)*y*heaviside(2*t - c)",
    "x' = (a if x < c + 1 else b) - x/9 + y; y' = a - y",
]


@pytest.mark.parametrize("text", EVENTFUL)
@pytest.mark.parametrize("seed", range(2))
def test_the_sensitivities_know_how_events_move(text, seed):
    a, b, c = np.random.default_rng(seed).uniform([0.2, 1, 0.6], [0.5, 3, 1.4])
    options = {"u": DOSE, "doses": ["u"]} if "u(" in text else {}
    run = Run(f"{text}; x(0) = 1; y(0) = 2", T, **options)
    assert_slopes_are_differences(
        run, {"a": a, "b": b, "c": c}, error=1e-3 if "x <" in text else 1e-5
    )


def test_a_pulse_between_two_readings_is_not_missed():
    run = Run("x' = 1e6*(a < t < a + 1e-6); x(0) = 0", [0, 100])
    assert run.solve({"a": 37.0}, 1e-4)[0][1, 0] == pytest.approx(1, rel=1e-6)
    assert run.shooting.n_steps < 30


@pytest.mark.parametrize(("day", "expected"), [(-3, -T), (0, -T), (4, 4 - abs(T - 4)), (12, T)])
def test_a_switch_may_lie_before_at_or_after_the_start(day, expected):
    x, _ = Run("x' = 1 if t < day else -1; x(0) = 0", T).solve({"day": day})
    assert_allclose(x[:, 0], expected, atol=1e-12)


def test_a_switch_may_have_its_time_from_a_column():
    x, _ = Run("x' = k*(t > u); x(0) = 0", T, u=np.full(21, 2.2)).solve({"k": 1})
    assert_allclose(x[:, 0], np.maximum(T - 2.2, 0), atol=1e-12)


def test_a_sensor_at_the_very_moment_of_a_switch_obeys_its_comparison():
    y, _ = Run("y = a*(t > 1) + 2*(t >= 1) + (4 if t < 1 else 0)", [0, 1, 2], ["y"]).solve({"a": 1})
    assert_array_equal(y[:, 0], [4, 2, 3])


def test_the_branch_that_is_not_chosen_need_have_no_value():
    y, slopes = Run("y = sin(a*t)/t if t > 0 else a", [0, 1], ["y"]).solve({"a": 2})
    assert_allclose(y[:, 0], [2, np.sin(2)])
    assert_allclose(slopes["a"][:, 0], [1, np.cos(2)])


def test_a_rest_is_that_of_just_before_the_start():
    text = "x' = s + a*(t >= 0) - d*x^2; y' = x - y; x(0) = steady(); y(0) = steady()"
    run, values = Run(text, T), {"s": 8.0, "a": 1.0, "d": 2.0}
    expected = by_scipy(lambda t, x: [9 - 2 * x[0] ** 2, x[0] - x[1]], [2, 2], T)
    assert_allclose(run.solve(values)[0], expected, rtol=1e-7)
    assert_slopes_are_differences(run, values)


def test_a_rest_has_the_inputs_of_the_last_earlier_row_and_holds_for_those_rows():
    t, u = np.array([-2, -1, 0, 1, 2]), np.array([5.0, 1, 3, 3, 3])
    x, _ = Run("x' = u - k*x; x(0) = steady()", t, u=u, hold=0).solve({"k": 0.5})
    assert_allclose(x[:, 0], 6 - 4 * np.exp(-0.5 * np.maximum(t, 0)), rtol=1e-7)


def test_a_rest_sees_the_other_states_at_their_starts():
    states, slopes = Run("x' = y - 2*x; y' = -y; x(0) = steady(); y(0) = a", T).solve({"a": 6})
    assert_allclose([states[0], slopes["a"][0]], [[3, 6], [0.5, 1]], rtol=1e-7)


@pytest.mark.parametrize(
    "rates",
    ["x' = k; y' = -y", "x' = k*x; y' = -y", "x' = y; y' = k*(1 - x^2)*y - x"],
    ids=["drift", "growth", "cycle"],
)
def test_what_never_settles_has_no_solution(rates):
    run = Run(f"{rates}; x(0) = steady(); y(0) = steady()", T)
    assert not run.arrives({"k": 1.0}, 1e-6, 1000)


def test_a_rest_may_be_at_zero():
    x, _ = Run("x' = (t > 0) - k*x; x(0) = steady()", T).solve({"k": 1})
    assert_allclose(x[:, 0], -np.expm1(-T), atol=1e-7)


def totals(opens, closes):
    """Of exp(-t/2)."""
    return 2 * (np.exp(-np.array(opens) / 2) - np.exp(-np.array(closes) / 2))


@pytest.mark.parametrize(
    ("start", "opens"),
    [("x(0) = 1", [0, 2, 3]), ("x(2) = exp(-1)", [1, 2, 3]), ("x(2.5) = exp(-1.25)", [1, 2, 3])],
    ids=["since the start", "before the start", "across the start"],
)
def test_the_first_total_is_since_an_earlier_start_or_over_a_step_like_the_next(start, opens):
    run = Run(f"x' = -k*x; y = total(x); {start}", [2, 3, 5], ["y", "x"])
    readings, _ = run.solve({"k": 0.5})
    assert_allclose(readings[:, 0], np.exp(-np.array([2, 3, 5]) / 2), rtol=1e-7)
    assert_allclose(readings[:, 1], totals(opens, [2, 3, 5]), rtol=1e-7)
    assert_slopes_are_differences(run, {"k": 0.5})


def test_without_a_written_start_a_run_begins_where_its_first_total_does():
    assert exact_model("x' = -k*x; y = total(x)", [np.array([2.0, 5, 6])], ["y"]).origins == [-1]


def test_a_sensor_may_be_any_function_of_totals_and_replicates_share_theirs():
    t = np.array([1, 1, 2, 4.0])
    run = Run("x' = -k*x; x(0) = 1; y = log(a*total(x) + x)/total(a)", t, ["y"])
    opens = [0, 0, 1, 2]
    expected = np.log(3 * totals(opens, t) + np.exp(-t / 2)) / (3 * (t - opens))
    assert_allclose(run.solve({"k": 0.5, "a": 3})[0][:, 0], expected, rtol=1e-7)
    assert_slopes_are_differences(run, {"k": 0.5, "a": 3})
