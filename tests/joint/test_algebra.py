"""The joint fit's linear algebra and calculus, against dense matrices and differences."""

from dataclasses import replace

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from pysindy_ilts._joint import steps as steps_module
from pysindy_ilts._joint.chain import Chain
from pysindy_ilts._joint.elimination import Elimination
from pysindy_ilts._joint.grid import Grid
from pysindy_ilts._joint.selection import PARTS, Parts
from pysindy_ilts._joint.steps import linearise
from pysindy_ilts._joint.terms import Field, Monomials, degrees

POWERS = ps.PolynomialLibrary(2).fit(np.ones((2, 3))).powers_


def grid_of(lengths, inputs, hold=None):
    n = len(inputs)
    return Grid(lengths, np.arange(n), np.zeros((n, 2)), np.full(2, np.inf), inputs, hold)


def problem(n_equations=2, hold=None, n=9):
    """Two states and an input. With one equation, the states are a position and its speed."""
    rng = np.random.default_rng(n_equations)
    field = Field(Monomials(POWERS), rng.standard_normal((n_equations, len(POWERS))), np.ones(2))
    grid = grid_of(rng.uniform(0.1, 0.3, n - 1), rng.standard_normal((n, 1)), hold)
    return field, grid, rng.standard_normal((n, 2))


def jacobian(steps):
    dense = np.pad(block_diag(*steps.by_start), ((0, 0), (0, 2)))
    return dense + np.pad(block_diag(*steps.by_end), ((0, 0), (2, 0)))


def differences(function, point):
    nudges = 1e-6 * np.eye(point.size).reshape(-1, *point.shape)
    return np.array([(function(point + h) - function(point - h)).ravel() for h in nudges]).T / 2e-6


@pytest.mark.parametrize(("n", "size"), [(1, 2), (2, 1), (7, 3), (16, 2)])
def test_the_chain_agrees_with_its_dense_matrix(n, size):
    rng = np.random.default_rng(n)
    block = np.arange(n * size) // size
    root = rng.standard_normal((n * size,) * 2) * np.isin(block[:, None] - block, (0, 1))
    dense = root @ root.T + np.eye(n * size)

    def bands(matrix):
        blocks, k = matrix.reshape(n, size, n, size), np.arange(n)
        return blocks[k, :, k], blocks[k[1:], :, k[:-1]]

    chain, right = Chain(*bands(dense)), rng.standard_normal((n, size, 4))
    assert chain.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert_allclose(dense @ chain.solve(right[..., 0]).ravel(), right[..., 0].ravel())
    for ours, true in zip(chain.inverse(), bands(np.linalg.inv(dense)), strict=True):
        assert_allclose(ours, true, atol=1e-12)
    pieces = [slice(k, k + 5) for k in range(0, n, 5)]
    white = np.concatenate(list(chain.whiten(right.__getitem__, pieces)))
    assert_allclose(np.linalg.cholesky(dense) @ white.reshape(-1, 4), right.reshape(-1, 4))


def test_the_chain_refuses_a_matrix_that_is_no_covariance():
    with pytest.raises(np.linalg.LinAlgError):
        Chain(np.ones((2, 1, 1)), np.full((1, 1, 1), 2.0))


@pytest.mark.parametrize("hold", [None, 0, 1])
@pytest.mark.parametrize("n_equations", [1, 2])
def test_the_defects_derivatives(n_equations, hold):
    field, grid, states = problem(n_equations, hold)
    steps = linearise(field, grid, states)
    by_states = differences(lambda x: linearise(field, grid, x).defects, states)
    assert_allclose(jacobian(steps), by_states, atol=1e-6)
    by_coef = differences(
        lambda c: linearise(replace(field, coef=c), grid, states).defects, field.coef
    )
    ours = steps.by_coefficients(slice(None), np.arange(field.coef.size))
    assert_allclose(-ours.reshape(by_coef.shape), by_coef, atol=1e-6)
    assert_allclose(steps.carried(field.coef), ours @ field.coef.ravel())


def test_a_true_motion_leaves_defects_of_fifth_order():
    coef = np.zeros((2, len(POWERS)))
    coef[0, 4] = coef[1, 3] = 1  # x' = x^2 and y' = u

    def defects(h):
        t = h * np.arange(-3, 4)
        states = np.column_stack([1 / (1 - t), np.exp(t)])
        grid = grid_of(np.diff(t), np.exp(t)[:, None])
        return linearise(Field(Monomials(POWERS), coef, np.ones(2)), grid, states).defects[3]

    assert_allclose(defects(0.02) / defects(0.01), 32, rtol=0.1)


