"""Which terms to keep: the subset of least `sum of squares + the penalties of its terms`."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from .._typing import ROUNDOFF, Floats, Indices, Mask

# A detour forces one term out and lets the others rearrange. So many moves are enough to exchange a
# group of terms that stand in for one another. Without a needed term, an unlimited descent would
# add most of the library.
DETOUR_MOVES = 6
MOST_DETOURS = 6  # in a row, each from the subset that the last one found
# Any other descent may add and drop every term once. Among dependent terms, gains that are rounding
# error could otherwise lead on almost for ever.
MOVES_PER_TERM = 2
RIDGE_GROWTH = 10  # after a failed factorisation: few tries, and a ridge not far above the need


@dataclass(frozen=True)
class Subset:
    """Some terms, their cost, and the change of that cost under each single move."""

    terms: Mask
    cost: float
    flips: Floats  # (n_terms,): adding or dropping a term
    swaps: Floats  # (n_kept, n_terms): exchanging a kept term for another

    def move(self, index: int) -> Mask:
        """The terms after move `index`, which counts the flips and then the swaps."""
        terms = self.terms.copy()
        leaving, flipped = divmod(index, len(terms))
        terms[flipped] ^= True
        if leaving:
            terms[np.flatnonzero(self.terms)[leaving - 1]] = False
        return terms

    def changes(self, fixed: Mask) -> Floats:
        """The change of cost of every move; infinite if it would touch a `fixed` term."""
        changes = np.vstack([self.flips, self.swaps])
        changes[:, fixed] = np.inf
        changes[1:][fixed[self.terms]] = np.inf
        return changes.ravel()


class Subsets:
    """The subsets of the regression whose normal equations are `gram @ coef = moments`.

    Costs leave out the target's sum of squares, which all share. `required` terms are in
    every subset.
    """

    def __init__(self, gram: Floats, moments: Floats, penalties: Floats, required: Mask) -> None:
        self._norms = column_norms(gram)
        self._gram = gram / self._norms / self._norms[:, None]
        np.fill_diagonal(self._gram, 1 + ROUNDOFF)
        self._moments = moments / self._norms
        self._penalties = penalties
        self.required = required
        self._seen: dict[bytes, Subset] = {}

    def solve(self, terms: Mask) -> tuple[Floats, Floats]:
        """The least-squares coefficients, zero outside `terms`, and the inverse of their Gram."""
        root = self._inverse_root(np.flatnonzero(terms))
        coef = np.zeros(len(terms))
        coef[terms] = root.T @ (root @ self._moments[terms])
        root /= self._norms[terms]
        return coef / self._norms, root.T @ root

    def best(self, starts: Iterable[Mask] = (), *, thorough: bool = True) -> Subset:
        """Descend from each of `starts`, from no terms and from all terms.

        Wrong terms can prop each other up, so that no single move helps. A `thorough` search
        also forces each term out in turn, and lets the others rearrange.
        """
        starts = [*(terms | self.required for terms in starts), self.required, self._eliminate()]
        best = min((self._descend(terms, self.required) for terms in starts), key=_cost)
        if not thorough:
            return best
        for _ in range(MOST_DETOURS):
            other = min(self._detours(best), key=_cost, default=best)
            other = self._descend(other.terms, self.required)
            if not other.cost < best.cost:
                break
            best = other
        return best

    def near(self, best: Subset, window: float, most: int) -> list[Subset]:
        """At `most` so many subsets within `window` of the cost of `best`, least cost first."""
        queue = [(each.cost, each.terms.tobytes()) for each in (best, *self._detours(best))]
        heapq.heapify(queue)
        found: dict[bytes, Subset] = {}
        while queue and len(found) < most:
            cost, key = heapq.heappop(queue)
            if key in found or cost > best.cost + window:
                continue
            found[key] = subset = self.evaluate(np.frombuffer(key, dtype=bool))
            costs = subset.cost + subset.changes(self.required)
            within = np.flatnonzero(costs <= best.cost + window)
            for index in within[np.argsort(costs[within])[:most]]:
                heapq.heappush(queue, (costs[index], subset.move(int(index)).tobytes()))
        return sorted(found.values(), key=_cost)

    def evaluate(self, terms: Mask) -> Subset:
        key = terms.tobytes()
        if key not in self._seen:
            self._seen[key] = self._evaluate(terms)
        return self._seen[key]

    def _evaluate(self, terms: Mask) -> Subset:
        """One factorisation gives the cost of `terms` and of all their neighbours."""
        kept = terms.nonzero()[0]
        root = self._inverse_root(kept)
        # Every term, and the target, in an orthonormal basis of the kept terms.
        projections = root @ self._gram[kept]
        target = root @ self._moments[kept]
        cost = float(self._penalties[kept].sum() - target @ target)

        # Adding a term lowers the sum of squares by moment^2 / squared length, both taken of the
        # part of it that the kept ones leave.
        projected = np.einsum("ij,ij->j", projections, projections)
        left = np.maximum(1 + ROUNDOFF - projected, ROUNDOFF)
        moments = self._moments - target @ projections
        flips = self._penalties - moments**2 / left

        # Dropping one raises it by coefficient^2 / variance.
        coef = target @ root
        variances = np.einsum("ij,ij->j", root, root)
        flips[kept] = coef**2 / variances - self._penalties[kept]

        # A swap is a drop and then an addition. The term that leaves gives back what it had taken
        # of the newcomer's moment and squared length.
        overlap = root.T @ projections
        share = overlap / variances[:, None]
        gains = (moments + share * coef[:, None]) ** 2 / (left + share * overlap)
        swaps = flips[kept, None] + self._penalties - gains
        swaps[:, kept] = np.inf
        return Subset(terms, cost, flips, swaps)

    def _descend(self, terms: Mask, fixed: Mask, most_moves: int | None = None) -> Subset:
        """Take the best move that leaves the `fixed` terms alone, until none lowers the cost."""
        subset = self.evaluate(terms)
        for _ in range(most_moves or MOVES_PER_TERM * len(terms)):
            changes = subset.changes(fixed)
            index = int(changes.argmin())
            if changes[index] >= 0:
                break
            moved = self.evaluate(subset.move(index))
            if not moved.cost < subset.cost:  # the promised gain was rounding error, or NaN
                break
            subset = moved
        return subset

    def _detours(self, subset: Subset) -> list[Subset]:
        """For each term of `subset`, the best subset nearby that does without it."""
        detours = []
        for index in np.flatnonzero(subset.terms & ~self.required):
            fixed = self.required.copy()
            fixed[index] = True
            detours.append(self._descend(subset.move(int(index)), fixed, DETOUR_MOVES))
        return detours

    def _eliminate(self) -> Mask:
        """From all terms, drop the least useful one while its gain is below its penalty."""
        terms = np.ones(len(self._gram), dtype=bool)
        root = self._inverse_root(np.flatnonzero(terms))
        inverse = root.T @ root
        coef = root.T @ (root @ self._moments)
        while (free := np.flatnonzero(terms & ~self.required)).size:
            variances = np.maximum(inverse.diagonal()[free], 1)  # less is rounding error
            losses = coef[free] ** 2 / variances - self._penalties[free]
            k = losses.argmin()
            if losses[k] >= 0:
                break
            # Without that term the inverse changes by rank one, which BLAS subtracts in place.
            column = inverse[free[k]] / variances[k]
            coef -= column * coef[free[k]]
            inverse = blas.dger(-1, inverse[free[k]].copy(), column, a=inverse.T, overwrite_a=1).T
            terms[free[k]] = False
        return terms

    def _inverse_root(self, kept: Indices) -> Floats:
        """The inverse of the lower Cholesky factor of these terms' Gram matrix."""
        if not len(kept):
            return np.zeros((0, 0))
        gram = self._gram[kept[:, None], kept]
        ridge = ROUNDOFF
        factor, failed = lapack.dpotrf(gram, lower=1)
        while failed:  # rounding error grows with the number of dependent terms
            ridge *= RIDGE_GROWTH
            factor, failed = lapack.dpotrf(gram + ridge * np.eye(len(kept)), lower=1)
        return lapack.dtrtri(factor, lower=1)[0]


def column_norms(gram: Floats) -> Floats:
    """The lengths of the columns behind a Gram matrix, with 1 for a column that is zero."""
    return np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))


def _cost(subset: Subset) -> float:
    return subset.cost
