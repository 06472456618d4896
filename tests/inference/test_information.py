"""The covariance that is worked out run by run, against a dense inverse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pysindy_ilts._inference.information import Covariance, variances_of
from pysindy_ilts._solvers.compiled.damped_step import Space

N_SAMPLES = 10  # in each run


def problem(per_run, n_runs):
    """The space, each run's slopes by its own unknowns, and the Jacobian of all runs."""
    per_run = np.array(per_run, dtype=bool)
    counts = np.where(per_run, n_runs, 1)
    layout = np.cumsum(counts) - counts + np.outer(np.arange(n_runs), per_run)
    ones = np.ones(counts.sum())
    order = np.argsort(~per_run, kind="stable")
    space = Space(layout, order, int(per_run.sum()), -np.inf * ones, np.inf * ones, ones)
    slopes = np.random.default_rng(0).standard_normal((n_runs, N_SAMPLES, len(per_run)))
    slopes *= np.logspace(-4, 4, len(per_run))
    jacobian = np.zeros((n_runs, N_SAMPLES, len(ones)))
    for run, places in enumerate(layout):
        jacobian[run][:, places] = slopes[run]
    return space, slopes, jacobian.reshape(-1, len(ones))


def equations_of(slopes):
    """With a score of zero."""
    return np.pad(slopes.swapaxes(1, 2) @ slopes, [(0, 0), (0, 0), (0, 1)])


@pytest.mark.parametrize("held_places", [[], [0], [2]])
@pytest.mark.parametrize("n_runs", [1, 4])
@pytest.mark.parametrize("per_run", [[0, 1, 0, 1], [0, 0, 0, 0], [1, 1, 1, 1]])
def test_the_covariance_is_the_inverse_of_the_information(per_run, n_runs, held_places):
    space, slopes, jacobian = problem(per_run, n_runs)
    held = np.isin(np.arange(len(space.low)), held_places)
    expected = np.zeros((len(held), len(held)))
    expected[np.ix_(~held, ~held)] = np.linalg.inv(jacobian[:, ~held].T @ jacobian[:, ~held])
    covariance, places = Covariance(equations_of(slopes), space, held), np.array([3, 0, 2])
    assert_allclose(covariance.columns(np.arange(len(held))), expected, rtol=1e-8)
    assert_allclose(covariance.columns(places), expected[:, places], rtol=1e-8)
    assert_allclose(
        covariance.blocks(), [expected[np.ix_(own, own)] for own in space.layout], rtol=1e-8
    )


def test_the_variances_of_the_predictions_are_the_diagonal_of_the_hat_matrix():
    space, slopes, jacobian = problem([0, 1, 0, 1], 3)
    blocks = Covariance(equations_of(slopes), space, np.zeros(8, dtype=bool)).blocks()
    found = variances_of(slopes.reshape(-1, 1, 4), blocks, N_SAMPLES * np.arange(4))
    assert_allclose(found[:, 0], np.sum(np.linalg.qr(jacobian)[0] ** 2, axis=1), rtol=1e-8)


def test_tied_unknowns_get_a_vast_variance_and_leave_the_others_theirs():
    space, slopes, jacobian = problem([0, 0, 0], 1)
    slopes[..., 0] = slopes[..., 1]
    covariance = Covariance(equations_of(slopes), space, np.zeros(3, dtype=bool), np.ones(3))
    variances = covariance.blocks()[0].diagonal()
    assert np.all((variances[:2] > 1e4) & np.isfinite(variances[:2]))
    expected = np.linalg.inv(jacobian[:, 1:].T @ jacobian[:, 1:])[1, 1]
    assert variances[2] == pytest.approx(expected, rel=1e-4)
