"""ILTSSTLS when it is told nothing about the outliers."""

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from support import (
    PAPER_SYSTEMS,
    TRUTH,
    corrupted,
    driven_decay,
    is_exact,
    rows,
    spoiled,
    system,
    table,
)

from pysindy_ilts import ILTSSTLS, ILTSWarning
from pysindy_ilts.benchmarks import corrupt

FAULTS = [
    {"fraction": 0.3, "size": 0.2},
    {"size": 10},
    {"fraction": 0.25, "size": 10},
    {"corruption": "placeholder-999"},
    {"corruption": "placeholder-0"},
    {"corruption": "bursts", "size": 0.3},
    {"corruption": "stuck"},
]


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
@pytest.mark.parametrize("fault", FAULTS, ids=str)
def test_recovers_the_equations(name, fault):
    s, x, _ = corrupted(name, **fault)
    assert is_exact(s, ILTSSTLS(s.threshold).fit(*rows(s, x)).coef_)


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
@pytest.mark.parametrize("fraction", [0, 0.05, 0.2])
def test_finds_the_spoiled_rows_and_their_share(name, fraction):
    s, x, bad = corrupted(name, fraction=fraction, size=0.2)
    opt = ILTSSTLS(s.threshold).fit(*rows(s, x))
    assert np.mean(opt.inlier_mask_.all(axis=1) == spoiled(bad)) < 0.01
    assert opt.outlier_fraction_ == pytest.approx(fraction, abs=0.02)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("n", [30, 300, 10_000])
