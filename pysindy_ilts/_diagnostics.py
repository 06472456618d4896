"""Warnings about a fit that ran but may be wrong."""

from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._lts.automatic import too_short
from ._lts.concentration import Trimmed
from ._lts.linalg import clearly_independent, column_norms
from ._lts.motion import still_targets
from ._lts.problem import Problem
from ._lts.subset import SubsetSolver
from ._typing import Floats, Mask
from ._warnings import warn

# Columns that are dependent to six digits are so for any sensor or ODE solver. The paper's
# libraries, which are poorly conditioned but usable, are a thousand times further from it.
DEPENDENT = 1e-6
NEARLY_DEPENDENT = 0.02  # what noise of a percent or so makes of such columns
UNEXPLAINED = 0.5  # a fit that leaves more than this share of a target explains the lesser part
WELL_DETERMINED = 1000  # an F statistic at which the model's prediction is good to 3%
FEWEST_KEPT = 0.25  # what 37% of bad samples leave, which is beyond the method's reach
SECOND_REGIME = 0.2  # fewer trimmed rows that agree are a passing disturbance: rightly trimmed
# Scattered errors leave most of their size after any fit; an equation leaves a small part.
OTHER_EQUATION = 0.05


def warn_if_unconverged(results: Sequence[Trimmed]) -> None:
    if not all(result.converged for result in results):
        steps = max(result.n_iter for result in results)
        warn(
            f"Trimming did not converge: the kept rows still changed after {steps} steps. "
            "Check the fit, or try another outlier_fraction.",
            ConvergenceWarning,
        )


def warn_of_columns(library: Floats, factors: Sequence[Floats]) -> None:
    """Name the columns that the kept rows, compressed to `factors`, do not determine."""
    if all(clearly_independent(factor.T @ factor, DEPENDENT) for factor in factors):
        return
    empty = np.any([~factor.any(axis=0) for factor in factors], axis=0)
    emptied = empty.copy()
    emptied[empty] = library[:, empty].any(axis=0)
    if emptied.any():
        warn(
            f"Trimming left library column(s) {_listed(emptied)} empty: every row in which "
            "they are not zero was trimmed, so their coefficients are 0. If those rows are "
            "good, record more of them, or give a smaller outlier_fraction."
        )
    if (empty & ~emptied).any():
        warn(
            f"Library column(s) {_listed(empty & ~emptied)} are zero in every row, so their "
            "coefficients are 0. Remove those terms, or add data in which they act."
        )
    for factor in factors:
        used = factor.any(axis=0)
        scaled = factor[:, used] / column_norms(factor[:, used])
        _, values, directions = np.linalg.svd(scaled)
        rank = np.count_nonzero(values > DEPENDENT * values.max(initial=0))
        if rank < used.sum():
            involved = np.array(used)
            involved[used] = np.abs(directions[rank:]).max(axis=0) > DEPENDENT**0.5
            warn(
                f"The library has rank {rank} on the kept rows, for {used.sum()} terms: columns "
                f"{_listed(involved)} are linearly dependent, so many equations fit equally "
                "well. A conserved quantity does this, such as S + I + R = 1 beside a constant "
                "term. Remove a state or a term (include_bias=False), or add a trajectory from "
                "another starting point."
            )
            return


def warn_of_misfit(problems: Sequence[Problem], coef: Floats) -> None:
    """Name the targets that the library, or else the sparse model `coef`, fails to explain."""
    beyond_library, thresholded = np.zeros((2, len(coef)), dtype=bool)
    for target, (problem, j) in enumerate(_targets(problems)):
        total = problem.b[j] ** 2 @ problem.kept
        explained = np.sum(problem.small_b[j] ** 2)
        if total - explained > UNEXPLAINED * total:
            residuals = (problem.b[j] - problem.a @ coef[target])[problem.kept]
            beyond_library[target] = not _averages_out(residuals, explained, coef.shape[1])
        lost = np.sum((problem.small_a @ coef[target] - problem.small_b[j]) ** 2)
        thresholded[target] = lost > UNEXPLAINED * explained and not beyond_library[target]
    if not (beyond_library | thresholded).any():
        return
    moving = ~still_targets(problems[0].a, np.vstack([problem.b for problem in problems]))
    if (beyond_library & moving).any():
        warn(
            f"The library cannot explain target(s) {_listed(beyond_library & moving)}: more than "
            "half is left unexplained even on the kept rows. Unless the true value is zero, "
            "terms are missing, the derivative is mostly noise, or too many rows are bad. Try a "
            "richer library, or differentiation_method=TrimmedDerivative()."
        )
    if (thresholded & moving).any():
        warn(
            f"The sparse model misses most of target(s) {_listed(thresholded & moving)}, which "
            "the full library explains. Lower the threshold, or rescale the states."
        )


