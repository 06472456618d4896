"""A random force on the system: its size, and whether it explains what the equations miss."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtri

from .._selection.parts import N_PARTS
from .._smoothing.rejection import CUT
from .._solvers.collocation import defects
from .._solvers.grid import resampled
from .._typing import TINY, Floats
from .densities import profile_deviance
from .disturbances import misfits
from .linearisation import Estimate, Linearisation
from .process_noise import Role
from .residuals import shows_above_noise

# A force below this share of the rms rate changes no coefficient noticeably, and counts as none.
LEAST_FORCE = 0.03
# The natural logarithm of the factor on the noise's variance is sought within these bounds. They
# reach further down, since a force's effect has so far been counted as noise. The tolerance is
# coarse, because each trial takes a factorisation and later rounds refine the result.
LOG_FACTOR_BOUNDS = (-5, 3)
LOG_FACTOR_TOLERANCE = 0.2

FEWEST_SAMPLES = 20 * N_PARTS  # in fewer, a missing term cannot be told from a random force
# A hidden state takes up one column of the innovations, which is then all but zero. Columns under
# this share of the largest are not tested.
LEAST_COLUMN = 0.25
# The sums of white noise pass either limit with this probability, at each span. The limits are then
# widened by this much in their logarithm, so that a long record does not fail for a trifle.
FALSE_ALARM = 1e-3
WHITENESS_SLACK = 0.1


def under_forcing(estimate: Estimate, first: Estimate) -> Estimate:
    """With the `first` states and weights, and as much random force as those need."""
    grid = estimate.grid
    params = np.append(first.params, estimate.params[len(first.params) :])
    states = resampled(first.states, first.grid, grid)
    trial = replace(estimate, params=params, states=states, noise=first.noise)
    # Summed over a horizon, the defects show the force and no longer the splines' smoothing.
    missed = defects(trial)[:, trial.system.driven]
    steps_in_horizon = first.process.horizon.min() / grid.lengths.mean()
    span = int(np.clip(steps_in_horizon, 1, len(missed) / N_PARTS + 1))
    sums = np.add.reduceat(missed, np.arange(0, len(missed), span))
    level = np.maximum((sums**2).sum(axis=0) / grid.duration, first.process.level)
    process = replace(first.process, level=level, extra=0 * missed, role=Role.RANDOM_FORCE)
    return replace(trial, process=process)


def rebalanced(estimate: Estimate) -> Estimate:
    """With the likeliest proportion of noise to force, to which the rounds would only creep."""
    noise = replace(estimate.noise, weights=estimate.noise.weights.round())
    process = estimate.process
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
        # By the matrix determinant lemma, the determinant of the readings' covariance is the
        # elimination's, times the product of the good readings' own variances.
        of_readings = np.log(problem.readings.precisions + TINY) * noise.weights
        determinant = problem.elimination.log_determinant - of_readings.sum()
        return float(profile_deviance(count * common, count, determinant)), common

    best = minimize_scalar(
        lambda log_factor: profile(log_factor)[0],
        bounds=LOG_FACTOR_BOUNDS,
        options={"xatol": LOG_FACTOR_TOLERANCE},
    ).x
    _, common = profile(best)
    return scaled(np.exp(best), common)


def is_white(estimate: Estimate, leeway: float, problem: Linearisation | None = None) -> bool:
    """Whether a visible force leaves white innovations, to `leeway` times what chance allows.

    `problem` is the estimate's linearisation, if the caller has it.
    """
    too_short = len(estimate.grid.samples) < FEWEST_SAMPLES
    moves = shows_above_noise(estimate, N_PARTS).any()
    if too_short or not moves or estimate.grid.rms(misfits(estimate)).max() < LEAST_FORCE:
        return False
    problem = problem or Linearisation(estimate)
    innovations = problem.elimination.innovations()[estimate.grid.linked].clip(-CUT, CUT)
    sizes = np.sqrt(np.mean(innovations**2, axis=0)) + TINY
    tested = sizes > LEAST_COLUMN * sizes.max()
    totals = np.cumsum(innovations / sizes, axis=0)[:, tested]
    return _departure_from_white(totals) < leeway


def _departure_from_white(totals: Floats) -> float:
    """A variance-ratio test on the running `totals` of unit noise. Chance keeps it below 1.

    The sums of white noise over any span have its variance times the span. What a missing term
    leaves lasts, and so its sums are larger, or over a whole cycle smaller. The spans double, up to
    a part of the record.
    """
    n_spans = int(np.log2(max(len(totals) / N_PARTS, 2)))
    worst = 0.0
    for span in 2 ** np.arange(1, n_spans + 1):
        sums = totals[span:] - totals[:-span]
        log_ratios = np.log(np.mean(sums**2, axis=0) / span + TINY)
        # Overlapping sums have a triangular autocorrelation, whose squares add up to 2/3 of the
        # span. So their mean square has 3/2 times the degrees of freedom of separate sums.
        dof = 1.5 * len(totals) / span
        high, low = np.log(chdtri(dof, [FALSE_ALARM, 1 - FALSE_ALARM]) / dof)
        for limit in high + WHITENESS_SLACK, low - WHITENESS_SLACK:
            worst = max(worst, float((log_ratios / limit).max()))
    return worst
