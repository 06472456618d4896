"""Warnings about a fit that ran but may be wrong."""

from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._lts.concentration import Trimmed
from ._lts.linalg import orthonormal_basis
from ._typing import Floats, Mask
from ._warnings import warn

# Columns that are dependent to six digits are so for any sensor or ODE solver. The paper's
# libraries, which are poorly conditioned but usable, are a thousand times further from it.
DEPENDENT = 1e-6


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
    empty = np.any([~factor.any(axis=0) for factor in factors], axis=0)
    emptied = empty.copy()
    emptied[empty] = library[:, empty].any(axis=0)
    if emptied.any():
        warn(
            f"Trimming left library column(s) {_listed(emptied)} empty: every row in which "
            "they are not zero was trimmed, so their coefficients are 0. If those rows are "
            "good, lower outlier_fraction or leave it at 'auto'."
        )
    if (empty & ~emptied).any():
        warn(
            f"Library column(s) {_listed(empty & ~emptied)} are zero in every row, so their "
            "coefficients are 0. Remove those terms, or add data in which they act."
        )
    for factor in factors:
        used = factor.any(axis=0)
        null = orthonormal_basis(factor[:, used], DEPENDENT).null
        if len(null):
            involved = used.copy()
            shares = np.abs(null * np.linalg.norm(factor[:, used], axis=0))
            involved[used] = shares.max(axis=0) > np.sqrt(DEPENDENT)
            warn(
                f"The library has rank {used.sum() - len(null)} on the kept rows, for "
                f"{used.sum()} terms: columns {_listed(involved)} are linearly dependent, so "
                "many equations fit equally well. A conserved quantity does this, such as "
                "S + I + R = 1 beside a constant term. Remove a state or a term "
                "(include_bias=False), or add a trajectory from another starting point."
            )
            return


def _listed(marks: Mask) -> str:
    return ", ".join(map(str, np.flatnonzero(marks)))
