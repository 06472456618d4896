"""The joint fit's linear algebra and calculus, against dense matrices and differences."""

from dataclasses import replace

import numpy as np
import pysindy as ps
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import lsq_linear

from pysindy_ilts._data.record import Trajectory
from pysindy_ilts._selection.parts import N_PARTS, Parts
from pysindy_ilts._solvers import collocation as steps_module
from pysindy_ilts._solvers.cholesky import BlockCholesky
from pysindy_ilts._solvers.collocation import defects, linearise
from pysindy_ilts._solvers.gauss_newton import LeastSquares
from pysindy_ilts._solvers.grid import Grid
from pysindy_ilts._solvers.iterate import Iterate
from pysindy_ilts._solvers.timeline import make_timeline
from pysindy_ilts._solvers.trust_region import trust_step
from pysindy_ilts._systems.library import Library, Monomials, degrees
from pysindy_ilts._systems.parameters import Parameters
from pysindy_ilts._systems.sensors import Direct
from pysindy_ilts._systems.system import Sparsity, System

POWERS = ps.PolynomialLibrary(2).fit(np.ones((2, 3))).powers_
NONE = np.zeros(0, dtype=int)


def library_at(t, inputs, coef, states, hold=None):
    """Two states and an input. With one equation, the states are a position and its speed."""
    equations = np.arange(2 - len(coef), 2)
    dynamics = Library(Monomials(POWERS), len(POWERS), equations, np.ones(2), len(coef) == 1)
    reads = np.eye(2, dtype=bool)
    system = System(dynamics, Direct(2), Parameters.linear(coef.size), reads, NONE, NONE)
    timeline = make_timeline([Trajectory(t, states + 0.1, inputs)], np.full(2, np.inf))
    return Iterate(system, replace(Grid.at_knots(timeline), hold=hold), coef.ravel(), states)


def problem(n_equations=2, hold=None, n=9, stiff=False):
    rng = np.random.default_rng(n_equations)
    t, coef = rng.uniform(0.1, 0.3, n).cumsum(), rng.standard_normal((n_equations, len(POWERS)))
    at = library_at(t, rng.standard_normal((n, 1)), coef, rng.standard_normal((n, 2)), hold)
    if stiff:
        return replace(at, grid=at.grid.in_stages(), states=rng.standard_normal((2 * n - 1, 2)))
    return at


class Product:
    """Output i is p[i] x[i] x[other[i]] + p[2], with each run's own parameters p."""

    sparsity = Sparsity(*np.array([[0, 0, 1, 1], [0, 2, 1, 2], [0, 2, 1, 2]]))

    def __init__(self, other):
        self.other = other

    def __call__(self, states, points, table):
        return self.linearise(states, points, table)[0]

    def linearise(self, states, points, table):
        p, eye = table[points.runs], np.eye(2)
        terms = np.c_[states * states[:, self.other], np.ones(len(states))]
        slopes = states[:, self.other, None] * eye + states[..., None] * eye[self.other]
        return p[:, :2] * terms[:, :2] + p[:, 2:], p[:, :2, None] * slopes, terms


def general_problem(other):
    """Two runs with replicates, a parameter of their own, and sensors that have parameters."""
    rng = np.random.default_rng(0)
    times = np.array([0, 0, 0.2, 0.5, 0.5, 0.7]), np.array([0.1, 0.3, 0.4, 0.6])
    runs = [Trajectory(t, rng.standard_normal((len(t), 2)), np.empty((len(t), 0))) for t in times]
    grid = Grid.at_knots(make_timeline(runs, np.full(2, np.inf))).split(np.arange(7) % 2 + 1)
    space = replace(Parameters.linear(3), per_run=np.array([False, True, False]), n_runs=2)
    reads = np.eye(2, dtype=bool) | np.eye(2, dtype=bool)[other]
    system = System(Product([1, 0]), Product(other), space, reads, NONE, NONE)
    return Iterate(system, grid, rng.normal(size=4), rng.normal(size=(len(grid.places), 2)))


def jacobian(steps):
    dense = np.pad(block_diag(*steps.by_start), ((0, 0), (0, 2)))
    return dense + np.pad(block_diag(*steps.by_end), ((0, 0), (2, 0)))


def differences(function, point):
    nudges = 1e-6 * np.eye(point.size).reshape(-1, *point.shape)
    return np.array([(function(point + h) - function(point - h)).ravel() for h in nudges]).T / 2e-6


