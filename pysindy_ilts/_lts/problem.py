"""What is left for the sparse regression once the rows are chosen."""

from dataclasses import dataclass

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


def kept_problems(solver: SubsetSolver, trimmed: list[Trimmed]) -> list[Problem]:
    """One problem for each set of rows: of a target, or of all targets together."""
    problems = []
    for i, result in enumerate(trimmed):
        targets = slice(None) if len(trimmed) == 1 else slice(i, i + 1)
        solver.select(result.kept)
        small_a, small_b = solver.compressed()
        dense = solver.coefficients()[targets]
        problems.append(
            Problem(solver.a, solver.b[targets], result.kept, small_a, small_b[targets], dense)
        )
    return problems
