"""ILTSSTLS: trimming, then STLSQ on the kept rows."""

from typing import Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .. import _validation as checks
from .._lts.linalg import column_norms, refit_on_support
from .._lts.problem import Problem
from .._lts.selection import choose_terms
from .._lts.thresholding import threshold_in_turn, threshold_singly
from .._typing import Floats, Seed
from .._warnings import warn
from .optimizer import TrimmingOptimizer

# Of what the full library explains. If thresholding loses more, it is tried one term at a time.
MOST_LOST = 0.5


class ILTSSTLS(TrimmingOptimizer):
    """Sequentially thresholded least squares on the rows that are not outliers.

    ``ILTSSTLS(threshold)`` finds the bad rows itself. With ``outlier_fraction=q`` and
    ``init="ols"`` it is Algorithm 3 of [1]_, whose thresholding is that of [2]_.

    Parameters
    ----------
    threshold : float or "auto"
        Coefficients smaller than this are set to zero, as in `ps.STLSQ`. "auto" searches for
        the terms that each explain more than noise would [3]_, and more than 2% of their
        target, whatever the units. `alpha`, `normalize_columns` and `max_iter` then do nothing.
    outlier_fraction : "auto" or float
        The share q of bad samples. Given q, each target (the left-hand side of an equation) keeps
        its best ``n - floor(multiplier * q * n)`` rows. "auto" chooses one set for all targets.
    multiplier : float
        Rows spoiled by one bad sample: 3 with central differences, 1 if you supply `x_dot`.
        Under "auto" it only converts the trimmed rows into `outlier_fraction_`.
    n_inliers : int, optional
        The number of rows to keep, in place of a numeric `outlier_fraction`.
    init : "robust" or "ols"
        Start from a fit that gross outliers do not distort, or from least squares.
    n_starts : int
        Further starts, each a fit through random rows.
    random_state : int, NumPy generator or None
        Seeds those starts. None draws a fresh seed.
    alpha : float
        Ridge penalty while terms are selected. The final coefficients have none.
    normalize_columns : bool
        Apply the threshold to coefficients of columns of unit length on the kept rows.
    max_iter : int
        The most rounds of thresholding.

    Attributes
    ----------
    coef_, ind_ : ndarray of shape (n_targets, n_terms)
        The coefficients, and which are not zero.
    history_ : list of ndarray
        The coefficients from the dense fit on the kept rows to the final ones.
    inlier_mask_ : bool ndarray of shape (n_rows, n_targets)
        True where a row was used, in the order of the rows passed to `fit`. Some releases
        of PySINDy drop the rows that hold NaN before that.
    residuals_ : ndarray of shape (n_rows, n_targets)
        Target minus model on all rows; NaN on those that could not be used.
    outlier_fraction_ : float
        The share of bad samples, given or estimated.
    n_iter_ : int
        Trimming steps, of the target that took most.

    Notes
    -----
    Two details of the published method are ours. The trimmed sum counts as infinite before the
    first step, where [1]_ gives it no value, and a coefficient that equals the threshold is kept.

    STLSQ drops all small terms at once. That can leave a model that misses most of a target. If so,
    and if the rows were chosen automatically, `ILTSSTLS` tries dropping the terms one at a time. It
    keeps that model if it fits as well as the full library, to within the noise.

    These rarer limits hold for `ILTSOptimizer` too:

    - A term that acts in a single row cannot be checked, and that row is trimmed. An input must
      stay on for about four samples, or the rows at its corners bias its coefficient. Under
      `TrimmedDerivative`, which blurs corners further, it needs about fifteen for 1% accuracy.
    - With fewer than about ten rows for each term the noise level is uncertain, so the tolerance
      is wide and modest outliers may stay.
    - The second differences of a coarsely rounded signal take only a few values. The fit may keep
      the rows that have one of them, and return that constant. Call `repair` first.
    - If a state changes at a constant rate, and its noise is about one step's change, codes for
      missing readings can be mistaken for the steps of a rounded signal. Set them to NaN.
    - The data must be real and dense, and fit in memory about three times over.

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.
    .. [2] S. L. Brunton, J. L. Proctor and J. N. Kutz, "Discovering governing equations from data
       by sparse identification of nonlinear dynamical systems", PNAS, 2016.
    .. [3] J. Chen and Z. Chen, "Extended Bayesian information criteria for model selection with
       large model spaces", Biometrika, 2008.

    Examples
    --------
    One bad sample spoils three rows of central differences:

    >>> import numpy as np
    >>> import pysindy as ps
    >>> from pysindy_ilts import ILTSSTLS
    >>> t = np.linspace(0, 4, 200)
    >>> x = np.exp(-0.5 * t)[:, None]
    >>> x[50] += 3
    >>> model = ps.SINDy(ILTSSTLS(0.1)).fit(x, t=t)
    >>> model.coefficients().round(3)
    array([[ 0. , -0.5,  0. ]])
    >>> np.flatnonzero(~model.optimizer.inlier_mask_)
    array([49, 50, 51])
    """

    def __init__(
        self,
        threshold: float | Literal["auto"] = 0.1,
        *,
        outlier_fraction: float | Literal["auto"] = "auto",
        multiplier: float = 3,
        n_inliers: int | None = None,
        init: Literal["robust", "ols"] = "robust",
        n_starts: int = 0,
        random_state: Seed = 0,
        alpha: float = 0.0,
        normalize_columns: bool = False,
        max_iter: int = 20,
    ) -> None:
        self.threshold = threshold
        self.outlier_fraction = outlier_fraction
        self.multiplier = multiplier
        self.n_inliers = n_inliers
        self.init = init
        self.n_starts = n_starts
        self.random_state = random_state
        self.alpha = alpha
        self.normalize_columns = normalize_columns
        self.max_iter = max_iter

    def _check_settings(self) -> None:
        automatic = isinstance(self.threshold, str) and self.threshold == "auto"
        if not automatic and not (checks.is_number(self.threshold) and float(self.threshold) >= 0):
            raise ValueError(
                f"threshold={self.threshold!r} must be 'auto' or a finite number, at least 0."
            )
        checks.check_number(self.alpha, "alpha", 0)
        checks.check_flag(self.normalize_columns, "normalize_columns")
        checks.check_integer(self.max_iter, "max_iter", 1)

    def _sparsify(self, problems: list[Problem], rng: np.random.Generator) -> list[list[Floats]]:
        return [[problem.dense, *self._rounds(problem)] for problem in problems]

    def _rounds(self, problem: Problem) -> list[Floats]:
        a, b = problem.small_a, problem.small_b
        if isinstance(self.threshold, str):
            return [refit_on_support(a, b, choose_terms(problem))]
        norms = column_norms(a) if self.normalize_columns else 1.0
        rounds, settled = threshold_in_turn(a / norms, b, self.threshold, self.alpha, self.max_iter)
        if not settled:
            warn(
                f"Thresholding did not converge in max_iter={self.max_iter} rounds, so terms "
                "below the threshold remain. Raise max_iter.",
                ConvergenceWarning,
            )
        rounds = [coef / norms for coef in rounds]
        if self.outlier_fraction == "auto" and self.n_inliers is None:
            for j in range(len(b)):
                # A model that has lost most of its target gives way to one within the noise.
                noise, lost = problem.unexplained(j), problem.lost(j, rounds[-1][j])
                if lost > noise and lost > MOST_LOST * problem.explained(j):
                    other = threshold_singly(a / norms, b[j], self.threshold) / norms
                    if problem.lost(j, other) < noise:
                        rounds.append(rounds[-1].copy())
                        rounds[-1][j] = other
        return rounds
