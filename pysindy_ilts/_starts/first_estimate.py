"""The noise and the process noise with which a fit begins."""

from dataclasses import replace

import numpy as np

from .._likelihood.linearisation import Estimate
from .._likelihood.measurement_noise import Noise, first_noise
from .._likelihood.process_noise import first_process_noise
from .._solvers.iterate import Iterate
from .._solvers.scales import scales_of
from .._typing import Floats, Mask
from .smoothed import Smoothed


def first_estimate(
    at: Iterate,
    kept: Mask,
    smoothed: Smoothed,
    spread: Floats,
    deviations: Floats | None = None,
) -> Estimate:
    """With the noise that the `kept` readings show about the states `at`.

    `spread` is each sensor's standard deviation over time. `deviations` are those that the user
    gave each reading, NaN for the sensors whose noise is measured.
    """
    readings = smoothed.timeline.readings
    noise = first_noise(at.residuals(), readings, kept, spread)
    on_splines = smoothed.curves.kept & np.isfinite(readings)
    about_splines = first_noise(smoothed.scatter, readings, on_splines, spread)
    noise = replace(noise, signal=about_splines.signal, scatter=about_splines.scatter)
    if deviations is not None and np.isfinite(deviations).any():
        noise = _as_given(noise, deviations**2)
    state_variances = np.zeros(smoothed.n_states)
    for state, sensor in smoothed.direct.items():
        state_variances[state] = noise.variance[sensor]
    process = first_process_noise(at, scales_of(at.grid, at.states), state_variances)
    return Estimate(at.system, at.grid, at.params, at.states, noise, process)


def _as_given(noise: Noise, variances: Floats) -> Noise:
    """With the user's `variances` of each reading, for the sensors that have any."""
    given = np.asarray(np.isfinite(variances).any(axis=0))
    means = np.nanmean(np.where(given, variances, 1), axis=0)  # a column of NaN would warn
    typical = np.where(given, means, noise.variance)
    shape = np.nan_to_num(variances / typical, nan=1)
    return replace(noise, variance=typical, shape=shape, given=given)
