"""Records on which a fit could be sure and wrong. It is right, or it warns."""

import numpy as np
import pysindy as ps
import pytest
from motions import TIMES, fit, pendulum, solve, spoil, spring, terms_of
from scipy.signal import lfilter
from support import system

LINEAR, CUBIC = ps.PolynomialLibrary(1), ps.PolynomialLibrary(3)


def test_an_input_that_is_feedback_is_named_unless_it_has_a_signal_of_its_own():
    def said(dither):
        def control(t, x):
            return -2 * x[0] - 0.5 * x[1] + dither * np.sin(t * t / 5)

        x = solve(lambda t, x: [x[1], -x[0] + 0.2 * x[1] + control(t, x)], [1, 0])
        return fit(LINEAR, spoil(x), u=control(TIMES, x.T)).said

    (message,) = said(0)
    assert "u0 cannot be told from that of the states (x0, x1)" in message
    assert said(0.1) == []


def test_a_state_that_closely_follows_its_input_is_not_tied_to_it():
    x = solve(lambda t, x: 20 * (np.sin(t * t / 20) - x), [0])
    assert fit(LINEAR, spoil(x, noise=0.005), u=np.sin(TIMES**2 / 20)).said == []


def test_a_start_that_the_model_cannot_follow_is_no_fault_of_the_sensor():
    clean = np.exp(-0.2 * TIMES)
    x = spoil(clean + 0.15 * np.exp(-4 * TIMES), noise=0.003)
    (message,) = fit(LINEAR, x, support=["x0"]).said
    assert "The model is at fault" in message
    assert "from t = 0 to" in message
    for where, value in (slice(300, 330), 0.15), (slice(0, 20), -999):
        x = spoil(clean, noise=0.003)
        x[where] += value
        assert fit(LINEAR, x, support=["x0"]).said == []


def test_a_few_counts_that_a_wrong_model_misses():
    t = np.arange(15.0)
    (message,) = fit(
        LINEAR, np.round(400 / np.cosh((t - 6) / 1.8) ** 2), t, order=2, support=["1", "x0"]
    ).said
    assert "does not fit the data" in message


@pytest.mark.parametrize("delay", [0, 12])
def test_a_dead_time_is_named(delay):
    u = np.repeat([0.0, 3, 1, 4, 2, 0, 5, 1], 50)
    x = lfilter([0, 0.05], [1, -0.95], np.r_[np.zeros(delay), u][:400])
    said = fit(None, spoil(x, noise=0.01), 0.5, u).said
    assert len(said) == bool(delay)
    assert all(
        "u0(t - delay)" in m and 4 < float(m.split("about ")[1].split(",")[0]) < 9 for m in said
    )


def shaken(rate, start, n, step):
    x, path = np.array(start, dtype=float), []
    for kick in np.random.default_rng(0).standard_normal(10 * n) * np.sqrt(step / 10):
        x[-1] += step / 10 * rate(x) + 0.7 * kick
        x[:-1] += step / 10 * x[1:]
        path.append(x[0])
    return spoil(np.array(path[::10]), noise=0.03, fraction=0.01)


def test_a_shaken_oscillator_keeps_its_damping():
    model = fit(LINEAR, shaken(lambda x: -9 * x[0] - 0.8 * x[1], [0, 0], 2500, 0.08), 0.08, order=2)
    assert terms_of(model) == [pytest.approx({"x0": -9, "x0'": -0.8}, rel=0.25)]
    assert model.said == []


def test_a_double_well_under_a_random_force():
    model = fit(CUBIC, shaken(lambda x: 2 * x[0] - 2 * x[0] ** 3, [1], 4000, 0.05), 0.05)
    assert terms_of(model) == [pytest.approx({"x0": 2, "x0^3": -2}, rel=0.25)]
    assert model.noise_ < 0.06
    assert model.said == []


def test_a_sensor_that_is_read_too_seldom_for_a_spline():
    s = system("lorenz")
    x = spoil(s.x, fraction=0)
    x[np.arange(len(x)) % 17 > 0, 2] = np.nan
    assert [len(line) for line in terms_of(fit(None, x, s.t))] == [2, 3, 2]


@pytest.mark.parametrize("seed", range(2))
def test_counts_that_obey_no_such_law_give_modest_rates_and_a_warning(seed):
    x = np.exp(
        lfilter(
            [0.25], [1, -1.2, 0.4], np.random.default_rng(seed).standard_normal((100, 2)), axis=0
        )
    )
    model = fit(None, x, 1, support={"x0": ["x0", "x0 x1"], "x1": ["x1", "x0 x1"]})
    assert abs(model.coefficients()).max() < 3
    assert model.said


def prey(x0, t):
    return solve(lambda _, x: [0.8 * x[0] - 0.4 * x[0] * x[1], 0.3 * x[0] * x[1] - x[1]], x0, t)


PREY = [
    pytest.approx({"x0": 0.8, "x0 x1": -0.4}, rel=0.05),
    pytest.approx({"x1": -1, "x0 x1": 0.3}, rel=0.05),
]


def test_many_runs_of_five_samples():
    rng, t = np.random.default_rng(0), 0.3 * np.arange(5)
    assert (
        terms_of(fit(None, [rng.normal(prey(rng.uniform(1, 6, 2), t), 0.03) for _ in range(25)], t))
        == PREY
    )