def warn_of_cancelling_terms(problems: Sequence[Problem], coef: Floats) -> None:
    """Name large terms that only cancel each other: noise has hidden that they are dependent."""
    for target, (problem, j) in enumerate(_targets(problems)):
        terms = coef[target] != 0
        used = problem.small_a[:, terms]
        if not 1 < used.shape[1] <= len(used):
            continue
        if clearly_independent(used.T @ used, NEARLY_DEPENDENT):
            continue
        norms = column_norms(used)
        _, values, directions = np.linalg.svd(used / norms)
        if not DEPENDENT * values[0] < values[-1] < NEARLY_DEPENDENT * values[0]:
            continue  # exact dependence has its own warning
        total = problem.b[j] ** 2 @ problem.kept
        left = max(total - np.sum(problem.small_b[j] ** 2), 0)
        error = np.sqrt(left / problem.kept.sum()) / values[-1]
        cancelling = abs(directions[-1] @ (coef[target, terms] * norms))
        # Large enough to be read as physics, yet within three standard errors of nothing.
        if 0.1 * np.sqrt(total) < cancelling < 3 * error:
            terms[terms] = np.abs(directions[-1]) > 0.1
            warn(
                f"In target {target}, the terms in columns {_listed(terms)} nearly cancel, and the "
                "data do not determine them: the library is rank deficient but for the noise. A "
                "conserved quantity does this. Use a ridge (alpha=0.05), remove a term, or add a "
                "trajectory from another starting point."
            )
            return


def _targets(problems: Sequence[Problem]) -> list[tuple[Problem, int]]:
    """Each target's problem, and its line there."""
    return [(problem, j) for problem in problems for j in range(len(problem.b))]


def _averages_out(residuals: Floats, explained: float, n_terms: int) -> bool:
    """Whether large residuals are harmless noise on a long record, and not a missing term."""
    squares = float(residuals @ residuals)
    smooth = residuals[1:] @ residuals[:-1] > squares / 2  # as a missing term is, in time order
    return not smooth and explained / n_terms > WELL_DETERMINED * squares / len(residuals)


def warn_if_inconsistent(solver: SubsetSolver, kept: Mask) -> None:
    """Speak up if the automatic choice is not the record's one consistent set of rows."""
    n_rows, n_terms = solver.a.shape
    share = kept.mean()
    if share < FEWEST_KEPT:
        warn(
            f"No consistent set of rows was found: only {share:.0%} of them agree with one "
            "model. Check that the library holds the right terms. If most rows are spoiled, use "
            "differentiation_method=TrimmedDerivative(), which loses one row a bad sample at most."
        )
    elif 1 - share > SECOND_REGIME and not too_short(n_rows - kept.sum(), 2 * n_terms):
        solver.select(kept)
        missed = np.minimum(solver.residuals() ** 2 @ ~kept, solver.b**2 @ ~kept)
        solver.select(~kept)
        if (solver.residuals() ** 2 @ ~kept < OTHER_EQUATION * missed).any():
            warn(
                f"The trimmed rows ({1 - share:.0%}) follow an equation of their own, so they "
                "may be a second regime and not outliers. Look at inlier_mask_; then add the "
                "missing input or terms, or fit the parts separately."
            )


def _listed(marks: Mask) -> str:
    return ", ".join(map(str, np.flatnonzero(marks)))
