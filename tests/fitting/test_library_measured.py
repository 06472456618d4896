"""Records as a laboratory logs them: positions alone, pushes, and sensors that are not perfect."""

import numpy as np
import pysindy as ps
import pytest
from motions import SWING, TIMES, fit, pendulum, pendulum_library, solve, spoil, spring, terms_of
from numpy.testing import assert_allclose
from scipy.signal import lfilter


@pytest.mark.parametrize("noise", [0, 0.01, 0.05])
def test_van_der_pol_from_its_position(noise):
    x = solve(lambda _, x: [x[1], 3 * (1 - x[0] ** 2) * x[1] - 4 * x[0]], [0.5, 0])
    model = fit(ps.PolynomialLibrary(3), spoil(x[:, 0], noise=noise, fraction=0.1), order=2)
    assert terms_of(model) == [pytest.approx({"x0": -4, "x0'": 3, "x0^2 x0'": -3}, rel=0.05)]
    assert (np.std(model.x_ - x, axis=0) < (noise / 2 + 1e-3) * x.std(axis=0)).all()


def test_positions_with_an_input_in_several_trajectories():
    def rates(t, x, w):
        return x[1], -x[0] - 0.3 * x[1] - 2 * x[0] ** 3 + 1.5 * np.cos(w * t)

    x = [spoil(solve(lambda t, x, w=w: rates(t, x, w), [1, 0])[:, 0], w) for w in (1, 2)]
    model = fit(ps.PolynomialLibrary(3), x, u=[np.cos(TIMES), np.cos(2 * TIMES)], order=2)
    expected = {"x0": -1, "x0'": -0.3, "x0^3": -2, "u0": 1.5}
    assert terms_of(model) == [pytest.approx(expected, rel=0.03)]


def test_an_angle_that_wraps():
    angle = pendulum(speed=7)[:, 0]
    assert np.ptp(angle) > 4 * np.pi
    readings = spoil(angle, noise=0.003) % (2 * np.pi)
    model = fit(pendulum_library(), readings, order=2, period=2 * np.pi)
    assert_allclose(model.coefficients(), [SWING], rtol=0.02)
    assert np.ptp(model.x_[:, 0] - angle) < 0.05


@pytest.mark.parametrize("noise", [0.001, 0.005, 0.02])
@pytest.mark.parametrize(("push", "end"), [(6, 8.6), (2.5, 10), (-10, 8.3)])
def test_a_push_is_marked_whole_keeps_its_readings_and_biases_nothing(push, end, noise):
    angle = pendulum(push=push, end=end)[:, 0]
    model = fit(pendulum_library(), spoil(angle, noise=noise, fraction=0), order=2)
    assert_allclose(model.coefficients(), [SWING], rtol=0.03)
    inside = abs(TIMES - (8 + end) / 2) - (end - 8) / 2
    assert model.disturbance_mask_[inside < 0].mean() > 0.9
    assert not model.disturbance_mask_[inside > 0.4].any()
    assert model.outlier_mask_.sum() <= 2


@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_that_is_off_for_long_is_no_push(seed):
    x = spoil(pendulum()[:, 0], seed, noise=0.01, fraction=0)
    x[300:330] += 0.3
    model = fit(pendulum_library(), x, order=2)
    assert_allclose(model.coefficients(), [SWING], rtol=0.02)
    assert model.outlier_mask_[300:330].all()
    assert not model.disturbance_mask_.any()


def test_a_digitised_swing_after_a_long_rest_and_a_lift():
    t = 0.01 * np.arange(-1500, 1600)
    lift = 1.8 * np.sin(np.pi / 2 * np.clip(t + 1, 0, 1)) ** 2
    swing = solve(lambda _, x: [x[1], -0.2 * x[1] - 6 * np.sin(x[0])], [1.8, 0], t[t >= 0])
    angle = np.round(np.append(lift[t < 0], swing[:, 0]) / 0.003) * 0.003
    model = fit(pendulum_library(), angle, t, order=2)
    assert_allclose(model.coefficients(), [SWING], rtol=0.005)
    assert model.disturbance_mask_[abs(t + 0.5) < 0.45].all()
    assert not model.disturbance_mask_[abs(t + 0.5) > 0.7].any()
    assert model.noise_ == pytest.approx(0.003 / np.sqrt(12), rel=0.2)


@pytest.mark.parametrize(
    ("order", "error"),
    [(1, lambda z: 0.005 * abs(z - 0.3)), (2, lambda z: 0.004 * z * np.sin(0.9 * TIMES)[:, None])],
    ids=["a kink", "a gain that drifts"],
)
def test_a_slight_distortion_adds_no_terms_and_costs_no_damping(order, error):
    """The damping is 1% of the acceleration, and the sensor's error half of that."""
    x = spring(damping=0.02)
    readings = spoil(x + x.std(axis=0) * error(x / x.std(axis=0)), noise=3e-4, fraction=0)
    model = fit(ps.PolynomialLibrary(3), readings[:, : 3 - order], order=order)
    speed = "x1" if order == 1 else "x0'"
    assert terms_of(model)[-1] == pytest.approx({"x0": -4, speed: -0.02}, rel=0.05)