def test_the_work_can_be_cut_into_pieces(monkeypatch):
    field, grid, states = problem(n=200)

    def grams():
        ones = np.ones_like(states)
        whole = Elimination(linearise(field, grid, states), states, ones, ones[1:])
        return whole.grams(np.arange(20), np.array([0, 30, 150, 199]))

    at_once = grams()
    monkeypatch.setattr(steps_module, "CHUNK", 1)
    assert_allclose(grams(), at_once, rtol=1e-6, atol=1e-8)


def test_elimination_solves_the_whole_least_squares_problem():
    field, grid, states = problem()
    rng, steps, columns = (
        np.random.default_rng(0),
        linearise(field, grid, states),
        np.array([1, 12]),
    )
    offsets, variances = rng.standard_normal(states.shape), rng.uniform(0.5, 2, states.shape)
    slack = rng.uniform(0.01, 0.1, steps.defects.shape)
    by_coef = steps.by_coefficients(slice(None), columns).reshape(-1, 2)
    rows = np.block([[np.eye(18), np.zeros((18, 2))], [-jacobian(steps), by_coef]])
    targets, sizes = np.append(offsets, steps.defects), np.sqrt(np.append(variances, slack))
    rows, targets = rows / sizes[:, None], targets / sizes
    best = np.linalg.lstsq(rows, targets)[0]

    ours = Elimination(steps, offsets, variances, slack)
    gram = ours.grams(columns, np.array([0, 3, 8])).sum(axis=0)
    assert_allclose(np.linalg.solve(gram[:2, :2], gram[:2, 2]), best[18:])
    assert_allclose(np.linalg.inv(gram[:2, :2]), np.linalg.inv(rows.T @ rows)[18:, 18:])
    covariance = jacobian(steps) * variances.ravel() @ jacobian(steps).T + np.diag(slack.ravel())
    squares = ((rows @ best - targets) ** 2).sum()
    assert ours.deviance(columns) == pytest.approx(squares + np.linalg.slogdet(covariance)[1])

    change = np.zeros(field.coef.shape)
    change.ravel()[columns] = best[18:]
    move, of_readings, of_steps = ours.solve(change)
    assert_allclose(move.ravel(), best[:18])
    # Each reading and each step misses by what a fit without it leaves.
    rows, targets = rows[:, :18], targets - rows[:, 18:] @ best[18:]
    for k, error in enumerate(np.append(of_readings.errors, of_steps.errors)):
        others = np.linalg.lstsq(np.delete(rows, k, 0), np.delete(targets, k))[0]
        assert error == pytest.approx((targets[k] - rows[k] @ others) * sizes[k], rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"include_bias": False}, {"include_interaction": False}])
def test_monomials_are_pysindys(options):
    points = np.random.default_rng(0).standard_normal((3, 20))
    library = ps.PolynomialLibrary(4, **options).fit(points.T)
    for powers, kept in ((library.powers_, slice(None)), (library.powers_[-3:], slice(-3, None))):
        assert_allclose(Monomials(powers)(points).T, library.transform(points.T)[:, kept])
    assert_allclose(degrees(Monomials(library.powers_), points), library.powers_.sum(axis=1))


def test_the_degrees_of_other_terms():
    def terms(x):
        return np.vstack([x * abs(x), np.sqrt(abs(x)), np.sin(x), 0 * x])

    assert_allclose(degrees(terms, np.array([[0, -1, 0.3, 2]])), [2, 0.5, 1, 1])


@pytest.mark.parametrize(("drift", "expected"), [(0, 1), (0.2, 1 + 50 * 0.2**2)])
def test_disagreement_measures_how_a_coefficient_varies_from_part_to_part(drift, expected):
    rng, found = np.random.default_rng(0), []
    for _ in range(300):
        a = rng.standard_normal((PARTS, 50, 2))
        b = a[..., 0] * rng.normal(1, drift, (PARTS, 1)) + rng.standard_normal((PARTS, 50))
        table = np.dstack([a, b])
        parts, terms = Parts(table.mT @ table, np.zeros(2)), np.array([True, False])
        found.append(parts.disagreement(terms, *parts.subsets(np.zeros(2), terms).solve(terms)))
    assert_allclose(np.mean(found, axis=0), [expected, 1], rtol=0.1)
