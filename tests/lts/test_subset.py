import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pysindy_ilts._lts.concentration import smallest
from pysindy_ilts._lts.linalg import clearly_independent
from pysindy_ilts._lts.subset import SubsetSolver


@pytest.mark.parametrize("seed", range(6))
def test_every_subset_is_solved_as_a_fresh_solve_would(seed):
    rng = np.random.default_rng(seed)
    n = 5000 if seed == 0 else 300
    units = 10.0 ** rng.integers(-6, 6, 5)
    a, b = rng.standard_normal((n, 5)), rng.standard_normal((2, n))
    a[:4] *= 1e5  # gross rows, which come and go
    solver, kept = SubsetSolver(a * units, b), rng.random(n) < 0.7
    for _ in range(12):
        kept = kept ^ (rng.random(n) < 0.02)
        kept[:4] = rng.random(4) < 0.5
        expected = np.linalg.lstsq(a[kept], b.T[kept])[0].T
        assert_allclose(solver.coefficients(kept) * units, expected, atol=1e-9)
        leverages = (np.linalg.qr(a[kept])[0] ** 2).sum(axis=1)
        assert_allclose(solver.leverages(kept)[kept], leverages, atol=1e-8)
        small_a, small_b = solver.compressed(kept)
        assert_allclose(np.linalg.solve(small_a / units, small_b.T).T, expected, atol=1e-8)


def test_weights_are_those_of_weighted_least_squares():
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((100, 4)), rng.standard_normal((1, 100))
    solver = SubsetSolver(a, b)
    for spread in 1, 8:
        roots = 10 ** rng.uniform(-spread, 0, 100)
        expected = np.linalg.lstsq(a * roots[:, None], b[0] * roots)[0]
        assert_allclose(solver.weighted(roots**2)[0][0], expected, rtol=1e-9)


def test_a_column_that_was_empty_counts_once_its_rows_enter():
    a = np.column_stack([np.ones(50), np.arange(50) >= 48])
    solver = SubsetSolver(a, (a @ [1, 3])[None])
    assert_allclose(solver.coefficients(np.arange(50) < 48), [[1, 0]])
    assert_allclose(solver.coefficients(np.arange(50) < 49), [[1, 3]])


@pytest.mark.parametrize("n", [50, 40_000])
@pytest.mark.parametrize("kind", ["random", "ties", "periodic"])
def test_smallest_agrees_with_a_stable_sort(n, kind):
    rng = np.random.default_rng(0)
    values = {
        "random": rng.random(n),
        "ties": rng.integers(5, size=n).astype(float),
        "periodic": np.arange(n) % 19 + rng.random(n),  # misleads an evenly spaced sample
    }[kind]
    for count in 1, n // 3, n - 1, n:
        expected = np.sort(np.argsort(values, kind="stable")[:count])
        assert_array_equal(np.flatnonzero(smallest(values, count)), expected)


@pytest.mark.parametrize("gap", [1, 1e-3, 1e-6, 1e-9, 0])
def test_clear_independence_agrees_with_the_singular_values(gap):
    a = np.random.default_rng(0).standard_normal((30, 4))
    a[:, 3] = a[:, 0] + gap * a[:, 3]
    scaled = a * [1e-8, 1, 1e8, 1]
    assert clearly_independent(scaled.T @ scaled, 1e-6) == (np.linalg.cond(a) < 1e6)
