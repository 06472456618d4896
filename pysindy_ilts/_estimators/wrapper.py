"""ILTSOptimizer: trimming before any PySINDy optimizer."""

import copy
from functools import partial
from typing import Any, Literal

import numpy as np
import pysindy as ps

from .._common.seeding import global_seed
from .._lts.linalg import refit_on_support
from .._lts.problem import Problem
from .._typing import Floats, Seed
from .optimizer import Self, TrimmingOptimizer


class ILTSOptimizer(TrimmingOptimizer):
    """Trim the outlying rows, then fit a copy of `opt` on the others.

    Given a number of rows to keep, each target gets its own rows and its own copy if `opt`
    is known to treat targets apart. Otherwise, as for `ps.SSR`, `ps.FROLS` and
    `ps.ConstrainedSR3`, and always under "auto", one copy is fitted on rows that all targets
    share. If several threads call `fit`, they trim in parallel, but fit their copies one at a time.

    Parameters
    ----------
    opt : ps.BaseOptimizer
        The sparse regression. It is never altered.
    outlier_fraction, multiplier, n_inliers, init, n_starts
        As for `ILTSSTLS`.
    random_state : int, NumPy generator or None
        Seeds the random starts, and the draws of an `opt` such as `ps.EnsembleOptimizer`.

    Attributes
    ----------
    optimizers_ : list of ps.BaseOptimizer
        The fitted copies: one for all targets, or one for each.
    optimizer_ : ps.BaseOptimizer
        The fitted copy, if there is only one.
    coef_, ind_, history_, inlier_mask_, residuals_, outlier_fraction_, n_iter_
        As for `ILTSSTLS`.

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    >>> import numpy as np
    >>> import pysindy as ps
    >>> from pysindy_ilts import ILTSOptimizer
    >>> t = np.linspace(0, 4, 200)
    >>> x = np.exp(-0.5 * t)[:, None]
    >>> x[50] += 3
    >>> opt = ILTSOptimizer(ps.STLSQ(0.1, alpha=0))
    >>> ps.SINDy(opt).fit(x, t=t).coefficients().round(3)
    array([[ 0. , -0.5,  0. ]])
    >>> np.flatnonzero(~opt.inlier_mask_)
    array([49, 50, 51])
    """

    def __init__(
        self,
        opt: ps.BaseOptimizer,
        *,
        outlier_fraction: float | Literal["auto"] = "auto",
        multiplier: float = 3,
        n_inliers: int | None = None,
        init: Literal["robust", "ols"] = "robust",
        n_starts: int = 0,
        random_state: Seed = 0,
    ) -> None:
        self.opt = opt
        self.outlier_fraction = outlier_fraction
        self.multiplier = multiplier
        self.n_inliers = n_inliers
        self.init = init
        self.n_starts = n_starts
        self.random_state = random_state

    @property
    def max_iter(self) -> int:
        """That of `opt`; `ps.EnsembleOptimizer` asks for it."""
        return self.opt.max_iter

    @property
    def optimizer_(self) -> ps.BaseOptimizer:
        """The fitted copy of `opt`, where all targets share one."""
        if len(self.optimizers_) > 1:
            raise AttributeError(
                f"Each of the {len(self.optimizers_)} targets has its own copy of opt; "
                "use optimizers_[target]."
            )
        return self.optimizers_[0]

    def __sklearn_clone__(self: Self) -> Self:
        # scikit-learn cannot clone an optimizer whose constructor alters its arguments.
        return type(self)(**copy.deepcopy(self.get_params(deep=False)))

    def _check_settings(self) -> None:
        if not isinstance(self.opt, ps.BaseOptimizer):
            raise ValueError(
                f"opt={self.opt!r} must be a PySINDy optimizer, such as ps.SR3(). "
                "Wrap a scikit-learn regressor in ps.WrappedOptimizer."
            )

    def _couples_targets(self, trims: bool) -> bool:
        return not _treats_targets_apart(self.opt, trims)

    def _sparsify(self, problems: list[Problem], rng: np.random.Generator) -> list[list[Floats]]:
        with global_seed(int(rng.integers(2**32))):
            self.optimizers_ = [_fitted_copy(self.opt, problem) for problem in problems]
        histories = []
        for fitted, problem in zip(self.optimizers_, problems, strict=True):
            shape = len(problem.b), problem.a.shape[1]
            if np.shape(fitted.coef_) != shape:
                raise ValueError(
                    f"opt={self.opt!r} returned coefficients of shape {np.shape(fitted.coef_)}, "
                    f"not one for every target and term, {shape}. Use an optimizer that does."
                )
            steps = [*getattr(fitted, "history_", []), fitted.coef_]
            histories.append([np.array(coef) for coef in steps if np.shape(coef) == shape])
        return histories


def _treats_targets_apart(opt: ps.BaseOptimizer, trims: bool) -> bool:
    """Whether fitting one target at a time is sure to be right. Subclasses may couple them.

    SSR and FROLS do: they look across the targets when they choose a model's size.
    """
    if type(opt) is ps.EnsembleOptimizer:
        return opt.ensemble_aggregator is None and _treats_targets_apart(opt.opt, trims)
    if opt.initial_guess is not None:
        return False
    if type(opt) is ps.SR3:
        # Its objective is a sum over the targets, but it stops for all at once. That is worth
        # giving up only for rows of their own.
        return trims and not opt.trimming_fraction and np.size(opt.reg_weight_lam) == 1
    return type(opt) in (ps.STLSQ, ps.WrappedOptimizer)


def _fitted_copy(opt: ps.BaseOptimizer, problem: Problem) -> ps.BaseOptimizer:
    a, b = problem.a[problem.kept], problem.b.T[problem.kept]
    # PySINDy cannot normalise a column of zeros. A row that says "this coefficient is 0"
    # gives it a length and changes nothing else.
    padding = np.eye(a.shape[1])[~a.any(axis=0)]
    if len(padding):
        a, b = np.vstack([a, padding]), np.vstack([b, np.zeros((len(padding), b.shape[1]))])

    chain = [copy.deepcopy(opt)]
    while isinstance(getattr(chain[-1], "opt", None), ps.BaseOptimizer):
        chain.append(chain[-1].opt)
    for link in chain:
        if isinstance(link, ps.EnsembleOptimizer):
            _forget_earlier_fits(link)
        if _has_default_unbias(link):
            link._unbias = partial(_unbias, link)
    chain[0].fit(a, b)
    for link in chain:
        vars(link).pop("_unbias", None)
    return chain[0]


def _forget_earlier_fits(ensemble: ps.EnsembleOptimizer) -> None:
    """An ensemble adds to its earlier models, and writes its default bag size into `n_subset`."""
    ensemble.coef_list = []
    n_rows = len(getattr(ensemble, "Theta_", ()))
    if ensemble.n_subset == (n_rows if ensemble.replace else int(0.6 * n_rows)):
        ensemble.n_subset = None


def _has_default_unbias(opt: ps.BaseOptimizer) -> bool:
    method = type(opt)._unbias
    return method is ps.BaseOptimizer._unbias or (
        method is ps.STLSQ._unbias and opt.sparse_ind is None
    )


def _unbias(opt: ps.BaseOptimizer, x: Any, y: Any) -> None:
    """PySINDy's last refit, without its loss of the terms whose columns are small."""
    opt.coef_ = refit_on_support(np.asarray(x), np.asarray(y).T, opt.ind_)
