"""Intervals, probabilities, masks and warnings say what is so."""

import numpy as np
import pysindy as ps
import pytest
from motions import TIMES, fit, pendulum, pendulum_library, spoil, spring
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from support import system

SPRING = np.array([[0, 0, 1, 0, 0, 0], [0, -4, -0.2, 0, 0, 0]])


def test_intervals_hold_the_truth_and_easy_records_are_exact_and_silent():
    x, t = spring()[::4], TIMES[::4]
    models = [fit(ps.PolynomialLibrary(2), spoil(x, seed), t) for seed in range(40)]
    for level, least, most in (0.95, 0.9, 0.995), (0.5, 0.4, 0.7):
        low, high = np.array([model.conf_int(level) for model in models]).swapaxes(0, 1)
        assert least < ((low <= SPRING) & (high >= SPRING))[:, SPRING != 0].mean() < most
    assert sum(np.array_equal(m.coefficients() != 0, SPRING != 0) for m in models) >= 39
    assert sum(bool(model.said) for model in models) <= 2


@pytest.mark.parametrize("noise", [0.02, 1e-4])
def test_given_the_terms_it_is_the_least_squares_fit_of_the_exact_solution(noise):
    x = spoil(np.exp(-0.3 * TIMES), noise=noise, fraction=0)
    (_, rate), cov = curve_fit(lambda t, a, k: a * np.exp(k * t), TIMES, x, [1, -0.3])
    error = np.sqrt(cov[1, 1])
    model = fit(ps.IdentityLibrary(), x, support=[[True]])
    assert model.coefficients().item() == pytest.approx(rate, abs=0.2 * error)
    assert 0.95 < np.ptp(model.conf_int()) / (2 * 1.96 * error) < 1.6


def test_without_noise_the_intervals_allow_for_the_integration_rule():
    s = system("lorenz")
    low, high = fit(ps.PolynomialLibrary(3, include_bias=False), s.x, s.t).conf_int()
    assert ((low <= s.coefficients) & (s.coefficients <= high)).all()
    assert (high - low).max() < 0.01


def test_of_two_terms_that_fit_alike_the_simpler_is_far_likelier():
    library = ps.PolynomialLibrary(2, interaction_only=True)
    model = fit(library, spoil(np.exp(-0.3 * TIMES)), u=np.ones(800))
    simple, product = (model.get_feature_names().index(name) for name in ("x0", "x0 u0"))
    assert model.inclusion_[0, simple] > 10 * model.inclusion_[0, product] > 0


def test_states_masks_and_noise():
    rng, s = np.random.default_rng(0), system("lorenz")
    sigma, bad = np.array([0.2, 0.5, 1]), rng.random(s.x.shape) < 0.1
    errors = np.where(bad, rng.choice([-20, -7, 7, 20], bad.shape), rng.standard_normal(bad.shape))
    model = fit(ps.PolynomialLibrary(2), s.x + sigma * errors, s.t)
    assert np.std((model.x_ - s.x) / sigma) < 0.3
    assert model.outlier_mask_[bad].all()
    assert model.outlier_mask_[~bad].mean() < 0.005
    assert_allclose(model.noise_, sigma, rtol=0.07)
    assert not model.disturbance_mask_.any()


def test_short_noisy_records_are_not_confidently_wrong():
    s, sure, silently_false = system("lorenz"), [], 0
    truth = np.c_[np.zeros(3), s.coefficients] != 0
    for seed in range(10):
        model = fit(ps.PolynomialLibrary(3), spoil(s.x[:120], seed, noise=0.3), s.t[:120])
        sure += list(truth[model.inclusion_ >= 0.95])
        silently_false += model.coefficients()[~truth].any() and not model.said
    assert len(sure) > 20
    assert np.mean(sure) >= 0.95
    assert silently_false <= 1


def test_terms_that_the_record_cannot_tell_apart_share_their_probability():
    twins = ps.CustomLibrary([lambda x: x, lambda x: np.sin(x)], [str, "sin({})".format])
    model = fit(twins, spoil(1e-3 * np.exp(-0.3 * TIMES)))
    assert_allclose(model.inclusion_, 0.5, atol=0.02)
    (message,) = model.said
    assert "do not settle" in message
    assert "sin(x0) in x0'" in message


def test_a_library_without_the_truth():
    s = system("lorenz")
    said = fit(ps.PolynomialLibrary(1), spoil(s.x), s.t).said
    assert any("may lack a true term" in message for message in said)


def test_a_position_that_is_taken_for_the_whole_state():
    assert any("order=2" in m for m in fit(ps.PolynomialLibrary(2), spoil(spring()[:, 0])).said)


def test_equations_that_fail_for_a_third_of_the_record():
    x = pendulum(push=4, start=5, end=10)
    said = fit(pendulum_library(), spoil(x[:, 0], noise=0.001), order=2).said
    assert any("may lack a true term" in message for message in said)


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise(seed):
    model = fit(None, np.random.default_rng(seed).standard_normal((800, 2)))
    assert not model.coefficients().any()
    assert "No term" in model.said[0]


def test_a_sensor_that_is_mostly_wrong():
    rng, x = np.random.default_rng(0), spoil(spring(), noise=0.002, fraction=0)
    x[:, 1] += (rng.random(800) < 0.7) * rng.standard_cauchy(800)
    said = fit(ps.PolynomialLibrary(1), x).said
    assert any("of the readings of x1 were rejected" in message for message in said)
