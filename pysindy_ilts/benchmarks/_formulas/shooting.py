"""The usual way to fit a written model: SciPy's least_squares over a solver, from many starts.

It is told what no user knows: the noise, and every unknown's sign and size within a factor 10.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, approx_fprime, least_squares
from scipy.stats import norm

from ..._typing import Floats
from .models import Model

STARTS = 10
_REACH = np.log(10)
_RTOL = 1e-6  # of the solver: far below the noise
_STEP = 1e-3  # of a difference, in logarithms: the solver's error must not drown it
_MAX_STEPS = 60  # of one start
_CAUCHY = 2.385  # noise levels; gives 95% efficiency on Gaussian noise
_REJECTED = 3.5  # noise levels
_NO_SOLUTION = 1e4  # noise levels, as the residual where the states blow up


class Estimate(NamedTuple):
    """The parameters and their 95% limits, in the order of the model's truth."""

    values: Floats
    low: Floats
    high: Floats


def shoot(
    model: Model, readings: Floats, noise: Floats, solver: str, rng: np.random.Generator
) -> Estimate:
    """Descend from each start under a convex robust loss, and polish the best under Cauchy's."""

    def residuals(logs: Floats) -> Floats:
        try:
            fitted = model.readings(model.unknowns * np.exp(logs), _RTOL, solver)
        except ArithmeticError:
            return np.full(readings.size, _NO_SOLUTION)
        return np.nan_to_num((fitted - readings) / noise, nan=_NO_SOLUTION).ravel()

    def descend(logs: Floats, loss: str, scale: float) -> OptimizeResult:
        # From zero, SciPy's first trust region has a radius of one: a factor e.
        fit = least_squares(
            lambda shift: residuals(logs + shift),
            np.zeros_like(logs),
            lambda shift: approx_fprime(logs + shift, residuals, _STEP),
            loss=loss,
            f_scale=scale,
            ftol=1e-5,
            max_nfev=_MAX_STEPS,
        )
        fit.x += logs
        return fit

    starts = rng.uniform(-_REACH, _REACH, (STARTS, len(model.unknowns)))
    if not model.known_start:  # a state that is measured starts at its true value
        starts[:, [len(model.truth) + j for j in model.measured]] = 0
    best = min((descend(logs, "soft_l1", 1.0) for logs in starts), key=lambda fit: fit.cost)
    logs = descend(best.x, "cauchy", _CAUCHY).x
    kept = np.abs(residuals(logs)) < _REJECTED
    margins = norm.ppf(0.975) * standard_errors(lambda at: residuals(at)[kept], logs)
    limits = (model.unknowns * np.exp(logs + side * margins) for side in (0, -1, 1))
    return Estimate(*(values[: len(model.truth)] for values in limits))


def standard_errors(residuals: Callable[[Floats], Floats], at: Floats) -> Floats:
    """Of the unknowns, from residuals that are in units of the noise."""
    steps = _STEP * np.eye(len(at))
    slopes = np.array([residuals(at + step) - residuals(at - step) for step in steps]) / (2 * _STEP)
    return np.sqrt(np.diag(np.linalg.pinv(slopes @ slopes.T)))
