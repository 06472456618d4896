"""Iterative least trimmed squares on plain arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as checks
from .._common.pickling import Stored
from .._diagnostics.optimizers import warn_if_unconverged, warn_of_columns
from .._lts.counted import trim_to_count
from .._lts.subset import SubsetSolver
from .._typing import Floats, Mask, Seed


@dataclass(frozen=True, eq=False)
class ILTSResult(Stored):
    """What `ilts` found. The arrays are read-only.

    Attributes
    ----------
    coef : ndarray of shape (n_terms,)
        The least-squares fit on the kept rows.
    inlier_mask : bool ndarray of shape (n_rows,)
        True on the kept rows.
    objective : float
        The sum of their squared residuals.
    n_iter : int
        Steps taken from the best start. Each keeps the rows with the smallest residuals, and fits
        them again (a concentration step).
    converged : bool
        Whether the objective had stopped falling.

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    >>> import numpy as np
    >>> from pysindy_ilts import ilts
    >>> a = np.column_stack([np.ones(20), np.arange(20)])
    >>> b = a @ [1, 2]
    >>> b[[3, 15]] = -999
    >>> result = ilts(a, b, n_inliers=18)
    >>> np.flatnonzero(~result.inlier_mask), result.converged
    (array([ 3, 15]), True)
    """

    coef: Floats
    inlier_mask: Mask
    objective: float
    n_iter: int
    converged: bool

    def __post_init__(self) -> None:
        self.coef.flags.writeable = self.inlier_mask.flags.writeable = False


def ilts(
    a: ArrayLike,
    b: ArrayLike,
    n_inliers: int,
    *,
    init: Literal["robust", "ols"] = "robust",
    n_starts: int = 0,
    random_state: Seed = 0,
) -> ILTSResult:
    """Minimise the sum of the `n_inliers` smallest squared residuals of ``a @ coef - b``.

    With ``init="ols"`` this is Algorithm 2 of [1]_. The minimum found is a local one;
    `n_starts` searches for better ones, as in [2]_.

    Parameters
    ----------
    a : array of shape (n_rows, n_terms)
        No intercept is added. Rows with NaN or infinity in `a` or `b` are left out.
    b : array of shape (n_rows,)
    n_inliers : int
        How many rows to keep: more than `n_terms`.
    init : "robust" or "ols"
        Start from a fit that gross outliers do not distort, or from least squares.
    n_starts : int
        Further starts, each a fit through random rows. The lowest objective wins.
    random_state : int, NumPy generator or None
        Seeds those starts. None draws a fresh seed.

    Returns
    -------
    ILTSResult
        The coefficients, and the rows that were kept.

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.
    .. [2] P. J. Rousseeuw and K. Van Driessen, "Computing LTS Regression for Large Data Sets", Data
       Mining and Knowledge Discovery, 2006.

    Examples
    --------
    >>> import numpy as np
    >>> from pysindy_ilts import ilts
    >>> a = np.column_stack([np.ones(20), np.arange(20)])
    >>> b = a @ [1, 2]
    >>> b[[3, 15]] = -999
    >>> result = ilts(a, b, n_inliers=18)
    >>> result.coef.round(6)
    array([1., 2.])
    """
    library, target = checks.as_regression(a, b, ("a", "b"))
    if target.size != len(target):
        raise ValueError(f"b has shape {target.shape}; pass one target at a time, as b[:, 0].")
    checks.check_starts(init, n_starts)
    rng = checks.as_generator(random_state)
    usable = checks.usable_rows(library, target)
    checks.check_enough_rows(usable, library.shape[1])
    checks.check_n_inliers(n_inliers, int(usable.sum()), library.shape[1])

    rows = slice(None) if usable.all() else usable
    solver = SubsetSolver(library[rows], target[rows].reshape(1, -1))
    (found,) = trim_to_count(solver, n_inliers, shared=False, init=init, n_starts=n_starts, rng=rng)
    warn_if_unconverged([found])
    warn_of_columns(solver.a, [solver.compressed(found.kept)[0]])

    mask = np.zeros_like(usable)
    mask[rows] = found.kept
    objective = float(np.sum(solver.residuals(found.kept)[0, found.kept] ** 2))
    return ILTSResult(
        solver.coefficients(found.kept)[0], mask, objective, found.n_iter, found.converged
    )
