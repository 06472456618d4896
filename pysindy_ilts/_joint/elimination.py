"""One linearised least-squares problem in states and coefficients, with the states eliminated."""

from dataclasses import dataclass

import numpy as np

from .._common.subsets import Subsets
from .._typing import Floats, Indices
from .chain import Chain, transposed
from .steps import Steps, parts

# Added to the covariance's diagonal, in proportion: a thousand times its rounding error.
JITTER = 1e-13


@dataclass(frozen=True)
class Misses:
    """By how much readings, or steps, miss what all the others predict for them."""

    errors: Floats
    variances: Floats  # of those errors

    @property
    def squares(self) -> Floats:
        """In units of their variances: 1 on average, if all is as assumed."""
        return self.errors**2 / self.variances


class Elimination:
    """Minimises sum((offsets - move)^2 / variances) + sum(defect^2 / slack).

    `offsets` are the readings less the present states, and `move` is the states' change. At
    the readings the defects have the block tridiagonal covariance S = J V J' + Q, so weighting
    them by S^-1 leaves a problem in the coefficients alone. It stays well posed as Q goes to 0.
    """

    def __init__(self, steps: Steps, offsets: Floats, variances: Floats, slack: Floats) -> None:
        self._steps, self._offsets, self._variances = steps, offsets, variances
        start, end = steps.by_start, steps.by_end
        weighted = start * variances[:-1, None]
        diagonal = weighted @ transposed(start) + (end * variances[1:, None]) @ transposed(end)
        own = np.einsum("kii->ki", diagonal)
        own += JITTER * own + slack
        self._chain = Chain(diagonal, weighted[1:] @ transposed(end[:-1]))
        self._defects = steps.defects + _times(start, offsets[:-1]) + _times(end, offsets[1:])

    def grams(self, columns: Indices, edges: Indices) -> Floats:
        """For each stretch between `edges`, the Gram matrix of the weighted regression.

        Its columns are the coefficients' changes, and its target comes last.
        """
        size, width = self._offsets.shape[1], len(columns) + 1

        def table(part: slice) -> Floats:
            derivatives = self._steps.by_coefficients(part, columns)
            return np.concatenate([derivatives, self._defects[part, :, None]], axis=2)

        grams = np.zeros((len(edges) - 1, width, width))
        pieces = parts(len(self._defects), size * width)
        for part, white in zip(pieces, self._chain.whiten(table, pieces), strict=True):
            cuts = (edges - part.start).clip(0, len(white))
            for i in np.flatnonzero(np.diff(cuts)):
                rows = white[cuts[i] : cuts[i + 1]].reshape(-1, width)
                grams[i] += rows.T @ rows
        return grams

    def deviance(self, columns: Indices) -> float:
        """Minus twice the log-likelihood of the readings, after the best change of `columns`."""
        gram = self.grams(columns, np.array([0, len(self._defects)]))[0]
        none = np.zeros(len(columns), dtype=bool)
        gain = Subsets(gram[:-1, :-1], gram[:-1, -1], none * 0.0, none).evaluate(~none).cost
        return float(gram[-1, -1] + gain + self._chain.log_determinant)

    def solve(self, change: Floats) -> tuple[Floats, Misses, Misses]:
        """After the coefficients' `change`: the states' move, and readings' and steps' misses."""
        start, end = self._steps.by_start, self._steps.by_end
        forces = self._chain.solve(self._defects - self._steps.carried(change))
        own, below = self._chain.inverse()
        pulls, precisions = np.zeros((2, *self._offsets.shape))
        pulls[:-1] += np.einsum("kij,ki->kj", start, forces)
        pulls[1:] += np.einsum("kij,ki->kj", end, forces)
        precisions[:-1] += np.einsum("kij,kij->kj", start, own @ start)
        precisions[1:] += np.einsum("kij,kij->kj", end, own @ end)
        precisions[1:-1] += 2 * np.einsum("kij,kij->kj", start[1:], below @ end[:-1])
        # A reading between two breaks has nothing to predict it.
        precisions = np.maximum(precisions, JITTER / self._variances)
        of_steps = np.einsum("kii->ki", own)
        return (
            self._offsets - self._variances * pulls,
            Misses(pulls / precisions, 1 / precisions),
            Misses(forces / of_steps, 1 / of_steps),
        )


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("kij,kj->ki", matrices, vectors)
