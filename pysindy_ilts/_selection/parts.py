"""Which terms to keep, from the regression that is left once the states are eliminated."""

from dataclasses import dataclass

import numpy as np

from .._typing import TINY, Floats, Mask
from .subsets import Subset, Subsets

N_PARTS = 10  # enough to measure their disagreement, and each still long beside a horizon


class Parts:
    """The normal equations of each part of the record."""

    def __init__(self, grams: Floats, coef: Floats) -> None:
        """`grams` are of the changes from `coef`, with the target last."""
        self._grams = grams[:, :-1, :-1]
        self._moments = grams[:, :-1, -1] + self._grams @ coef
        self.gram = self._grams.sum(axis=0)
        self.gradient = grams[:, :-1, -1].sum(axis=0)  # the moments of the changes

    def subsets(self, penalties: Floats, required: Mask) -> Subsets:
        return Subsets(self.gram, self._moments.sum(axis=0), penalties, required)

    def solve(self) -> tuple[Floats, Floats]:
        """The coefficients of all the terms, and their covariance."""
        every = np.ones(len(self.gram), dtype=bool)
        return self.subsets(np.zeros(len(every)), every).solve(every)

    def disagreement(self, terms: Mask, coef: Floats, cov: Floats) -> Floats:
        """How far the parts disagree on each term beside `terms`, over what noise explains.

        This is a cluster-robust variance over the plain one: about 1 if the model is exact.
        """
        kept = np.flatnonzero(terms)
        # What a term has that the other kept ones lack is `own` times itself, and `mix` of those.
        own, mix = ~terms * 1.0, -cov @ self.gram[kept]
        mix[:, kept] = cov
        rows = self._grams[:, kept]
        pulls = self._moments - coef[kept] @ rows
        scores = own * pulls + pulls[:, kept] @ mix
        sizes = own * np.einsum("bjj->bj", self._grams)
        sizes += ((2 * own * rows + rows[:, :, kept] @ mix) * mix).sum(axis=1)
        sizes = np.maximum(sizes, 0)
        shares = sizes / (sizes.sum(axis=0) + TINY)
        observed = ((scores - shares * scores.sum(axis=0)) ** 2).sum(axis=0)
        expected = (sizes * (1 - shares)).sum(axis=0)
        return np.divide(observed, expected, out=np.ones(len(terms)), where=expected > 0)


@dataclass(frozen=True)
class Choice:
    subsets: Subsets  # at the prices that were paid
    best: Subset
    penalties: Floats


def surcharge(disagreement: Floats) -> Floats:
    """The factor on a price. Chance keeps ten parts' disagreement below 2, 19 times in 20."""
    return np.maximum(disagreement - 1, 1)


def choose(parts: Parts, penalties: Floats, required: Mask, last: Mask, *, final: bool) -> Choice:
    """The cheapest subset. In a `final` choice, a term costs more if the parts disagree on it."""
    paid, subsets = penalties, parts.subsets(penalties, required)
    best = subsets.best([last], thorough=final)
    # Prices and terms depend on each other. They agree within two passes, or cycle.
    for _ in range(3 if final else 0):
        terms = best.terms
        paid = penalties * surcharge(parts.disagreement(terms, *subsets.solve(terms)))
        subsets = parts.subsets(paid, required)
        best = subsets.best([terms, last])
        if np.array_equal(best.terms, terms):
            break
    return Choice(subsets, best, paid)
