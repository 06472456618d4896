"""Records with the faults of real sensors, on which trimming must do no harm."""

import itertools

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.signal import lfilter
from support import POLYNOMIAL_SYSTEMS, fit_and_warnings, fit_map, polynomial_record

from pysindy_ilts import ILTSSTLS, ILTSOptimizer, ILTSWarning


def step_test(seed, pole, glitches):
    """An input that jumps six times in 3,000 samples, and the readings of a first-order plant."""
    rng = np.random.default_rng(seed)
    u = np.repeat([0.0, 1, -0.5, 0.7, -1, 0.2, 1], 430)[:3000]
    x = lfilter([0, 1 - pole], [1, -pole], u) + rng.normal(0, 0.002, 3000)
    x += (rng.random(3000) < glitches) * rng.choice([-1, 1], 3000) * rng.uniform(0.2, 0.6, 3000)
    return x[:, None], u[:, None]


@pytest.mark.parametrize(("pole", "glitches"), [(0.6, 0.05), (0.85, 0.05), (0.75, 0.1)])
@pytest.mark.parametrize("seed", range(8))
def test_a_map_is_found_from_brief_transients_between_plateaus(seed, pole, glitches):
    x, u = step_test(seed, pole, glitches)
    model = fit_map(ILTSSTLS(0.02), ps.PolynomialLibrary(1), x, u=u)
    assert_allclose(model.coefficients(), [[0, pole, 1 - pole]], atol=0.01)


@pytest.mark.parametrize(("pole", "tolerance"), [(0.6, 0.06), (0.85, 0.02)])
def test_so_is_a_differential_equation(pole, tolerance):
    rate, right = -np.log(pole), []  # central differences give sinh(rate), up to 4% more
    for seed in range(20):
        x, u = step_test(seed, pole, 0.05)
        model = ps.SINDy(ILTSSTLS(0.02), ps.PolynomialLibrary(1))
        _, said = fit_and_warnings(model, x, t=1, u=u)
        right.append(np.allclose(model.coefficients(), [[0, -rate, rate]], rtol=tolerance))
        assert right[-1] or said
    assert np.mean(right) >= 0.95


@pytest.mark.parametrize("seed", range(5))
def test_noise_that_grows_with_the_motion_is_kept_and_glitches_are_not(seed):
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((4000, 2))
    motion = a @ [2, -1]
    b = motion + 0.02 * (0.2 + motion**2) * (rng.exponential(size=4000) - 1).clip(max=3)
    b[:100] += 20
    kept = ILTSSTLS().fit(a, b).inlier_mask_[:, 0]
    assert not kept[:100].any()
    assert kept[100:].mean() > 0.999


def test_a_heavy_tail_is_trimmed_although_it_has_no_gap():
    rng = np.random.default_rng(0)
    a = rng.standard_normal((1000, 2))
    errors = rng.normal(0, 0.05, 1000)
    errors[:200] = np.geomspace(0.1, 30, 200)
    kept = ILTSSTLS().fit(a, a @ [2, -1] + errors).inlier_mask_[:, 0]
    assert not kept[errors > 0.5].any()


@pytest.mark.parametrize("every", [0.004, 0.01])
@pytest.mark.parametrize("step", [0.001, 0.003])
def test_an_encoder_that_rests_for_most_of_the_record(every, step):
    t = 1000 + np.arange(0, 30, every)  # so that the time steps differ by rounding
    swing = np.cos(6 * (t - 1000)) * (1 - (t - 1000) / 7).clip(min=0)
    angle = 0.37 + step * np.round(swing / step)
    x = np.column_stack([angle, np.gradient(angle, t)])
    plain = ps.SINDy(ps.STLSQ(0.1), ps.PolynomialLibrary(1)).fit(x, t=t)
    ours, _ = fit_and_warnings(ps.SINDy(ILTSSTLS(0.1), ps.PolynomialLibrary(1)), x, t=t)
    error, allowed = (abs(model.coefficients()[1, 1] / -36 - 1) for model in (ours, plain))
    assert error < allowed + 0.02 < 0.1


def barometer(n, step, drift):
    """A coasting rocket's acceleration, from a pressure that is digitised in equal steps."""
    t = np.linspace(0, 18, n)
    pressure = np.exp(-drift * (170 * t - 4.9 * t**2))
    height = -np.log(np.round(pressure / (drift * step)) * drift * step) / drift
    return np.gradient(np.gradient(height.round(3), t), t)


