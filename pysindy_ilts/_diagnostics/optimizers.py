"""Warnings about a fit that ran but may be wrong."""

from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._lts.automatic import SIGNIFICANT, too_short
from .._lts.concentration import Trimmed
from .._lts.linalg import clearly_independent, column_norms, least_squares
from .._lts.motion import ROUNDING, still_targets
from .._lts.problem import Problem
from .._lts.stability import doubtful_terms
from .._lts.subset import SubsetSolver
from .._typing import Floats, Mask
from .._warnings import IdentifiabilityWarning, LackOfFitWarning, warn
from .optimizer_names import names_known_to

# Columns that are dependent to six digits are so for any sensor or ODE solver. The paper's
# libraries, which are poorly conditioned but usable, are a thousand times further from it.
DEPENDENT = 1e-6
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


def warn_of_columns(library: Floats, factors: Sequence[Floats]) -> bool:
    """Name the columns that the kept rows, compressed to `factors`, do not determine.

    Returns whether some of them are dependent.
    """
    if all(clearly_independent(factor.T @ factor, DEPENDENT) for factor in factors):
        return False
    empty = np.any([~factor.any(axis=0) for factor in factors], axis=0)
    emptied = empty.copy()
    emptied[empty] = library[:, empty].any(axis=0)
    if emptied.any():
        warn(
            f"Trimming left library column(s) {_listed(emptied)} empty: every row in which "
            "they are not zero was trimmed, so their coefficients are 0. If those rows are "
            "good, record more of them, or give a smaller outlier_fraction.",
            IdentifiabilityWarning,
        )
    if (empty & ~emptied).any():
        warn(
            f"Library column(s) {_listed(empty & ~emptied)} are zero in every row, so their "
            "coefficients are 0. Remove those terms, or add data in which they act.",
            IdentifiabilityWarning,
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
                "another initial condition.",
                IdentifiabilityWarning,
            )
            return True
    return False


def warn_of_misfit(problems: Sequence[Problem], coef: Floats) -> Mask:
    """Name and return the targets that the library, or else the model `coef`, fails to explain."""
    beyond_library, thresholded = np.zeros((2, len(coef)), dtype=bool)
    for target, (problem, j) in enumerate(_targets(problems)):
        left, whole = problem.unexplained(j), problem.small_b[j] @ problem.small_b[j]
        noise = left / np.count_nonzero(problem.kept)
        if left > UNEXPLAINED * (left + whole):
            residuals = (problem.b[j] - problem.a @ coef[target])[problem.kept]
            beyond_library[target] = not _averages_out(residuals, whole, coef.shape[1])
        lost = problem.lost(j, coef[target])
        if not beyond_library[target] and lost > SIGNIFICANT * noise + ROUNDING**2 * whole:
            thresholded[target] = lost > UNEXPLAINED * problem.explained(j)
    failed = beyond_library | thresholded
    if not failed.any():
        return failed
    moving = ~still_targets(problems[0].a, np.vstack([problem.b for problem in problems]))
    if (beyond_library & moving).any():
        warn(
            f"The library cannot explain target(s) {_listed(beyond_library & moving)}. (A target "
            "is the left-hand side of an equation, counted from 0.) Even on the kept rows, all "
            "terms together leave more than half of its sum of squares. Unless the target is "
            "truly zero, this means that terms are missing, that the derivative is mostly noise, "
            "or that too many rows are bad. Try a larger library. If the data are noisy, try "
            "TrimmedDerivative(), or else TrimmedSINDy.",
            LackOfFitWarning,
        )
    if (thresholded & moving).any():
        warn(
            f"The sparse model misses most of target(s) {_listed(thresholded & moving)}, although "
            "the full library explains them. (A target is the left-hand side of an equation, "
            "counted from 0. In discrete time, its change over one step is compared.) A true "
            "term has probably been dropped. Lower the threshold, pass threshold='auto' to "
            "ILTSSTLS, or rescale the states.",
            LackOfFitWarning,
        )
    return failed


