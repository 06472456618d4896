"""What is left for the sparse regression once the rows are chosen."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Mask
from .concentration import Trimmed
from .subset import SubsetSolver


@dataclass(frozen=True)
class Problem:
    """A regression of some targets on the rows kept for them, with the weights multiplied in."""

    a: Floats  # (n_rows, n_terms)
    b: Floats  # (n_targets, n_rows)
    kept: Mask
    small_a: Floats  # at most n_terms rows, with the same least-squares fits as the kept ones
    small_b: Floats
    dense: Floats  # the least-squares coefficients of all terms

    def unexplained(self, j: int) -> float:
        """The sum of squares of target `j` that all terms together leave."""
        return max(float(self.b[j] ** 2 @ self.kept - self.small_b[j] @ self.small_b[j]), 0.0)

    def lost(self, j: int, coef: Floats) -> float:
        """The sum of squares that the model `coef` leaves beyond that."""
        return float(np.sum((self.small_a @ coef - self.small_b[j]) ** 2))

    def explained(self, j: int) -> float:
        """The sum of squares that they explain: in a map, beyond x[k+1] = x[k]."""
        target = self.small_b[j]
        changes = ((self.small_a.T - target) ** 2).sum(axis=1)
        nearest = changes.argmin()
        slow = changes[nearest] < target @ target / 4  # or the change is as large as the target
        if slow and _is_next_value(self.b[j], self.a[:, nearest]):
            return float(changes[nearest])
        return float(target @ target)


def kept_problems(solver: SubsetSolver, trimmed: list[Trimmed]) -> list[Problem]:
    """One problem for each set of rows: of a target, or of all targets together."""
    problems = []
    for i, result in enumerate(trimmed):
        targets = slice(None) if len(trimmed) == 1 else slice(i, i + 1)
        small_a, small_b = solver.compressed(result.kept)
        dense = solver.coefficients(result.kept)[targets]
        problems.append(
            Problem(solver.a, solver.b[targets], result.kept, small_a, small_b[targets], dense)
        )
    return problems


def _is_next_value(target: Floats, term: Floats) -> bool:
    """Whether the target is this term one sample later: its values are the term's in other rows.

    A derivative can be as close to a term, as in x' = v, but shares no value with it by chance.
    """
    moved = target[target != term]
    values = np.unique(moved[:: 1 + len(moved) // 100])
    # A quarter is enough, as the rows may be a fold or a bag of the record.
    return 4 * int(np.isin(values, term).sum()) > max(len(values), 4)
