"""The subset search, against brute force."""

from itertools import product

import numpy as np
import pytest

from pysindy_ilts._selection.subsets import Subsets

N_TERMS, PRICE = 8, 6.0
EVERY = [np.array(terms) for terms in product([False, True], repeat=N_TERMS)]
NONE = EVERY[0]


def regression(seed, required=NONE):
    """Strongly correlated terms, their search, and the cost by plain least squares."""
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((40, 3)) @ rng.standard_normal((3, N_TERMS))
    a += 0.2 * rng.standard_normal(a.shape)
    b = a[:, :3] @ rng.normal(0, 3, 3) + rng.standard_normal(40)
    a *= 10.0 ** rng.integers(-4, 5, N_TERMS)

    def cost(terms):
        left = b - a[:, terms] @ np.linalg.lstsq(a[:, terms], b)[0]
        return left @ left - b @ b + PRICE * terms.sum()

    return Subsets(a.T @ a, a.T @ b, np.full(N_TERMS, PRICE), required), cost


def test_every_move_has_the_cost_of_its_refit():
    subsets, cost = regression(0)
    subset = subsets.evaluate(EVERY[0b10110010])
    changes = subset.changes(NONE)
    assert np.isfinite(changes).sum() == N_TERMS + 4 * 4
    for index in np.flatnonzero(np.isfinite(changes)):
        assert subset.cost + changes[index] == pytest.approx(cost(subset.move(index)))


def test_the_search_finds_the_best_of_all_subsets():
    found = []
    for seed in range(60):
        subsets, cost = regression(seed)
        least = min(map(cost, EVERY)) + 1e-6
        found.append([subsets.best(thorough=t).cost <= least for t in (False, True)])
    quick, thorough = np.sum(found, axis=0)
    assert quick < thorough >= 59


def test_required_terms_stay():
    subsets, cost = regression(1, required=EVERY[0b11])
    best = min((terms for terms in EVERY if terms[-2:].all()), key=cost)
    assert np.array_equal(subsets.best().terms, best)


def test_the_rivals_are_the_next_cheapest():
    subsets, cost = regression(2)
    rivals = subsets.near(subsets.best(), window=100, most=5)
    assert [s.cost for s in rivals] == pytest.approx(sorted(map(cost, EVERY))[:5])


def test_dependent_and_empty_terms_are_left_out():
    a = np.random.default_rng(0).standard_normal((30, 2))
    a = np.column_stack([a, a.sum(axis=1), np.zeros(30)])
    subsets = Subsets(a.T @ a, a.T @ (5 * a[:, 2]), np.ones(4), np.zeros(4, dtype=bool))
    assert subsets.solve(subsets.best().terms)[0] == pytest.approx([0, 0, 5, 0])


def test_a_required_term_is_kept_though_a_start_lacks_it():
    required = np.arange(N_TERMS) == N_TERMS - 1
    for seed in range(5):
        free = regression(seed)[0].best().terms
        assert regression(seed, required)[0].best([free & ~required]).terms[-1]