@pytest.mark.parametrize(("n", "size"), [(1, 2), (2, 1), (7, 3), (16, 2)])
def test_the_factor_agrees_with_its_dense_matrix(n, size):
    rng = np.random.default_rng(n)
    block = np.arange(n * size) // size
    root = rng.standard_normal((n * size,) * 2) * np.isin(block[:, None] - block, (0, 1))
    dense = root @ root.T + np.eye(n * size)

    def bands(matrix):
        blocks, k = matrix.reshape(n, size, n, size), np.arange(n)
        return blocks[k, :, k], blocks[k[1:], :, k[:-1]]

    factor, right = BlockCholesky(*bands(dense)), rng.standard_normal((n, size, 4))
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert_allclose(dense @ factor.solve(right).reshape(-1, 4), right.reshape(-1, 4))
    for ours, true in zip(factor.inverse(), bands(np.linalg.inv(dense)), strict=True):
        assert_allclose(ours, true, atol=1e-12)
    pieces = [slice(k, k + 5) for k in range(0, n, 5)]
    white = np.concatenate(list(factor.whiten(right.__getitem__, pieces)))
    assert_allclose(np.linalg.cholesky(dense) @ white.reshape(-1, 4), right.reshape(-1, 4))


def test_the_factor_refuses_a_matrix_that_is_no_covariance():
    with pytest.raises(np.linalg.LinAlgError):
        BlockCholesky(np.ones((2, 1, 1)), np.full((1, 1, 1), 2.0))


@pytest.mark.parametrize("stiff", [False, True])
@pytest.mark.parametrize("hold", [None, 0, 1])
@pytest.mark.parametrize("n_equations", [1, 2])
def test_the_defects_derivatives(n_equations, hold, stiff):
    at = problem(n_equations, hold, stiff=stiff)
    steps, entries = linearise(at), at.system.dynamics.sparsity
    assert_allclose(steps.defects, defects(at))
    by_states = differences(lambda x: defects(replace(at, states=x)), at.states)
    assert_allclose(jacobian(steps), by_states, atol=1e-6)
    by_params = differences(lambda p: defects(replace(at, params=p)), at.params)
    ours = steps.by_parameters(slice(None), entries, len(at.params))
    assert_allclose(-ours.reshape(by_params.shape), by_params, atol=1e-6)
    assert_allclose(steps.carried(entries, at.table), ours @ at.params)


def test_a_true_motion_leaves_defects_of_fifth_order():
    coef = np.zeros((2, len(POWERS)))
    coef[0, 4] = coef[1, 3] = 1  # x' = x^2 and y' = u

    def defect(h):
        t = h * np.arange(-3, 4)
        return defects(library_at(t, np.exp(t)[:, None], coef, np.c_[1 / (1 - t), np.exp(t)]))[3]

    assert_allclose(defect(0.02) / defect(0.01), 32, rtol=0.1)


def test_the_stiff_rule_is_of_second_order_and_damps_fast_modes():
    def factor(rate):
        coef = np.zeros((2, len(POWERS)))
        coef[0, 1] = rate
        at = library_at(np.arange(2.0), np.zeros((2, 1)), coef, np.zeros((2, 2)))
        steps = linearise(replace(at, grid=at.grid.in_stages(), states=np.zeros((3, 2))))
        return np.prod(steps.by_start[:, 0, 0] / steps.by_end[:, 0, 0])

    errors = [factor(rate) - np.exp(rate) for rate in (-0.02, -0.01)]
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.02)
    assert abs(factor(-1e6)) < 1e-5