@pytest.mark.parametrize("drift", [1e-9, 1e-4, 3e-4])
@pytest.mark.parametrize(("n", "step"), [(300, 1), (600, 0.3), (600, 1)])
def test_a_barometer_whose_steps_widen_with_the_height(n, step, drift):
    opt, _ = fit_and_warnings(ILTSSTLS(), np.ones((n, 1)), barometer(n, step, drift))
    assert opt.inlier_mask_.mean() > 0.95
    assert opt.coef_[0, 0] == pytest.approx(-9.8, rel=0.25)


@pytest.mark.parametrize("drift", [1e-4, 2e-4, 5e-4])
@pytest.mark.parametrize(("n", "step"), [(450, 1), (600, 0.5), (900, 0.3)])
def test_whichever_of_its_levels_the_search_finds_first(n, step, drift):
    acceleration = barometer(n, step, drift)
    opt, _ = fit_and_warnings(ILTSSTLS(), np.ones((n, 1)), acceleration)
    assert opt.inlier_mask_.mean() > 0.95
    assert opt.coef_[0, 0] == pytest.approx(acceleration.mean(), rel=0.1)


@pytest.mark.parametrize(("rate", "share"), [(0, 0.25), (1, 0.25), (1, 0.4)])
@pytest.mark.parametrize("seed", range(3))
def test_many_glitches_of_a_steady_state_are_no_digitiser(seed, rate, share):
    rng = np.random.default_rng(seed)
    t = np.linspace(0, 10, 1000)
    x = 3 + rate * t + (rng.random(1000) < share) * rng.standard_normal(1000)
    opt, _ = fit_and_warnings(ILTSSTLS(), np.ones((1000, 1)), np.gradient(x, t))
    assert opt.coef_[0, 0] == pytest.approx(rate, abs=1e-9)


@pytest.mark.parametrize("placeholder", [-999, 0, 8])
@pytest.mark.parametrize("degree", [0, 1, 2])
def test_placeholders_in_a_state_of_constant_rate_are_no_digitiser(degree, placeholder):
    t = np.linspace(0, 10, 1000)
    for seed in range(6):
        missing = np.random.default_rng(seed).random(1000) < 0.2
        x = np.where(missing, placeholder, 3 + t)[:, None]
        model, _ = fit_and_warnings(ps.SINDy(ILTSSTLS(), ps.PolynomialLibrary(degree)), x, t=t)
        assert_allclose(model.coefficients(), np.eye(1, degree + 1), atol=0.02)


def test_nor_are_they_at_regular_intervals():
    t = np.linspace(0, 10, 1000)
    x = np.where(np.arange(1000) % 5 == 3, -999, 3 + t)
    opt, _ = fit_and_warnings(ILTSSTLS(), np.ones((1000, 1)), np.gradient(x, t))
    assert opt.coef_[0, 0] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(3))
def test_nor_are_they_under_slight_noise(seed):
    rng, t = np.random.default_rng(seed), np.linspace(0, 10, 1000)
    x = np.where(rng.random(1000) < 0.2, -999, 3 + t + rng.normal(0, 5e-4, 1000))
    opt, _ = fit_and_warnings(ILTSSTLS(), np.ones((1000, 1)), np.gradient(x, t))
    assert opt.coef_[0, 0] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("opt", [ILTSSTLS(), ILTSOptimizer(ps.STLSQ(alpha=0))], ids=repr)
def test_terms_that_are_dependent_but_for_rounding_draw_a_warning(opt):
    t = np.linspace(0, 2, 200)
    x = np.column_stack([np.exp(-t), np.exp(-2 * t)]).round(8)  # the second is the first squared
    with pytest.warns(ILTSWarning, match="columns 2, 3 are linearly dependent"):
        ps.SINDy(opt).fit(x, t=t)


def test_a_slow_map_that_the_threshold_stops_draws_a_warning():
    u = np.repeat([1.0, -1, 0.5, 0], 300)[:, None]
    x = lfilter([0, 0.03], [1, -0.97], u, axis=0)
    with pytest.warns(ILTSWarning, match="In discrete time, its change.*Lower the threshold"):
        fit_map(ILTSSTLS(), ps.PolynomialLibrary(1), x, u=u)
    for threshold in 0.01, "auto":
        model = fit_map(ILTSSTLS(threshold), ps.PolynomialLibrary(1), x, u=u)
        assert_allclose(model.coefficients(), [[0, 0.97, 0.03]], atol=1e-9)