def test_replicates_of_which_some_are_outliers():
    t = np.linspace(0, 15, 30)
    model = fit(None, spoil(prey([7, 2], t).repeat(4, axis=0)), t.repeat(4))
    assert terms_of(model) == PREY
    assert 0.01 < model.outlier_mask_.mean() < 0.08


def test_a_run_that_lacks_a_sensor_and_one_that_is_far_noisier():
    t = np.linspace(0, 15, 120)
    paths = [prey(x0, t) for x0 in ([7, 2], [2, 1], [5, 4])]
    runs = [
        spoil(x, k, noise, 0)
        for k, (x, noise) in enumerate(zip(paths, [0.01, 0.01, 0.1], strict=True))
    ]
    runs[1][:, 0] = np.nan
    model = fit(None, runs, t)
    assert terms_of(model) == PREY
    assert abs(model.x_[1] - paths[1]).max() < 0.1
    assert model.outlier_mask_[2].mean() < 0.02


@pytest.mark.parametrize("offset", [300, 7e6])
def test_a_state_far_from_zero(offset):
    model = fit(CUBIC, spoil(spring()[:, 0]) / 10 + offset, order=2)
    assert terms_of(model) == [pytest.approx({"1": 4 * offset, "x0": -4, "x0'": -0.2}, rel=0.02)]
    assert abs(model.x_[:, 0] - offset - spring()[:, 0] / 10).max() < 1e-3
    low, high = model.conf_int(0.999)
    assert low[0, 0] < 4 * offset < high[0, 0] < 4.02 * offset
    assert model.said == []


def test_a_state_and_an_input_in_kelvin_need_no_constant():
    x = solve(lambda t, x: 0.7 * (293.4 + 3 * np.sin(t * t / 15) - x), [297])
    model = fit(None, spoil(x), u=293.4 + 3 * np.sin(TIMES**2 / 15))
    assert terms_of(model) == [pytest.approx({"x0": -0.7, "u0": 0.7}, rel=0.02)]


def test_a_weak_term_that_is_left_out_widens_the_intervals_and_is_named():
    t = np.linspace(0, 12, 100)
    height = solve(lambda _, x: [x[1], -9.8 - 3e-4 * x[1] * abs(x[1])], [0, 130], t)[:, 0]
    drag = ps.CustomLibrary([lambda v: v * abs(v)], ["{0}|{0}|".format])
    library = ps.GeneralizedLibrary([ps.PolynomialLibrary(0), drag], inputs_per_library=[[0], [1]])
    dropped = 0
    for seed in range(6):
        model = fit(library, spoil(height, seed, noise=0.03, fraction=0), t, order=2)
        low, high = model.conf_int(0.99)
        assert low[0, 0] < -9.8 < high[0, 0]
        if not model.coefficients()[0, 1]:
            dropped += 1
            assert "x0'|x0'|" in model.said[0]
    assert dropped >= 2


def test_a_series_that_stands_for_a_sine_is_named():
    (message,) = fit(CUBIC, spoil(pendulum()[:, 0], noise=0.01), order=2).said
    assert "sin(x0) in x0'' would explain the record as well with fewer constants" in message
    assert """TrimmedODE("x0'' = ...").fit(x, t, feature_names=['x0'])""" in message


def test_a_cubic_term_that_a_quadratic_library_lacks_is_named():
    x = solve(lambda _, x: [x[1], -x[0] - 0.3 * x[1] - 0.5 * x[0] ** 3], [1.5, 0])
    (message,) = fit(None, spoil(x, noise=0.005)).said
    assert "x0^3 in x1' would explain the record" in message


def test_true_cubics_and_a_push_are_no_imitation():
    x = solve(lambda t, x: [x[1], -x[0] - 0.1 * x[1] - 2 * x[0] ** 3 + 3 * (8 < t < 8.5)], [2, 0])
    assert fit(CUBIC, spoil(x[:, 0], noise=0.005), order=2).said == []


def test_brief_resets_that_make_up_much_of_the_motion_are_no_mere_disturbances():
    x = spoil(TIMES % 2.7 - np.logaddexp(0, 60 * (TIMES % 2.7 - 2.55)) * 0.3, 0, 0.005, 0)
    (message,) = fit(LINEAR, x, support=["1"]).said
    assert "The equations fail during" in message


@pytest.mark.parametrize("camera", [lambda x: x / (1 + 0.03 * x), lambda x: np.tan(0.3 * x)])
def test_a_slightly_bent_sensor_buys_no_terms(camera):
    x = spoil(camera(spring(0.05)[:, 0]), noise=0.003, fraction=0)
    model = fit(CUBIC, x, order=2)
    assert terms_of(model) == [pytest.approx({"x0": -4, "x0'": -0.05}, rel=0.05)]


def test_readings_that_only_fast_motion_made_look_bad_are_kept():
    rng, t = np.random.default_rng(0), np.array([0, 0.2, 0.4, 0.7, 1, 1.5, 2, 3, 4, 6, 8, 10])
    runs = [np.exp(-rng.normal(t, 0.04)) + rng.normal(0, 0.002, 12) for _ in range(15)]
    model = fit(LINEAR, runs, t, support=["x0"])
    assert np.mean(model.outlier_mask_) < 0.03
    assert model.said == []
