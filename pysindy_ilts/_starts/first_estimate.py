"""The noise and the process noise with which a fit begins."""

from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.linearisation import Estimate
from .._likelihood.measurement_noise import first_noise
from .._likelihood.process_noise import first_process_noise
from .._solvers.iterate import Iterate
from .._solvers.scales import scales_of
from .._typing import Floats, Mask
from .problem import Problem


@dataclass(frozen=True)
class Options:
    guess: dict[str, float]
    optional: Mask  # an entry for each parameter's name
    deviations: Floats  # of each reading's noise; NaN for the sensors whose noise is measured
    relative: bool


def first_estimate(at: Iterate, kept: Mask, problem: Problem, options: Options) -> Estimate:
    noise = first_noise(at.residuals(), at.grid.timeline.readings, kept, problem.spread)
    variances = options.deviations**2
    given = np.asarray(np.isfinite(variances).any(axis=0))
    if given.any():
        typical = np.where(given, np.nanmean(np.where(given, variances, 1), axis=0), noise.variance)
        noise = replace(noise, variance=typical, shape=np.nan_to_num(variances / typical, nan=1))
    readings = problem.timeline.readings
    splines = first_noise(
        problem.scatter, readings, problem.curves.kept & np.isfinite(readings), problem.spread
    )
    noise = replace(
        noise,
        signal=splines.signal,
        scatter=splines.scatter,
        given=given,
        relative=options.relative,
    )
    in_states = np.zeros(at.states.shape[1])
    in_states[list(problem.direct)] = noise.variance[list(problem.direct.values())]
    process = first_process_noise(at, scales_of(at.grid, at.states), in_states)
    return Estimate(at.system, at.grid, at.params, at.states, noise, process)
