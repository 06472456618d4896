"""Records that lie to either side of each line that the automatic fit draws."""

import numpy as np
import pytest
from support import fit_and_warnings

from pysindy_ilts import ILTSSTLS
from pysindy_ilts._lts.concentration import Trimmed
from pysindy_ilts._lts.problem import kept_problems
from pysindy_ilts._lts.stability import jackknife
from pysindy_ilts._lts.subset import SubsetSolver


def record(n, noise, seed=0):
    """Rows of b = a0 + a1, whose target has a mean square of 1 before the noise."""
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((n, 2)) / np.sqrt(2)
    return a, a.sum(axis=1) + noise * rng.standard_normal(n), rng


def warns(text, a, b, threshold=0.1):
    return any(text in said for said in fit_and_warnings(ILTSSTLS(threshold), a, b)[1])


@pytest.mark.parametrize(
    ("noise", "error", "kept"),
    [
        (0.05, 0.2, True),  # four standard deviations
        (0.05, 0.75, False),
        (1e-3, 0.015, True),  # far beyond the noise, but near 1% of the motion
        (1e-3, 0.04, False),
        (2e-5, 0.003, True),  # near a hundred times the noise
        (2e-5, 0.006, False),
    ],
)
def test_the_error_that_a_row_may_have(noise, error, kept):
    a, b, _ = record(20_000, noise)
    a[0], b[0] = 0.5, 1 + error
    assert ILTSSTLS().fit(a, b).inlier_mask_[0, 0] == kept


@pytest.mark.parametrize(("error", "kept"), [(0.7, True), (2.5, False)])
def test_a_far_row_gets_more_room_but_not_without_limit(error, kept):
    a, b, _ = record(200, 0.05)
    a[0] = 300, -300
    b[0] = a[0] @ np.linalg.lstsq(a[1:], b[1:])[0] + error
    assert ILTSSTLS().fit(a, b).inlier_mask_[0, 0] == kept


@pytest.mark.parametrize(
    ("n", "noise", "warned"), [(300, 0.7, False), (300, 1.4, True), (2000, 1.4, True)]
)
def test_a_target_that_is_mostly_noise(n, noise, warned):
    assert warns("cannot explain", *record(n, noise)[:2]) == warned


def test_unless_the_record_is_long_enough_to_average_it_out():
    assert not warns("cannot explain", *record(8000, 1.4)[:2])


@pytest.mark.parametrize(("good", "warned"), [(0.2, True), (0.35, False)])
def test_few_rows_agree(good, warned):
    a, b, rng = record(2000, 1e-4)
    bad = np.arange(2000) >= good * 2000
    b[bad] += rng.standard_normal(bad.sum())
    assert warns("No consistent set", a, b) == warned


@pytest.mark.parametrize(
    ("share", "scatter", "warned"), [(0.3, 0.25, True), (0.3, 0.6, False), (0.1, 0.25, False)]
)
def test_trimmed_rows_that_follow_another_equation(share, scatter, warned):
    a, b, rng = record(1000, 1e-3)
    other = int(share * 1000)
    b[:other] = 3 * (a[:other] @ [2.2, -0.8] + scatter * rng.standard_normal(other))
    assert warns("equation of their own", a, b) == warned


@pytest.mark.parametrize(("apart", "warned"), [(1e-6, True), (4e-6, False)])
def test_terms_that_agree_to_six_digits(apart, warned):
    a, _, _ = record(500, 0)
    a[:, 1] = a[:, 0] + apart * a[:, 1]
    assert warns("linearly dependent", a, a.sum(axis=1)) == warned


@pytest.mark.parametrize(("standard_errors", "warned"), [(2, True), (10, False)])
def test_a_term_near_its_own_uncertainty(standard_errors, warned):
    a, b, _ = record(1000, 0.1)
    errors = b - a @ np.linalg.lstsq(a, b)[0]
    small = standard_errors * 0.1 / np.linalg.norm(a[:, 1])
    assert warns("do not settle", a, a @ [1, small] + errors, threshold=0) == warned


def test_the_jackknife_leaves_out_each_tenth_of_the_motion():
    a = np.tile([[1.0], [-1.0]], (100, 1)) * np.linspace(1, 1.0001, 200)[:, None]
    b = 2 * a[:, 0] + np.sin(np.arange(200) / 20)
    kept = np.ones(200, dtype=bool)
    (problem,) = kept_problems(SubsetSolver(a, b[None]), [Trimmed(kept, 1, True)])
    parts = np.split(a[:, 0].argsort(), 10)
    fits = [np.linalg.lstsq(np.delete(a, part, 0), np.delete(b, part))[0] for part in parts]
    _, error = jackknife(problem, 0, np.array([True]))
    assert error == pytest.approx(3 * np.std(fits), rel=0.05)


@pytest.mark.parametrize(("error", "kept"), [(-0.08, True), (0.3, False)])
def test_the_fastest_row_may_miss_by_what_one_sided_differences_do(error, kept):
    x = np.exp(-0.2 * np.arange(40))
    b = -x * np.r_[1 + error, np.ones(39)]
    assert ILTSSTLS().fit(x[:, None], b).inlier_mask_[0, 0] == kept


@pytest.mark.parametrize(
    ("n_slow", "error", "kept"), [(2, 0.01, True), (3, 0.01, False), (2, 0.1, False)]
)
def test_two_slow_rows_may_return_with_it_if_they_are_within_the_noise(n_slow, error, kept):
    x = np.exp(-0.2 * np.arange(40))
    b = -x * np.r_[0.92, np.ones(39)]
    b[-n_slow:] += error
    mask = ILTSSTLS().fit(x[:, None], b).inlier_mask_[:, 0]
    assert mask[[0, -1]].tolist() == [kept, kept]