def test_a_large_ripple_does_not_excuse_the_damping():
    x = spring(damping=0.03)[:, 0] + 0.05 * np.sin(15 * TIMES)
    model = fit(ps.PolynomialLibrary(2), spoil(x, noise=0.003, fraction=0), order=2)
    assert terms_of(model) == [pytest.approx({"x0": -4, "x0'": -0.03}, rel=0.05)]


def test_a_term_on_which_the_parts_disagree_is_left_out():
    """The sensors drift, and a constant would pass for their mean drift."""
    rng = np.random.default_rng(0)
    drift = lfilter([0.003], [1, -0.995], rng.standard_normal((800, 2)), axis=0)
    model = fit(ps.PolynomialLibrary(3), spring() + drift + 0.01 * rng.standard_normal((800, 2)))
    assert list(terms_of(model)[1]) == ["x0", "x1"]


def test_a_clock_that_jitters_costs_no_readings():
    true_times = np.random.default_rng(0).normal(TIMES, 0.005)
    x = spoil(np.interp(true_times, TIMES, spring(0.5)[:, 0]), noise=4e-4, fraction=0)
    assert fit(ps.PolynomialLibrary(2), x, order=2).outlier_mask_.sum() < 4


def test_the_repeats_of_a_held_sensor_are_no_readings():
    x = spoil(spring(), fraction=0)
    x[:, 1] = x[::10, 1].repeat(10)
    model = fit(ps.PolynomialLibrary(2), x)
    assert terms_of(model)[1] == pytest.approx({"x0": -4, "x1": -0.2}, rel=0.01)
    assert model.outlier_mask_[np.arange(800) % 10 > 0, 1].all()


def sticking(friction, damping):
    """Dry friction, which the library lacks, stops the swing early in a long record."""

    def rates(_, x):
        return x[1], -16 * np.sin(x[0]) - damping * x[1] - friction * np.tanh(x[1] / 0.01)

    return solve(rates, [1, 0], 0.02 * np.arange(2000))[:, 0]


def test_a_long_rest_does_not_make_the_motion_look_disturbed():
    model = fit(pendulum_library(), np.round(sticking(0.6, 0.3), 3), 0.02, order=2)
    assert model.coefficients()[0, 2] == pytest.approx(-16, rel=0.02)
    assert model.disturbance_mask_.sum() < 150


@pytest.mark.parametrize("seed", range(2))
def test_a_long_rest_does_not_stiffen_the_first_states(seed):
    readings = spoil(sticking(1, 0), seed, noise=0.01, fraction=0)
    model = fit(pendulum_library(), readings, 0.02, order=2)
    assert model.coefficients()[0, 2] == pytest.approx(-16, rel=0.03)


def test_a_long_rest_does_not_hide_that_the_equations_miss_much_of_the_motion():
    t = 0.02 * np.arange(2500)
    x = solve(lambda t, x: [x[1], -16 * x[0] - x[1] + 12 * (1 < t < 3)], [2, 0], t)[:, 0]
    model = fit(ps.PolynomialLibrary(1), spoil(x, noise=0.001, fraction=0), t, order=2)
    assert model.disturbance_mask_.mean() < 0.1
    assert any("The equations fail during" in message for message in model.said)


def test_a_term_too_small_to_matter_is_left_out_and_a_larger_one_is_not():
    def found(size):
        x = solve(lambda _, x: [x[1], -4 * x[0] - 0.2 * x[1] + size * x[0] ** 2], [1, 0])
        return terms_of(fit(ps.PolynomialLibrary(2), x[:, 0], order=2))[0]

    assert "x0^2" not in found(0.002)
    assert found(0.02)["x0^2"] == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_noise_with_a_memory_adds_no_terms_and_widens_the_intervals(seed):
    white = np.random.default_rng(seed).standard_normal((800, 2))
    slow = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], white, axis=0)
    models = [fit(ps.PolynomialLibrary(3), spring() + 0.01 * noise) for noise in (white, slow)]
    assert [list(line) for line in terms_of(models[1])] == [["x1"], ["x0", "x1"]]
    narrow, wide = (np.ptp(model.conf_int(), axis=0).sum() for model in models)
    assert wide > 2 * narrow


def test_pulses_in_a_barometer_leave_gravity_and_drag():
    t = 0.05 * np.arange(460)
    height = solve(lambda _, x: [x[1], -9.8 - 2e-4 * x[1] * abs(x[1])], [900, 250], t)[:, 0]
    pulses = sum(40 * np.exp(-np.abs(t - when) / 0.2) * (t > when) for when in (19, 21))
    readings = np.round(spoil(height, noise=5e-4, fraction=0) - pulses)
    drag = ps.CustomLibrary([lambda v: v * abs(v)])
    library = ps.GeneralizedLibrary([ps.PolynomialLibrary(0), drag], inputs_per_library=[[0], [1]])
    assert_allclose(fit(library, readings, t, order=2).coefficients(), [[-9.8, -2e-4]], rtol=0.03)
