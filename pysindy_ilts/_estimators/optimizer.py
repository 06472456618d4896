"""What both optimizers do: validate, trim, and hand the kept rows to a sparse regression."""

import abc
from typing import Any, Literal, TypeVar

import numpy as np
import pysindy as ps
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import _validation as checks
from .._common.pickling import Stored
from .._diagnostics.optimizers import (
    warn_if_inconsistent,
    warn_if_unconverged,
    warn_of_columns,
    warn_of_doubtful_terms,
    warn_of_held_targets,
    warn_of_misfit,
)
from .._lts.automatic import choose_rows, too_short, without_still_targets
from .._lts.budget import fraction_of_samples, rows_to_keep
from .._lts.concentration import Trimmed
from .._lts.counted import trim_to_count
from .._lts.problem import Problem, kept_problems
from .._lts.subset import SubsetSolver
from .._typing import Floats, Seed
from .._warnings import IdentifiabilityWarning, warn

Self = TypeVar("Self", bound="TrimmingOptimizer")


class TrimmingOptimizer(Stored, ps.BaseOptimizer):
    """A subclass stores the trimming options and supplies the sparse regression.

    `ps.BaseOptimizer.fit` is replaced whole, because it casts the targets to the library's
    dtype, drops rows unannounced, and refits on all rows at the end.
    """

    outlier_fraction: float | Literal["auto"]
    multiplier: float
    n_inliers: int | None
    init: Literal["robust", "ols"]
    n_starts: int
    random_state: Seed

    # PySINDy and scikit-learn read these off every optimizer.
    initial_guess = None
    copy_X = True
    fit_intercept = False
    positive = False

    def fit(self: Self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the rows to keep, and find sparse coefficients on them.

        Parameters
        ----------
        X : array of shape (n_rows, n_terms)
            The library. Rows with NaN or infinity, here or in `y`, are left out.
        y : array of shape (n_rows,) or (n_rows, n_targets)
        sample_weight : array of shape (n_rows,), optional
            Weights of the kept rows in the sparse regression. A row of weight zero is left
            out; other weights do not affect which rows are kept.
        """
        self._check_settings()
        a, targets = checks.as_regression(X, y, ("X", "y"))
        b = (targets[:, None] if targets.ndim == 1 else targets).T
        weights = None if sample_weight is None else checks.as_weights(sample_weight, len(a))
        usable = checks.usable_rows(a, targets) & (True if weights is None else weights > 0)
        checks.check_enough_rows(usable, a.shape[1])
        rows = slice(None) if usable.all() else usable
        rng = checks.as_generator(self.random_state)

        solver = SubsetSolver(a[rows], b[:, rows])
        trimmed, fraction = self._trim(solver, rng)
        factors = [] if weights is None else [weights[rows]]
        factors += [result.weights for result in trimmed if result.weights is not None]
        if factors:
            roots = np.sqrt(np.prod(factors, axis=0))
            solver = SubsetSolver(solver.a * roots[:, None], solver.b * roots)
        problems = kept_problems(solver, trimmed)
        warn_if_unconverged(trimmed)
        dependent = warn_of_columns(solver.a, [problem.small_a for problem in problems])

        self.history_ = _join(self._sparsify(problems, rng))
        self.coef_ = self.history_[-1].copy()
        self.ind_ = self.coef_ != 0
        self.intercept_ = 0.0
        self.Theta_ = a
        self.inlier_mask_ = np.zeros(b.T.shape, dtype=bool)
        self.inlier_mask_[rows] = np.transpose([result.kept for result in trimmed])
        self.residuals_ = np.full(b.T.shape, np.nan)
        self.residuals_[rows] = b.T[rows] - a[rows] @ self.coef_.T
        self.outlier_fraction_ = fraction
        self.n_iter_ = max(result.n_iter for result in trimmed)
        self._flat = targets.ndim == 1
        self._record_columns(X)
        warn_of_held_targets(problems, self.coef_)
        unexplained = warn_of_misfit(problems, self.coef_)
        if not dependent and not self._is_published():
            warn_of_doubtful_terms(problems, self.ind_ & ~unexplained[:, None], self)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """The fitted equations' values on the library rows `X`; NaN where a row holds NaN."""
        check_is_fitted(self)
        a = checks.as_library(X, "X")
        validate_data(self, X, skip_check_array=True, reset=False)
        return a @ (self.coef_[0] if self._flat else self.coef_.T)

    def set_params(self: Self, **params: Any) -> Self:
        """Set arguments and return the optimizer, as scikit-learn's searches expect."""
        return BaseEstimator.set_params(self, **params)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = False
        return tags

    def _trim(self, solver: SubsetSolver, rng: np.random.Generator) -> tuple[list[Trimmed], float]:
        """The kept rows, of each target or of all together, and the share of bad samples."""
        checks.check_starts(self.init, self.n_starts)
        count = rows_to_keep(
            self.outlier_fraction, self.multiplier, self.n_inliers, *solver.a.shape
        )
        if count is None:
            found = _trim_automatically(solver)
            return [found], fraction_of_samples(1 - found.kept.mean(), self.multiplier)
        shared = self._couples_targets(trims=count < solver.n_rows)
        trimmed = trim_to_count(
            solver, count, shared=shared, init=self.init, n_starts=self.n_starts, rng=rng
        )
        if self.outlier_fraction == "auto":
            return trimmed, (1 - count / solver.n_rows) / self.multiplier
        return trimmed, float(self.outlier_fraction)

    def _is_published(self) -> bool:
        """The paper's method skips the check of its terms, which would add a fifth to its time."""
        return self.init == "ols" and (self.outlier_fraction, self.n_inliers) != ("auto", None)

    def _record_columns(self, X: ArrayLike) -> None:
        if isinstance(X, np.ndarray):  # spares scikit-learn's search for names, a tenth of a fit
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
        else:
            validate_data(self, X, skip_check_array=True)

    def _couples_targets(self, trims: bool) -> bool:
        """Whether the sparse regression needs the same rows for every target."""
        return False

    @abc.abstractmethod
    def _check_settings(self) -> None:
        """Refuse bad arguments of the sparse regression."""

    @abc.abstractmethod
    def _sparsify(self, problems: list[Problem], rng: np.random.Generator) -> list[list[Floats]]:
        """For each problem, its coefficients at every step, ending with the final ones."""

    def _reduce(self, x: Floats, y: Floats) -> None:
        """Required by the base class, whose `fit` is never run."""
        self.fit(x, y)


def _trim_automatically(solver: SubsetSolver) -> Trimmed:
    n_rows, n_terms = solver.a.shape
    if too_short(n_rows, n_terms):
        warn(
            f"{n_rows} rows are too few to tell outliers from a model of {n_terms} terms, so all "
            "were kept. Supply more rows or a smaller library, or give outlier_fraction.",
            IdentifiabilityWarning,
        )
        return Trimmed(np.ones(n_rows, dtype=bool), n_iter=1, converged=True)
    solver = without_still_targets(solver)
    found = choose_rows(solver)
    warn_if_inconsistent(solver, found.kept)
    return found


def _join(histories: list[list[Floats]]) -> list[Floats]:
    """One history of all targets, in which a target that finished early stays as it ended."""
    return [
        np.vstack([history[min(step, len(history) - 1)] for history in histories])
        for step in range(max(map(len, histories)))
    ]