def test_a_derivative_that_equals_a_state_is_no_slow_map():
    rng = np.random.default_rng(0)
    a = rng.standard_normal((500, 2))
    assert_allclose(ILTSSTLS().fit(a, a @ [1, 0.01]).coef_, [[1, 0]], atol=0.002)


@pytest.mark.parametrize("fault", ["clipped", "held"])
@pytest.mark.parametrize("seed", range(5))
def test_a_sensor_that_clips_or_is_held_gives_no_bias_in_silence(seed, fault):
    t, x, truth = polynomial_record("van der pol", 25, 2500)
    x = x + np.random.default_rng(seed).normal(0, 0.001, x.shape)
    if fault == "clipped":
        x[:, 0] = x[:, 0].clip(max=1.6)
    else:
        x[:, 1] = np.repeat(x[::10, 1], 10)
    model, said = fit_and_warnings(ps.SINDy(ILTSSTLS(0.2), ps.PolynomialLibrary(3)), x, t=t)
    assert said or np.linalg.norm(model.coefficients() - truth) < 0.05 * np.linalg.norm(truth)


@pytest.mark.parametrize("held", [True, False], ids=["held", "constant, with glitches"])
def test_an_equation_of_zero_is_doubted_if_the_trimmed_rows_move_with_the_library(held):
    rng = np.random.default_rng(0)
    a, moves = rng.uniform(1, 2, (1000, 2)), rng.random(1000) < 0.1
    b = moves * (10 * a[:, 0] if held else rng.normal(0, 10, 1000))
    _, said = fit_and_warnings(ILTSSTLS(n_inliers=800), a, y=b)
    assert ("Target(s) 0 move only on trimmed rows" in str(said)) == held


@pytest.mark.parametrize("n", [15, 25, 40])
def test_the_first_rows_of_a_short_transient_are_kept(n):
    t = np.linspace(0, 4, n)
    x = solve_ivp(lambda _, x: -(x**2), (0, 4), [0.02 * n], t_eval=t, rtol=1e-10).y.T
    opt = ILTSSTLS()
    ps.SINDy(opt, ps.CustomLibrary([lambda x: x**2])).fit(x, t=t)
    assert opt.inlier_mask_.all()


@pytest.mark.parametrize(("end", "n"), [(6, 40), (10, 70), (20, 150), (30, 350)])
def test_so_are_those_of_a_release_from_rest_unless_a_sample_is_bad(end, n):
    t, x, truth = polynomial_record("duffing", end, n)
    model = ps.SINDy(ILTSSTLS(), ps.PolynomialLibrary(3))
    assert fit_and_warnings(model, x, t=t)[0].optimizer.inlier_mask_.all()
    assert np.linalg.norm(model.coefficients() - truth) < 0.01 * np.linalg.norm(truth)
    glitch = 0.2 * (np.arange(n) == n // 2)[:, None]
    kept = fit_and_warnings(model, x + glitch, t=t)[0].optimizer.inlier_mask_
    assert not kept[[n // 2 - 1, n // 2 + 1]].any()


def sensors(x, rng):
    """Readings without outliers: exact, with noise, with noise in proportion, and digitised."""
    yield x
    for level in 1e-5, 1e-4, 1e-3:
        size = level * np.ptp(x, axis=0)
        yield x + size * rng.standard_normal(x.shape)
        yield x * (1 + level * rng.standard_normal(x.shape))
        yield np.round(x / (3 * size)) * 3 * size


def error(opt, a, b, truth):
    return np.linalg.norm(fit_and_warnings(opt, a, b)[0].coef_ - truth) / np.linalg.norm(truth)


def test_without_outliers_the_error_is_at_most_twice_that_of_stlsq():
    rng, harmed = np.random.default_rng(0), []
    for name, end, n in itertools.product(POLYNOMIAL_SYSTEMS, [6, 20, 60], [40, 150, 600]):
        t, x, truth = polynomial_record(name, end, n)
        library = ps.PolynomialLibrary(POLYNOMIAL_SYSTEMS[name][1])
        for y in sensors(x, rng):
            a, b = np.asarray(library.fit_transform(y)), np.gradient(y, t, axis=0, edge_order=2)
            plain = error(ps.STLSQ(0.1, alpha=0), a, b, truth)
            if plain < 0.05:
                harmed.append(error(ILTSSTLS(0.1), a, b, truth) > max(2 * plain, 0.01))
    print(f"{sum(harmed)} of {len(harmed)} fits were harmed")
    assert len(harmed) > 250
    assert np.mean(harmed) <= 0.01