def test_gaussian_noise_loses_no_row(seed, n):
    a, b = (part[n // 10 :] for part in table(n, seed, noise=0.3))
    assert ILTSSTLS().fit(a, b).inlier_mask_.all()


@pytest.mark.filterwarnings("ignore:The data do not settle")  # no term is dropped
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n_rest", [0, 4000])
def test_neither_order_nor_units_change_the_rows(seed, n_rest):
    s, x, _ = corrupted("lotka-volterra", seed, size=0.2, noise=1e-4)
    rng = np.random.default_rng(seed)
    a, b = (np.vstack([m, rng.normal(0, 1e-3, (n_rest, m.shape[1]))]) for m in rows(s, x))
    mask = ILTSSTLS(0).fit(a, b).inlier_mask_
    order = rng.permutation(len(a))
    assert_array_equal(ILTSSTLS(0).fit(a[order], b[order]).inlier_mask_, mask[order])
    a_units, b_units = (10 ** rng.uniform(-8, 8, m.shape[1]) for m in (a, b))
    assert_array_equal(ILTSSTLS(0).fit(a * a_units, b * b_units).inlier_mask_, mask)


@pytest.mark.parametrize("n_rest", [1500, 20_000])
def test_a_long_rest_does_not_outvote_the_motion(n_rest):
    s, x, bad = corrupted("lotka-volterra", fraction=0.05, size=0.2)
    a, b = (np.vstack([m, np.zeros((n_rest, m.shape[1]))]) for m in rows(s, x))
    opt = ILTSSTLS(s.threshold).fit(a, b)
    assert is_exact(s, opt.coef_)
    assert opt.inlier_mask_[:1001][~spoiled(bad)].all()


def test_offset_bursts_in_an_epidemic_that_is_mostly_over():
    """The rows near the median are those at rest, and those that stand out are the bursts."""
    s, x, _ = corrupted("sir", 20, corruption="bursts", size=0.3)
    assert is_exact(s, ILTSSTLS(s.threshold).fit(*rows(s, x)).coef_)


def test_a_servo_that_mostly_holds_its_speed():
    rng = np.random.default_rng(0)
    speed = gaussian_filter1d(np.repeat(rng.uniform(-1, 1, 10), 300), 10)
    acceleration = np.gradient(speed, 0.01)
    command = (acceleration + 3 * speed) / 5 + rng.normal(0, 0.01, 3000)
    measured = acceleration + rng.normal(0, 0.005, 3000) + 10 * (rng.random(3000) < 0.03)
    opt = ILTSSTLS().fit(np.column_stack([speed, command]), measured)
    assert_allclose(opt.coef_, [[-3, 5]], rtol=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_a_brief_input_keeps_its_rows(seed):
    t, x, u = driven_decay(slice(300, 325))
    x = corrupt(x, fraction=0.05, size=0.3, random_state=seed).x
    model = ps.SINDy(ILTSSTLS(), ps.IdentityLibrary()).fit(x, t=t, u=u)
    assert_allclose(model.coefficients(), [[-1, 2]], rtol=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_brief_input_whose_rows_are_less_exact_keeps_them(seed):
    rng = np.random.default_rng(seed)
    on = np.arange(500) < 12
    a = np.column_stack([rng.standard_normal(500), on])
    b = a @ [-1, 2] + rng.normal(0, 1e-4, 500)
    b[on] += rng.normal(0, 0.2, 12)
    opt = ILTSSTLS().fit(a, b)
    assert opt.inlier_mask_[on].mean() > 0.9
    assert_allclose(opt.coef_, [[-1, 2]], rtol=0.1)


def test_a_target_that_is_only_rounding_error_judges_no_row():
    a, b = table()
    rounding = 1e-15 * np.random.default_rng(0).standard_cauchy(200)
    assert ILTSSTLS().fit(a, np.column_stack([b, rounding])).inlier_mask_[20:].all()


def test_like_errors_that_fit_by_chance_go_with_the_rest():
    a, b = table(3000, noise=0.2)
    a[:300], b[:300] = a[300:600], b[300:600]
    a[:60, 0] = -8
    b[:2] = a[:2] @ TRUTH[0]
    assert_array_equal(ILTSSTLS().fit(a, b).inlier_mask_[:, 0], np.arange(3000) >= 60)


@pytest.mark.parametrize("value", [0.0, 5.0])
def test_a_constant_target_trims_nothing(value):
    a, b = table()
    a[:, 2] = 1
    opt = ILTSSTLS().fit(a, np.column_stack([b, np.full(200, value)]))
    assert_allclose(opt.coef_, [TRUTH[0], [0, 0, value]], atol=1e-10)
    assert_array_equal(opt.inlier_mask_[:, 1], np.arange(200) >= 20)


def test_a_state_that_never_moves_trims_nothing():
    t = np.linspace(0, 3, 700)
    x = np.column_stack([np.exp(-t), np.full(700, 0.37)])
    opt = ILTSSTLS()
    ps.SINDy(opt, ps.IdentityLibrary()).fit(x, t=t)
    assert_allclose(opt.coef_, [[-1, 0], [0, 0]], atol=1e-4)
    assert opt.inlier_mask_.mean() > 0.97


@pytest.mark.filterwarnings("ignore:The library cannot explain")  # the differences are mostly noise
@pytest.mark.parametrize("step", [0.02, 0.05, 0.1])
@pytest.mark.parametrize("glitches", [[], [300, 900, 2000]])
def test_the_treads_of_a_digitised_record_are_not_the_model(step, glitches):
    t = np.arange(3000) * 0.02
    x = step * np.round(np.column_stack([np.sin(t), np.cos(t)]) / step)
    x[glitches] += 50
    opt = ILTSSTLS()
    ps.SINDy(opt, ps.PolynomialLibrary(1)).fit(x, t=t)
    assert_allclose(opt.coef_, [[0, 0, 1], [0, -1, 0]], atol=0.02)
    assert (~opt.inlier_mask_[:, 0]).sum() <= 3 * len(glitches) + 2


@pytest.mark.filterwarnings("ignore:The library cannot explain")
def test_a_thermometer_that_reads_whole_degrees():
    x = np.round(20 + 60 * np.exp(-0.01 * np.arange(600)))[:, None]
    model = ps.SINDy(ILTSSTLS(0.01), ps.PolynomialLibrary(1)).fit(x, t=0.1)
    assert_allclose(model.coefficients(), [[2, -0.1]], rtol=0.05)


@pytest.mark.parametrize("placeholder", [False, True])
def test_glitches_of_a_constant_target_are_no_steps(placeholder):
    a, _ = table()
    b = np.zeros(200)
    b[:20] = 999 if placeholder else np.random.default_rng(0).standard_normal(20)
    assert_array_equal(ILTSSTLS().fit(a, b).inlier_mask_[:, 0], np.arange(200) >= 20)


@pytest.mark.parametrize("placeholder", [1e3, 1e9, 1e30])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_vast_placeholder_is_no_step(placeholder, noise):
    a, b = table(2000, noise=noise)
    a[:, 2], b[:200] = 1, placeholder
    assert_array_equal(ILTSSTLS().fit(a, b).inlier_mask_[:, 0], np.arange(2000) >= 200)


@pytest.mark.parametrize("noise", [1e-5, 1e-3])
def test_warns_of_a_conserved_quantity_that_noise_hides(noise):
    t = np.arange(2000) * 0.01
    x = np.column_stack([np.cos(t), -np.sin(t)]) + np.random.default_rng(0).normal(
        0, noise, (2000, 2)
    )
    with pytest.warns(ILTSWarning, match=r"'1', 'x0\^2', 'x1\^2' in .*alpha=0.05"):
        ps.SINDy(ILTSSTLS()).fit(x, t=t)
    assert ps.SINDy(ILTSSTLS(alpha=0.05)).fit(x, t=t).complexity == 2


@pytest.mark.parametrize("seed", range(4))
def test_twenty_rows_get_a_sensible_fit(seed):
    opt = ILTSSTLS().fit(*table(20, seed, noise=0.02))
    assert_array_equal(opt.inlier_mask_[:, 0], np.arange(20) >= 2)
    assert_allclose(opt.coef_, TRUTH, atol=0.02)


def test_too_few_rows_to_judge_are_all_kept_with_a_warning():
    a, b = table()
    with pytest.warns(ILTSWarning, match="8 rows are too few"):
        assert ILTSSTLS().fit(a[-8:], b[-8:]).inlier_mask_.all()


def test_warns_when_the_library_explains_nothing():
    rng = np.random.default_rng(0)
    with pytest.warns(ILTSWarning, match="cannot explain target.*TrimmedDerivative"):
        ILTSSTLS().fit(rng.standard_normal((300, 3)), rng.standard_normal(300))


def test_noise_that_a_long_record_averages_out_is_no_cause_for_a_warning():
    a, b = (part[5000:] for part in table(50_000, noise=3))
    assert_allclose(ILTSSTLS().fit(a, b).coef_, TRUTH, atol=0.05)
    with pytest.warns(ILTSWarning, match="cannot explain"):  # unlike a smooth term that is missing
        ILTSSTLS().fit(a, a @ TRUTH[0] + 4 * np.sin(np.arange(len(a)) / 100))


def test_warns_when_the_threshold_removes_the_model():
    with pytest.warns(ILTSWarning, match="Lower the threshold"):
        assert not ILTSSTLS(5).fit(*table()).coef_.any()


def test_warns_of_a_second_regime():
    a, b = (part[30:] for part in table(300, noise=0.01))
    b[:100] = a[:100] @ [0, 3, 1]
    with pytest.warns(ILTSWarning, match="equation of their own"):
        assert_allclose(ILTSSTLS().fit(a, b).coef_, TRUTH, atol=0.01)


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
def test_warns_when_nearly_all_rows_are_spoiled(name):
    s, x, _ = corrupted(name, fraction=0.6, size=0.5)
    with pytest.warns(ILTSWarning, match="No consistent set|cannot explain|do not settle"):
        ILTSSTLS(s.threshold).fit(*rows(s, x))


def test_warns_when_the_library_lacks_the_main_terms():
    s = system("lorenz")
    with pytest.warns(ILTSWarning, match="No consistent set|cannot explain|of their own|settle"):
        ps.SINDy(ILTSSTLS(), ps.PolynomialLibrary(1)).fit(s.x, t=s.t)


@pytest.mark.parametrize("seed", range(12))
def test_a_given_share_survives_outliers_as_large_as_the_signal(seed):
    s, x, _ = corrupted("lotka-volterra", seed, size=1)
    assert is_exact(s, ILTSSTLS(s.threshold, outlier_fraction=0.1).fit(*rows(s, x)).coef_)


def test_the_peaks_of_a_motion_in_bursts_are_not_lost_to_small_outliers():
    for seed in range(30):
        s, x, _ = corrupted("lotka-volterra", seed, fraction=0.3, size=0.2)
        assert is_exact(s, ILTSSTLS(s.threshold).fit(*rows(s, x)).coef_)