def test_the_work_can_be_cut_into_pieces(monkeypatch):
    at = problem(n=200)

    def grams():
        ones = np.ones_like(at.states)
        whole = LeastSquares(at, linearise(at), ones, ones[1:], ones).elimination
        return whole.grams(np.arange(20), np.array([0, 30, 150, 200]))

    at_once = grams()
    monkeypatch.setattr(steps_module, "CHUNK", 1)
    assert_allclose(grams(), at_once, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("other", [[0, 1], [1, 1]], ids=["a state each", "two states"])
def test_elimination_solves_the_whole_least_squares_problem(other):
    at, rng = general_problem(other), np.random.default_rng(1)
    steps, size = linearise(at), at.states.size
    precisions, damping = rng.uniform(0.5, 2, (10, 2)), rng.uniform(5, 9, at.states.shape)
    variances = rng.uniform(0.01, 0.1, steps.defects.shape)

    def weighted(unknowns):
        states = unknowns[:size].reshape(-1, 2)
        moved = replace(at, states=states, params=unknowns[size:])
        parts = moved.residuals() * precisions**0.5, defects(moved) / variances**0.5
        return np.concatenate([*parts, (states - at.states) / damping**0.5]).ravel()

    unknowns = np.append(at.states, at.params)
    rows, targets = -differences(weighted, unknowns), weighted(unknowns)
    best = np.linalg.lstsq(rows, targets)[0]

    ours = LeastSquares(at, steps, precisions, variances, damping)
    assert ours.cost == pytest.approx(targets @ targets)
    gram = ours.elimination.grams(np.arange(4), np.array([0, 3, len(at.states)])).sum(axis=0)
    assert_allclose(np.linalg.solve(gram[:4, :4], gram[:4, 4]), best[size:], rtol=1e-5)
    assert_allclose(np.linalg.inv(gram[:4, :4]), np.linalg.inv(rows.T @ rows)[size:, size:], 1e-5)
    least = ((rows @ best - targets) ** 2).sum()
    assert gram[4, 4] - gram[:4, 4] @ best[size:] == pytest.approx(least)

    move, multipliers = ours.elimination.solve(best[size:])
    assert_allclose(move.ravel(), best[:size], rtol=1e-5)
    by_params = -np.linalg.lstsq(rows[:, :size], rows[:, size:])[0].reshape(-1, 2, 4)
    places = at.system.parameters.layout[at.grid.nodes.runs, None]
    moves = ours.elimination.sensitivities(np.arange(3))[0]
    assert_allclose(moves, np.take_along_axis(by_params, places, axis=2), atol=1e-6)

    rows, targets = rows[:, :size], targets - rows[:, size:] @ best[size:]
    covariance, uncertainty = np.linalg.inv(rows.T @ rows), ours.elimination.uncertainty()
    leverages = np.diag(rows[:20] @ covariance @ rows[:20].T)
    assert_allclose(
        (uncertainty.of_predictions(ours.readings) * precisions).ravel(), leverages, 1e-5
    )
    # Each step misses by what a fit without it leaves.
    errors = multipliers / uncertainty.of_multipliers / variances**0.5
    for k, error in enumerate(errors.ravel(), start=20):
        others = np.linalg.lstsq(np.delete(rows, k, 0), np.delete(targets, k))[0]
        assert error == pytest.approx(targets[k] - rows[k] @ others, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_no_step_raises_the_cost_however_poor_the_start(seed):
    at, shares = problem(n=30), []
    at = replace(at, states=np.random.default_rng(seed).normal(0, 3, at.states.shape))
    ones, columns = np.ones_like(at.states), np.arange(3)
    for _ in range(10):
        before = LeastSquares(at, linearise(at), ones, 1e-4 * ones[1:], 1e6 * ones)
        gram = before.gram(columns)
        step = before.descend(columns, gram[:-1, :-1], gram[:-1, -1])
        at = step.to
        shares.append(step.share)
        after = (at.residuals() ** 2).sum() + (defects(at) ** 2 / before.variances).sum()
        assert after <= before.cost * (1 + 1e-12)
    assert min(shares) < 1


def test_a_step_keeps_to_its_bounds_and_to_the_trust_region():
    rng = np.random.default_rng(0)
    a, b, unlimited = rng.standard_normal((20, 3)), rng.standard_normal(20), np.full(3, np.inf)
    free = np.linalg.lstsq(a, b)[0]
    room = np.array([-unlimited, [free[0] - 1, np.inf, np.inf]])
    assert_allclose(
        trust_step(a.T @ a, a.T @ b, unlimited, room, 1), lsq_linear(a, b, room).x, 1e-6
    )
    short = trust_step(a.T @ a, a.T @ b, np.ones(3), np.array([-unlimited, unlimited]), 0.01)
    assert 0.002 < abs(short).max() <= 0.01
    assert short @ a.T @ b > 0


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
        a = rng.standard_normal((N_PARTS, 50, 2))
        b = a[..., 0] * rng.normal(1, drift, (N_PARTS, 1)) + rng.standard_normal((N_PARTS, 50))
        table = np.dstack([a, b])
        parts, terms = Parts(table.mT @ table, np.zeros(2)), np.array([True, False])
        found.append(parts.disagreement(terms, *parts.subsets(np.zeros(2), terms).solve(terms)))
    assert_allclose(np.mean(found, axis=0), [expected, 1], rtol=0.1)
