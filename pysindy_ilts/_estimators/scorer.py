"""A score for model selection that outliers cannot sway."""

import copy
import inspect
from typing import Any

import numpy as np
import pysindy as ps
from numpy.typing import ArrayLike

from .. import _validation as checks
from .._common.seeding import PYSINDY_LOCK
from .._lts.automatic import choose_rows, too_short, without_still_targets
from .._lts.growth import TRUNCATION_ERROR
from .._lts.subset import SubsetSolver
from .._typing import TINY, Floats


def trimmed_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Score a fitted model on the rows of held-out data that are not outliers.

    Pass it as ``scoring=`` to scikit-learn's searches; higher is better. The rows are chosen
    from the held-out data and the library alone, so every candidate with that library is
    judged on the same ones. The score is the share of the targets' sum of squares that the
    model explains there, less a small penalty for each term [1]_: of models that predict alike,
    the sparser wins.

    Parameters
    ----------
    estimator : fitted PySINDy optimizer, ps.SINDy or ps.DiscreteSINDy
    X : array
        The library rows for an optimizer; the states for a model.
    y : array
        The targets for an optimizer; for a model, what its `fit` takes after the states:
        the samples' times. A map needs none.

    Returns
    -------
    float
        The mean over the targets; at most 1.

    References
    ----------
    .. [1] G. Schwarz, "Estimating the Dimension of a Model", The Annals of Statistics, 1978.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import GridSearchCV
    >>> from pysindy_ilts import ILTSSTLS, trimmed_scorer
    >>> rng = np.random.default_rng(0)
    >>> a = rng.standard_normal((300, 2))
    >>> b = a @ [2, 0.3] + rng.normal(0, 0.01, 300)
    >>> b[::10] = -999
    >>> search = GridSearchCV(ILTSSTLS(), {"threshold": [1, 0.1]}, scoring=trimmed_scorer, cv=3)
    >>> search.fit(a, b).best_params_
    {'threshold': 0.1}
    """
    if isinstance(estimator, ps.SINDy | ps.DiscreteSINDy):
        a, b = _model_rows(estimator, X, y)
        coef = estimator.coefficients()
    else:
        a, b = checks.as_regression(X, y, ("X", "y"))
        coef = estimator.coef_
    usable = checks.usable_rows(a, b)
    a, b, coef = a[usable], b.reshape(len(a), -1)[usable].T, np.atleast_2d(coef)
    if coef.shape != (len(b), a.shape[1]):
        raise ValueError(
            f"X and y give {a.shape[1]} terms and {len(b)} targets, but the estimator's "
            f"coefficients have shape {coef.shape}. Score it on data like those it was fitted on."
        )
    if too_short(*a.shape):
        raise ValueError(
            f"X gives {len(a)} usable rows, too few to tell outliers from a model of "
            f"{a.shape[1]} terms. Use fewer folds or a longer record."
        )

    solver = SubsetSolver(a, b)
    kept = choose_rows(without_still_targets(solver)).kept
    n_kept = np.count_nonzero(kept)
    total = np.maximum((b[:, kept] ** 2).sum(axis=1), TINY)
    missed = ((b[:, kept] - coef @ a[kept].T) ** 2).sum(axis=1) / total
    noise = (solver.residuals(kept)[:, kept] ** 2).sum(axis=1) / total
    # A term must explain more than truncation error does, and more than noise does by chance
    # (the penalty of the Bayesian information criterion).
    penalty = np.maximum(TRUNCATION_ERROR**2, noise * np.log(n_kept) / n_kept)
    return float(np.mean(1 - missed - penalty * np.count_nonzero(coef, axis=1)))


def _model_rows(model: ps.SINDy | ps.DiscreteSINDy, x: Any, y: Any) -> tuple[Floats, Floats]:
    """The library and the targets that the model would hand its optimizer for these data."""
    if model.n_control_features_:
        raise ValueError(
            "estimator was fitted with control inputs, which scikit-learn does not pass to a "
            "scorer. Search over the optimizer alone, on the library's rows."
        )
    if y is None and isinstance(model, ps.SINDy):
        raise ValueError("y is None; pass the samples' times as y, as in search.fit(x, t).")
    if y is None and "t" in inspect.signature(model.fit).parameters:
        y = 1  # a map has no use for times, but some releases of PySINDy ask for them
    twin = copy.deepcopy(model)
    twin.optimizer = recorder = _Recorder()
    with PYSINDY_LOCK:
        twin.fit(x, y)
    if recorder.rows is None:
        raise ValueError(
            f"estimator is a {type(model).__name__}, which hands no rows to an optimizer. "
            "Score it with its own score method."
        )
    return recorder.rows


class _Recorder:
    """Stands in for an optimizer, and keeps what it is given."""

    rows: tuple[Floats, Floats] | None = None

    def fit(self, a: ArrayLike, b: ArrayLike, sample_weight: Any = None) -> "_Recorder":
        self.rows = checks.as_regression(a, b, ("X", "y"))
        return self
