"""TrimmedSINDy, told only the library; and STLSQ, at the setting nearest the known answer."""

import warnings
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pysindy as ps
from scipy.signal import savgol_filter

from ..._estimators.trimmed_sindy import TrimmedSINDy
from ..._typing import Floats
from .catalogue import Problem

_WINDOWS = (5, 9, 15, 25, 41, 71, 121, 201, 341, 581, 991)  # samples, by factors of 1.7
_DEGREE = 4  # the least at which a second derivative is accurate to the fourth order
_THRESHOLDS = 2  # for each coefficient, spread from the smallest by least squares to the largest
_EXTRA_TERM = 0.1  # counts as this much relative error when STLSQ's setting is chosen


@dataclass(frozen=True)
class Outcome:
    values: Floats  # of the reference's quantities
    extra: int  # terms that the physics does not allow
    doubts: tuple[str, ...] = ()  # the warnings


def _outcome(problem: Problem, coef: Floats, *doubts: str) -> Outcome:
    return Outcome(problem.measure(coef), int(np.count_nonzero(coef[~problem.belongs])), doubts)


def joint(problem: Problem) -> Outcome:
    support = problem.belongs if problem.given else None
    model = TrimmedSINDy(deepcopy(problem.library), order=problem.order, support=support)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model.fit(problem.x, t=problem.t)
    return _outcome(problem, model.coefficients(), *(str(each.message) for each in caught))


def best_stlsq(problem: Problem) -> Outcome:
    reference = np.array(list(problem.reference.values()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of the thresholds that leave no term
        outcomes = [_outcome(problem, coef) for coef in _stlsq_fits(problem)]

    def distance(outcome: Outcome) -> tuple[bool, float]:
        """Finding nothing is an error of only 100%, but it comes last."""
        error = abs(outcome.values / reference - 1).mean()
        return not outcome.values.any(), error + _EXTRA_TERM * outcome.extra

    return min(outcomes, key=distance)


def _stlsq_fits(problem: Problem) -> Iterator[Floats]:
    shortest = min(map(len, problem.t))
    for window in None, *(w for w in _WINDOWS if w <= shortest):
        runs = [_derivatives(t, x, window) for t, x in zip(problem.t, problem.x, strict=True)]
        states = np.vstack([np.hstack(run[: problem.order]) for run in runs])
        targets = np.vstack([run[problem.order] for run in runs])
        terms = np.asarray(deepcopy(problem.library).fit_transform(states))
        # The triangle of a QR factorisation poses the same least squares in a few rows.
        triangle = np.linalg.qr(np.hstack([terms, targets]), mode="r")
        a, b = np.hsplit(triangle, [terms.shape[1]])
        for scale in 1.0, np.linalg.norm(a, axis=0):
            sizes = np.abs(np.linalg.lstsq(a / scale, b)[0])
            least, count = sizes[sizes > 0].min(), _THRESHOLDS * sizes.size
            for threshold in 0, *np.geomspace(least, sizes.max(), count):
                yield ps.STLSQ(threshold, alpha=0).fit(a / scale, b).coef_ / scale


def _derivatives(t: Floats, x: Floats, window: int | None) -> list[Floats]:
    """The states and two derivatives: by differences, or by Savitzky and Golay on even steps."""
    if window is None:
        speed = np.gradient(x, t, axis=0, edge_order=2)
        return [x, speed, np.gradient(speed, t, axis=0, edge_order=2)]
    steps = max(round(np.ptp(t) / np.median(np.diff(t))), len(t) - 1)
    even, step = np.linspace(t[0], t[-1], steps + 1, retstep=True)
    x = np.column_stack([np.interp(even, t, column) for column in x.T])
    return [savgol_filter(x, window, _DEGREE, d, step, axis=0) for d in range(3)]
