"""Peers that average noise away. Each is tuned on the truth."""

import itertools
import math
from copy import deepcopy
from typing import Any

import numpy as np
import pysindy as ps
from scipy.optimize import minimize_scalar

from ..._typing import Floats
from .._problems.systems import System
from .._problems.trial import Cell, Trial, seeded
from .peers import fit, stls
from .tuning import (
    Threshold,
    best,
    best_threshold,
    once,
    pilots,
    quick_stls,
    smoothed_rows,
    thresholds,
)

# As many pilots as tune a cell in a few seconds. Six picked widths that recovered
# a tenth fewer trials than the best.
_WEAK_PILOTS = 40
_SMOOTHED_PILOTS = 16
_MID_GRID = Cell("spikes", 0.1, 0.1, 0.0)  # the paper's own choice of a typical cell
_WEAK_WIDTHS = (0.01, 0.02, 0.035, 0.06, 0.1, 0.2, 0.35)  # of the record: ten samples to a third
_WEAK_SAMPLES = 5  # the narrowest window on a short record: PySINDy fails on an empty one
_WEAK_ROWS = 200  # twice PySINDy's default; 600 did no better on the paper's systems
# In samples: from the least that smooths a cubic, by factors of 1.7.
_WINDOWS = (5, 9, 15, 25, 41, 71, 121, 201, 341)
_RIDGES = (0.0, 0.05)  # none, and PySINDy's default
_KALMAN_ORDER = 3  # the smoothest model that robustdiff documents
# log10 of the process variance per step, in units of the noise variance: from the stiffest
# curve that SIR needs, to interpolation. Half a decade changes the bandwidth by 15%.
_LOG_VARIANCES = (-12.0, 3.0)
_LOG_VARIANCE_TOLERANCE = 0.5
# Huber's usual one; at 1% noise it beat the default, an absolute loss. Without noise there is no
# scale for it to multiply, and the solver can fail, so the default stays.
_HUBER_RADIUS = 1.345
# A plain square for the smoothness term. On these smooth systems it gives the derivatives of
# the default, 6, in half the time, and the solver does not fail at the smallest variances.
_PROCESS_RADIUS = math.inf


def weak(trial: Trial, *, threshold: Threshold = None) -> ps.SINDy:
    """Weak SINDy with STLS, its windows as wide as suits the system and the noise best."""
    system = trial.system
    cell = trial._cell if trial._cell.noise or threshold == "best" else _MID_GRID

    def tune() -> tuple[ps.WeakPDELibrary, float]:
        trials = pilots(system, cell, _WEAK_PILOTS)
        widths = {max(width, _WEAK_SAMPLES / (len(system.t) - 1)) for width in _WEAK_WIDTHS}
        models = {}
        for width in sorted(widths):
            rows = _weak_rows(trials, width)
            for level in thresholds(system, threshold):
                models[width, level] = [quick_stls(a, b, level) for a, b in rows]
        width, level = best(system, models)
        return _weak_library(system, width, deepcopy(system.library)), level

    library, level = once(system, ("weak", cell, threshold), tune)
    return ps.SINDy(stls(level), deepcopy(library)).fit(trial.x, t=system.t)


def _weak_library(system: System, width: float, terms: Any) -> ps.WeakPDELibrary:
    with seeded(*pilots(system, _MID_GRID, 1)):  # the windows are placed at random
        return ps.WeakPDELibrary(
            terms, spatiotemporal_grid=system.t, K=_WEAK_ROWS, H_xt=width * np.ptp(system.t) / 2
        )


def _weak_rows(trials: list[Trial], width: float) -> list[tuple[Floats, Floats]]:
    """The regression of ``weak`` on each trial. Integrating them side by side is much faster."""
    library = _weak_library(trials[0].system, width, ps.IdentityLibrary())
    terms = library.fit_transform(np.hstack([trial._rows[0] for trial in trials]))
    slopes = library.convert_u_dot_integral(np.hstack([trial.x for trial in trials]))
    blocks = (np.hsplit(np.asarray(columns), len(trials)) for columns in (terms, slopes))
    return list(zip(*blocks, strict=True))


def esindy_smoothed(trial: Trial, *, threshold: Threshold = None) -> ps.SINDy:
    """E-SINDy on Savitzky-Golay differences, with the best window and ridge for the cell."""
    system, cell = trial.system, trial._cell

    def tune() -> tuple[int, float, float]:
        trials, models = pilots(system, cell, _SMOOTHED_PILOTS), {}
        for window in (w for w in _WINDOWS if w <= len(system.t)):
            rows = [smoothed_rows(pilot, _savitzky_golay(window)) for pilot in trials]
            for alpha, level in itertools.product(_RIDGES, thresholds(system, threshold)):
                models[window, alpha, level] = [quick_stls(a, b, level, alpha) for a, b in rows]
        return best(system, models)

    window, alpha, level = once(system, ("smoothed", cell, threshold), tune)
    ensemble = ps.EnsembleOptimizer(ps.STLSQ(level, alpha=alpha), bagging=True)
    return fit(trial, ensemble, _savitzky_golay(window))


def _savitzky_golay(window: int) -> ps.SmoothedFiniteDifference:
    return ps.SmoothedFiniteDifference(smoother_kws={"window_length": window})


def robustdiff(trial: Trial, *, threshold: Threshold = None) -> ps.SINDy:
    """STLS after PyNumDiff's robust smoother, set for the cell's most accurate derivative."""
    system, cell = trial.system, trial._cell

    def tune() -> float:
        (pilot,) = pilots(system, cell, 1)
        truth = system._terms(system.x) @ system.coefficients.T
        return minimize_scalar(
            lambda level: np.linalg.norm(_robust_smooth(pilot, level)[1] - truth),
            bounds=_LOG_VARIANCES,
            options={"xatol": _LOG_VARIANCE_TOLERANCE},
        ).x

    log_variance = once(system, ("robustdiff", cell), tune)

    def rows(pilot: Trial) -> tuple[Floats, Floats]:
        x, x_dot = _robust_smooth(pilot, log_variance)
        return system._terms(x), x_dot

    level = best_threshold(trial, threshold, "robustdiff", rows, quick_stls)
    x, x_dot = _robust_smooth(trial, log_variance)
    return ps.SINDy(stls(level), deepcopy(system.library)).fit(x, t=system.t, x_dot=x_dot)


def _robust_smooth(trial: Trial, log_variance: float) -> tuple[Floats, Floats]:
    from pynumdiff import kalman_smooth

    steps = np.diff(trial.system.t)
    step = float(steps.mean())
    log_q = log_variance - (2 * _KALMAN_ORDER + 1) * math.log10(step)
    times = step if np.allclose(steps, step, atol=0) else trial.system.t
    return kalman_smooth.robustdiff(
        trial.x,
        times,
        _KALMAN_ORDER,
        log_q,
        log_r=0,
        proc_huberM=_PROCESS_RADIUS,
        meas_huberM=_HUBER_RADIUS if trial._cell.noise else 0,
    )
