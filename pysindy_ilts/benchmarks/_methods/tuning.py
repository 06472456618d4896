"""Choosing a method's settings against the true model, which no user could do.

Tuning uses pilot trials of its own, so that it cannot fit the luck of the scored ones,
and happens once in each process.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from ..._typing import Floats
from .._problems.metrics import compare
from .._problems.systems import System
from .._problems.trial import Cell, Trial, draw_trial

Setting = TypeVar("Setting")
# A number, "best", or None for the system's own.
Threshold = float | str | None

_SLOW_PILOTS = 6  # for a method whose every pilot costs a robust smoothing
_THRESHOLD_SHARES = (0.25, 0.5, 0.7, 0.9)  # of the smallest true coefficient, which must pass
_CACHE_SIZE = 1000  # holds the paper's grid for several systems and methods
_cache: dict[tuple, Any] = {}


def once(system: System, key: tuple, compute: Callable[[], Setting]) -> Setting:
    # Workers get a new copy of the system with each task, so the key holds its content.
    arrays = (system.t, system.x, system.coefficients)
    key = (system.name, system.threshold, *(hash(array.tobytes()) for array in arrays), *key)
    if key not in _cache:
        if len(_cache) >= _CACHE_SIZE:
            _cache.clear()
        _cache[key] = compute()
    return _cache[key]


def pilots(system: System, cell: Cell, count: int) -> list[Trial]:
    return [draw_trial(system, cell, -1 - k, seed=0, setup="paper") for k in range(count)]


def thresholds(system: System, threshold: Threshold) -> list[float]:
    """The thresholds among which a method with this option may choose."""
    if threshold != "best":
        return [system.threshold if threshold is None else float(threshold)]
    smallest = np.abs(system.coefficients[system.coefficients != 0]).min()
    return [system.threshold, *(float(share * smallest) for share in _THRESHOLD_SHARES)]


def best(system: System, models: Mapping[Setting, Iterable[Floats]]) -> Setting:
    """The setting whose pilots' models have the truest terms. Their error breaks ties."""

    def loss(setting: Setting) -> tuple[float, ...]:
        scores = [compare(found, system.coefficients) for found in models[setting]]
        exact, accuracy, error = (
            math.fsum(s[name] for s in scores) for name in ("exact", "accuracy", "error")
        )
        return -exact, -accuracy, error

    return min(models, key=loss)


def best_threshold(
    trial: Trial,
    threshold: Threshold,
    name: str,
    prepare: Callable[[Trial], tuple[Floats, Floats]],
    solve: Callable[[Floats, Floats, float], Floats],
) -> float:
    """The threshold at which ``solve`` does best on the rows that ``prepare`` makes of pilots."""
    system, cell = trial.system, trial._cell
    levels = thresholds(system, threshold)

    def tune() -> float:
        rows = [prepare(pilot) for pilot in pilots(system, cell, _SLOW_PILOTS)]
        return best(system, {level: [solve(a, b, level) for a, b in rows] for level in levels})

    return levels[0] if len(levels) == 1 else once(system, (name, "threshold", cell), tune)


def smoothed_rows(trial: Trial, differentiation: Any) -> tuple[Floats, Floats]:
    """The regression that ``ps.SINDy`` builds with a differentiation method that smooths."""
    x_dot = np.asarray(differentiation(trial.x, trial.system.t))
    return trial.system._terms(differentiation.smoothed_x_), x_dot


def quick_stls(theta: Floats, x_dot: Floats, threshold: float, alpha: float = 0.0) -> Floats:
    """The coefficients of ``ps.STLSQ``, without the checks that take most of a small fit's time."""
    gram, coefficients = theta.T @ theta, np.zeros((x_dot.shape[1], theta.shape[1]))
    for moments, row in zip(x_dot.T @ theta, coefficients, strict=True):
        active = np.arange(len(gram))
        while True:
            block = gram[np.ix_(active, active)]
            large = np.abs(_solve(block + alpha * np.eye(len(block)), moments[active])) >= threshold
            if large.all():
                break
            active = active[large]
        row[active] = _solve(block, moments[active])
    return coefficients


def _solve(gram: Floats, moments: Floats) -> np.ndarray:
    try:
        return np.linalg.solve(gram, moments)
    except np.linalg.LinAlgError:  # a library that repeats a term
        return np.linalg.lstsq(gram, moments)[0]