def warn_of_doubtful_terms(problems: Sequence[Problem], terms: Mask, optimizer: object) -> None:
    """Name those of each target's `terms` that the data do not settle."""
    doubtful = [
        doubtful_terms(problem, j, chosen & problem.small_a.any(axis=0))
        for chosen, (problem, j) in zip(terms, _targets(problems), strict=True)
    ]
    if not any(marks.any() for marks in doubtful):
        return
    targets, columns = names_known_to(optimizer, *terms.shape)
    listing = "; ".join(
        f"{', '.join(columns[k] for k in np.flatnonzero(marks))} in {target}"
        for target, marks in zip(targets, doubtful, strict=True)
        if marks.any()
    )
    warn(
        f"The data do not settle the term(s) {listing}. Their coefficients change so much when a "
        "tenth of the data is left out that they could be zero, so these equations may be wrong. "
        "If the data are noisy or a sensor is faulty, try "
        "differentiation_method=TrimmedDerivative(), or TrimmedSINDy. If terms cancel each "
        "other, try a ridge penalty (alpha=0.05), a smaller library, or a trajectory from "
        "another initial condition. If the terms are small, raise the threshold.",
        IdentifiabilityWarning,
    )


def _targets(problems: Sequence[Problem]) -> list[tuple[Problem, int]]:
    """Each target's problem, and its line there."""
    return [(problem, j) for problem in problems for j in range(len(problem.b))]


def _averages_out(residuals: Floats, explained: float, n_terms: int) -> bool:
    """Whether large residuals are harmless noise on a long record, and not a missing term."""
    squares = float(residuals @ residuals)
    smooth = residuals[1:] @ residuals[:-1] > squares / 2  # as a missing term is, in time order
    return not smooth and explained / n_terms > WELL_DETERMINED * squares / len(residuals)


def warn_if_inconsistent(solver: SubsetSolver, kept: Mask) -> None:
    """Warn if the automatic choice is not the record's one consistent set of rows."""
    n_rows, n_terms = solver.a.shape
    share = kept.mean()
    if share < FEWEST_KEPT:
        warn(
            f"No consistent set of rows was found: only {share:.0%} of them agree with one model. "
            "Check that the library holds the right terms. With finite differences, each bad "
            "sample spoils several rows. If there are many, use "
            "differentiation_method=TrimmedDerivative(), with which a bad sample spoils one row "
            "at most.",
            LackOfFitWarning,
        )
    elif 1 - share > SECOND_REGIME and not too_short(n_rows - kept.sum(), 2 * n_terms):
        missed = np.minimum(solver.residuals(kept) ** 2 @ ~kept, solver.b**2 @ ~kept)
        if (solver.residuals(~kept) ** 2 @ ~kept < OTHER_EQUATION * missed).any():
            warn(
                f"The trimmed rows ({1 - share:.0%}) follow an equation of their own, so they "
                "may be a second regime and not outliers. Look at inlier_mask_; then add the "
                "missing input or terms, or fit the parts separately.",
                LackOfFitWarning,
            )


def warn_of_held_targets(problems: Sequence[Problem], coef: Floats) -> None:
    """Name the targets whose equation is 0, but which follow the library where they move."""
    held = np.zeros(len(coef), dtype=bool)
    for target in np.flatnonzero(~coef.any(axis=1)):
        problem, j = _targets(problems)[target]
        moves = np.abs(problem.b[j]) > ROUNDING * np.abs(problem.b[j]).max()
        if not (moves & problem.kept).any() and not too_short(moves.sum(), 2 * coef.shape[1]):
            a, b = problem.a[moves], problem.b[j, moves]
            held[target] = np.sum((a @ least_squares(a, b) - b) ** 2) < UNEXPLAINED * (b @ b)
    if held.any():
        warn(
            f"Target(s) {_listed(held)} move only on trimmed rows: the left-hand side is zero on "
            "every row that was kept, so its equation came out as 0. That is probably wrong, "
            "since the library explains much of the nonzero values. This happens if a sensor "
            "holds its value between updates, or is coarsely rounded. Use "
            "differentiation_method=TrimmedDerivative(), or TrimmedSINDy.",
            LackOfFitWarning,
        )


def _listed(marks: Mask) -> str:
    return ", ".join(map(str, np.flatnonzero(marks)))
