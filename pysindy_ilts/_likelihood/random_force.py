"""A random force on the system: its size, and whether it explains what the equations miss."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtri

from .._selection.parts import N_PARTS
from .._smoothing.rejection import CUT
from .._solvers.collocation import defects
from .._solvers.grid import resampled
from .._typing import TINY
from .densities import profile_deviance
from .disturbances import misfits
from .linearisation import Estimate, Linearisation
from .process_noise import Role
from .residuals import shows_above_noise

# A force below this share of the rms rate changes no coefficient noticeably, and counts as none.
LEAST_FORCE = 0.03


def under_forcing(estimate: Estimate, first: Estimate) -> Estimate:
    """With the `first` states and weights, and as much random force as those need."""
    grid = estimate.grid
    params = np.append(first.params, estimate.params[len(first.params) :])
    states = resampled(first.states, first.grid, grid)
    trial = replace(estimate, params=params, states=states, noise=first.noise)
    # Summed over a horizon, the defects show the force and no longer the splines' smoothing.
    missed = defects(trial)[:, trial.system.driven]
    span = np.clip(first.process.horizon.min() / grid.lengths.mean(), 1, len(missed) / N_PARTS + 1)
    sums = np.add.reduceat(missed, np.arange(0, len(missed), int(span)))
    level = np.maximum((sums**2).sum(axis=0) / grid.duration, first.process.level)
    process = replace(first.process, level=level, extra=0 * missed, role=Role.RANDOM_FORCE)
    return replace(trial, process=process)


def rebalanced(estimate: Estimate) -> Estimate:
    """With the likeliest proportion of noise to force, to which the rounds would only creep."""
    noise, process = (
        replace(estimate.noise, weights=estimate.noise.weights.round()),
        estimate.process,
    )
    count = noise.weights.sum()

    def scaled(on_noise: float, on_both: float) -> Estimate:
        variance = np.where(noise.given, 1, on_noise * on_both) * noise.variance
        return replace(
            estimate,
            noise=replace(noise, variance=np.maximum(variance, noise.floor)),
            process=replace(process, level=on_both * process.level),
        )

    def profile(log_factor: float) -> tuple[float, float]:
        """The deviance at the likeliest common factor on both, and that factor."""
        problem = Linearisation(scaled(np.exp(log_factor), 1))
        common = np.sum(problem.elimination.innovations() ** 2) / count + TINY
        # The readings' covariance has the determinant of S, times that of R over that of V.
        of_readings = np.log(problem.readings.precisions + TINY) * noise.weights
        determinant = problem.elimination.log_determinant - of_readings.sum()
        return float(profile_deviance(count * common, count, determinant)), common

    best = minimize_scalar(lambda f: profile(f)[0], bounds=(-5, 3), options={"xatol": 0.2}).x
    return scaled(np.exp(best), profile(best)[1])


def is_white(estimate: Estimate, leeway: float, problem: Linearisation | None = None) -> bool:
    """Whether a visible force leaves white innovations, to `leeway` times what chance allows.

    The sums of white noise over any span have its variance times the span. What a missing term
    leaves lasts, and so its sums are larger, or over a whole cycle smaller. `problem` is the
    estimate's linearisation, if the caller has it.
    """
    # In fewer readings, a missing term cannot be told from a random force.
    few = len(estimate.grid.samples) < 20 * N_PARTS
    moves = shows_above_noise(estimate, N_PARTS).any()
    if few or not moves or estimate.grid.rms(misfits(estimate)).max() < LEAST_FORCE:
        return False
    problem = problem or Linearisation(estimate)
    white = problem.elimination.innovations()[estimate.grid.linked].clip(-CUT, CUT)
    sizes = np.sqrt(np.mean(white**2, axis=0)) + TINY
    # A hidden state takes up one column, which is then all but zero.
    totals, worst = np.cumsum(white / sizes, axis=0)[:, sizes > sizes.max() / 4], 0.0
    for span in 2 ** np.arange(1, int(np.log2(max(len(white) / N_PARTS, 2))) + 1):
        ratios = np.log(np.mean((totals[span:] - totals[:-span]) ** 2, axis=0) / span + TINY)
        dof = 1.5 * len(white) / span  # of overlapping sums
        # What chance passes once in a thousand, and a tenth more.
        high, low = np.log(chdtri(dof, [1e-3, 1 - 1e-3]) / dof) + np.array([0.1, -0.1])
        worst = max(worst, float((ratios / high).max()), float((ratios / low).max()))
    return worst < leeway
