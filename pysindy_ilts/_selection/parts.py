"""Which terms to keep, from the regression that is left once the states are eliminated."""

from dataclasses import dataclass

import numpy as np

from .._typing import TINY, Floats, Mask
from .subsets import Subset, Subsets

N_PARTS = 10  # enough to measure their disagreement, and each still long beside a horizon
# Penalties and terms depend on each other. They agree within two passes, which a third confirms,
# or else they cycle.
MOST_PASSES = 3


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
        # Term j is tested along a direction that the other kept terms cannot imitate: `own[j]`
        # times itself, plus `mix[:, j]` of the kept ones. For a term that is left out, that is its
        # residual from them. For a kept one it is its column of the covariance.
        own = np.where(terms, 0.0, 1.0)
        mix = -cov @ self.gram[kept]
        mix[:, kept] = cov
        # Each part's score along each direction, and the variance that noise gives that score.
        rows = self._grams[:, kept]
        residual_moments = self._moments - coef[kept] @ rows
        scores = own * residual_moments + residual_moments[:, kept] @ mix
        variances = own * np.einsum("bjj->bj", self._grams)
        variances += ((2 * own * rows + rows[:, :, kept] @ mix) * mix).sum(axis=1)
        variances = np.maximum(variances, 0)
        # A coefficient that all parts share takes from each score its share of their total.
        shares = variances / (variances.sum(axis=0) + TINY)
        observed = ((scores - shares * scores.sum(axis=0)) ** 2).sum(axis=0)
        expected = (variances * (1 - shares)).sum(axis=0)
        return np.divide(observed, expected, out=np.ones(len(terms)), where=expected > 0)


@dataclass(frozen=True)
class Choice:
    subsets: Subsets  # under the `penalties` below
    best: Subset
    penalties: Floats  # with the factors for the parts' disagreement, if the choice is final


def disagreement_factor(disagreement: Floats) -> Floats:
    """The factor on a penalty. Chance keeps ten parts' disagreement below 2, 19 times in 20."""
    return np.maximum(disagreement - 1, 1)


def choose(parts: Parts, penalties: Floats, required: Mask, last: Mask, *, final: bool) -> Choice:
    """The subset of least cost. If it is `final`, the parts' disagreement raises the penalties."""
    subsets = parts.subsets(penalties, required)
    best = subsets.best([last], thorough=final)
    if not final:
        return Choice(subsets, best, penalties)
    for _ in range(MOST_PASSES):
        terms = best.terms
        raised = penalties * disagreement_factor(parts.disagreement(terms, *subsets.solve(terms)))
        subsets = parts.subsets(raised, required)
        best = subsets.best([terms, last])
        if np.array_equal(best.terms, terms):
            break
    return Choice(subsets, best, raised)
