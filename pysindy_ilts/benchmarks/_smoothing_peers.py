"""Peers that average noise away. Each is tuned on the truth, which no user could do.

Tuning uses pilot trials of its own, so that it cannot fit the luck of the scored ones,
and happens once in each process.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from copy import deepcopy
from typing import Any

import numpy as np
import pysindy as ps
from scipy.optimize import minimize_scalar

from .._typing import Floats
from ._metrics import score
from ._peers import fit, stls
from ._systems import System
from ._trial import Cell, Trial, draw_trial, seeded

_N_PILOTS = 6  # tells a good setting from a bad one in about a second
_MID_GRID = Cell("spikes", 0.1, 0.1, 0.0)  # the paper's own choice of a typical cell
_WEAK_WIDTHS = (0.02, 0.035, 0.06, 0.1, 0.2, 0.35)  # of the record: a few samples to a third
_WEAK_ROWS = 200  # twice PySINDy's default, so that the narrowest windows cover the record
_WINDOWS = (5, 9, 15, 25, 41, 71, 121)  # samples: from the least that smooths a cubic, by 1.7
_RIDGES = (0.0, 0.05)  # none, and PySINDy's default
_KALMAN_ORDER = 3  # the smoothest model that robustdiff documents
# log10 of the process variance per step, in units of the noise variance: from the
# stiffest curve that its solver handles in about a second, to interpolation. Half a decade
# changes the bandwidth by 15%.
_LOG_VARIANCES = (-9.0, 3.0)
_LOG_VARIANCE_TOLERANCE = 0.5

_CACHE_SIZE = 1000  # holds the paper's grid for several systems and methods
_cache: dict[tuple, Any] = {}


def _once(system: System, key: tuple, compute: Callable[[], Any]) -> Any:
    # Workers get a new copy of the system with each task, so the key holds its content.
    arrays = (system.t, system.x, system.coefficients)
    key = (system.name, system.threshold, *(hash(array.tobytes()) for array in arrays), *key)
    if key not in _cache:
        if len(_cache) >= _CACHE_SIZE:
            _cache.clear()
        _cache[key] = compute()
    return _cache[key]


def _pilot(system: System, cell: Cell, number: int = 0) -> Trial:
    return draw_trial(system, cell, -1 - number, seed=0, setup="paper")


def _best_setting(
    method: Callable[[Trial, Any], ps.SINDy], settings: Iterable[Any], system: System, cell: Cell
) -> Any:
    """The setting with the best support on the pilots; the coefficient error breaks ties."""
    pilots = [_pilot(system, cell, number) for number in range(_N_PILOTS)]

    def loss(setting: Any) -> tuple[float, ...]:
        scores = [score(method(pilot, setting), pilot) for pilot in pilots]
        exact, accuracy, error = (
            math.fsum(s[name] for s in scores) for name in ("exact", "accuracy", "error")
        )
        return -exact, -accuracy, error

    return min(settings, key=loss)


def weak(trial: Trial) -> ps.SINDy:
    """Weak SINDy with STLS, its windows as wide as suits the system best."""
    system = trial.system

    def tune() -> ps.WeakPDELibrary:
        libraries = [_weak_library(system, width) for width in _WEAK_WIDTHS]
        return _best_setting(_fit_weak, libraries, system, _MID_GRID)

    return _fit_weak(trial, _once(system, ("weak",), tune))


def _weak_library(system: System, width: float) -> ps.WeakPDELibrary:
    with seeded(_pilot(system, _MID_GRID)):
        return ps.WeakPDELibrary(
            deepcopy(system.library),
            spatiotemporal_grid=system.t,
            K=_WEAK_ROWS,
            H_xt=width * np.ptp(system.t) / 2,
        )


def _fit_weak(trial: Trial, library: ps.WeakPDELibrary) -> ps.SINDy:
    return ps.SINDy(stls(trial), deepcopy(library)).fit(trial.x, t=trial.system.t)


def esindy_smoothed(trial: Trial) -> ps.SINDy:
    """E-SINDy on Savitzky-Golay differences, with the best window and ridge for the cell."""
    system, cell = trial.system, trial._cell
    settings = itertools.product([w for w in _WINDOWS if w <= len(system.t)], _RIDGES)
    best = _once(
        system, ("smoothed", cell), lambda: _best_setting(_fit_smoothed, settings, system, cell)
    )
    return _fit_smoothed(trial, best, ensemble=True)


def _fit_smoothed(trial: Trial, setting: tuple[int, float], *, ensemble: bool = False) -> ps.SINDy:
    window, alpha = setting
    optimizer = ps.STLSQ(trial.system.threshold, alpha=alpha)
    return fit(
        trial,
        ps.EnsembleOptimizer(optimizer, bagging=True) if ensemble else optimizer,
        ps.SmoothedFiniteDifference(smoother_kws={"window_length": window}),
    )


def robustdiff(trial: Trial) -> ps.SINDy:
    """STLS after PyNumDiff's robust smoother, set for the cell's most accurate derivative."""
    system, cell = trial.system, trial._cell

    def tune() -> float:
        pilot = _pilot(system, cell)
        theta = np.asarray(deepcopy(system.library).fit_transform(system.x))
        truth = theta @ system.coefficients.T
        return minimize_scalar(
            lambda level: np.linalg.norm(_robust_smooth(pilot, level)[1] - truth),
            bounds=_LOG_VARIANCES,
            options={"xatol": _LOG_VARIANCE_TOLERANCE},
        ).x

    x, x_dot = _robust_smooth(trial, _once(system, ("robustdiff", cell), tune))
    return ps.SINDy(stls(trial), deepcopy(system.library)).fit(x, t=system.t, x_dot=x_dot)


def _robust_smooth(trial: Trial, log_variance: float) -> tuple[Floats, Floats]:
    from pynumdiff import kalman_smooth

    steps = np.diff(trial.system.t)
    step = float(steps.mean())
    log_q = log_variance - (2 * _KALMAN_ORDER + 1) * math.log10(step)
    times = step if np.allclose(steps, step, atol=0) else trial.system.t
    return kalman_smooth.robustdiff(trial.x, times, _KALMAN_ORDER, log_q, log_r=0)
