"""Peers that average noise away. Each is tuned on the truth, which no user could do.

Tuning uses pilot trials of its own, so that it cannot fit the luck of the scored ones,
and happens once in each process.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from typing import Any

import numpy as np
import pysindy as ps
from scipy.optimize import minimize_scalar

from ..._typing import Floats
from .._problems.metrics import compare
from .._problems.systems import System
from .._problems.trial import Cell, Trial, draw_trial, seeded
from .peers import fit, stls

# As many pilots as tune a cell in a few seconds. Six picked widths that recovered
# a tenth fewer trials than the best.
_WEAK_PILOTS = 40
_SMOOTHED_PILOTS = 16
_MID_GRID = Cell("spikes", 0.1, 0.1, 0.0)  # the paper's own choice of a typical cell
_WEAK_WIDTHS = (0.01, 0.02, 0.035, 0.06, 0.1, 0.2, 0.35)  # of the record: ten samples to a third
_WEAK_SAMPLES = 5  # the narrowest window on a short record: PySINDy fails on an empty one
_WEAK_ROWS = 200  # twice PySINDy's default; 600 did no better on the paper's systems
_WINDOWS = (
    5,
    9,
    15,
    25,
    41,
    71,
    121,
    201,
    341,
)  # samples: from the least that smooths a cubic, by 1.7
_RIDGES = (0.0, 0.05)  # none, and PySINDy's default
_KALMAN_ORDER = 3  # the smoothest model that robustdiff documents
# log10 of the process variance per step, in units of the noise variance: from the stiffest
# curve that SIR needs, to interpolation. Half a decade changes the bandwidth by 15%.
_LOG_VARIANCES = (-12.0, 3.0)
_LOG_VARIANCE_TOLERANCE = 0.5
_HUBER_RADIUS = 1.345  # Huber's usual one; at 1% noise it beat the default, an absolute loss
# A plain square for the smoothness term. On these smooth systems it gives the derivatives of
# the default, 6, in half the time, and the solver does not fail at the smallest variances.
_PROCESS_RADIUS = math.inf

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


def _loss(models: Iterable[Floats], system: System) -> tuple[float, ...]:
    """Ranks settings by the support that they find; the coefficient error breaks ties."""
    scores = [compare(found, system.coefficients) for found in models]
    exact, accuracy, error = (
        math.fsum(s[name] for s in scores) for name in ("exact", "accuracy", "error")
    )
    return -exact, -accuracy, error


def weak(trial: Trial) -> ps.SINDy:
    """Weak SINDy with STLS, its windows as wide as suits the system and the noise best."""
    system = trial.system
    cell = trial._cell if trial._cell.noise else _MID_GRID

    def tune() -> ps.WeakPDELibrary:
        pilots = [_pilot(system, cell, number) for number in range(_WEAK_PILOTS)]
        widths = {max(width, _WEAK_SAMPLES / (len(system.t) - 1)) for width in _WEAK_WIDTHS}
        width = min(sorted(widths), key=lambda width: _loss(_weak_models(pilots, width), system))
        return _weak_library(system, width, deepcopy(system.library))

    library = deepcopy(_once(system, ("weak", cell), tune))
    return ps.SINDy(stls(trial), library).fit(trial.x, t=system.t)


def _weak_library(system: System, width: float, terms: Any) -> ps.WeakPDELibrary:
    with seeded(_pilot(system, _MID_GRID)):  # the windows are placed at random
        return ps.WeakPDELibrary(
            terms, spatiotemporal_grid=system.t, K=_WEAK_ROWS, H_xt=width * np.ptp(system.t) / 2
        )


def _weak_models(pilots: list[Trial], width: float) -> Iterator[Floats]:
    """What ``weak`` finds on each pilot. Integrating them side by side is much faster."""
    library = _weak_library(pilots[0].system, width, ps.IdentityLibrary())
    terms = library.fit_transform(np.hstack([pilot._rows[0] for pilot in pilots]))
    slopes = library.convert_u_dot_integral(np.hstack([pilot.x for pilot in pilots]))
    blocks = (np.hsplit(np.asarray(columns), len(pilots)) for columns in (terms, slopes))
    for pilot, theta, x_dot in zip(pilots, *blocks, strict=True):
        yield stls(pilot).fit(theta, x_dot).coef_


def esindy_smoothed(trial: Trial) -> ps.SINDy:
    """E-SINDy on Savitzky-Golay differences, with the best window and ridge for the cell."""
    system, cell = trial.system, trial._cell

    def tune() -> tuple[int, float]:
        pilots = [_pilot(system, cell, number) for number in range(_SMOOTHED_PILOTS)]
        return min(
            itertools.product([w for w in _WINDOWS if w <= len(system.t)], _RIDGES),
            key=lambda s: _loss((_fit_smoothed(p, s).coefficients() for p in pilots), system),
        )

    return _fit_smoothed(trial, _once(system, ("smoothed", cell), tune), ensemble=True)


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
    return kalman_smooth.robustdiff(
        trial.x,
        times,
        _KALMAN_ORDER,
        log_q,
        log_r=0,
        proc_huberM=_PROCESS_RADIUS,
        meas_huberM=_HUBER_RADIUS,
    )
