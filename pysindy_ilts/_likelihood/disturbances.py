"""Stretches where the states break the equations: an outside force, or a long sensor fault?"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import label, maximum_filter1d, minimum_filter1d

from .._common.masks import stretches
from .._selection.parts import N_PARTS
from .._solvers.collocation import defects
from .._solvers.grid import at_nodes, resampled
from .._solvers.scales import scales_of
from .._typing import TINY, Floats, Mask
from .linearisation import Estimate
from .measurement_noise import EVEN_ODDS
from .process_noise import SMOOTHING

# A step counts as disturbed only if an equation fails there by this share of its rms rate. Lesser
# failures get extra process noise too, but are neither reported nor tried without their readings.
VISIBLE_MISFIT = 0.1


def misfits(estimate: Estimate) -> Floats:
    """Each step's defect in each equation, as a share of the rms rate."""
    grid = estimate.grid
    rate = scales_of(grid, estimate.states).rate
    return (grid.per_time(defects(estimate)) / rate)[:, estimate.system.driven]


def disturbed(estimate: Estimate) -> Mask:
    """The steps that have extra process noise, and use it visibly."""
    loose = estimate.process.extra > 0
    if loose.any():
        loose &= np.abs(misfits(estimate)) > VISIBLE_MISFIT
    return np.asarray(loose.any(axis=1))


def marked_steps(estimate: Estimate) -> Mask:
    """The disturbed steps, and the short gaps between them.

    If a sensor is offset for a while and the states follow it, only the offset's two ends break
    the equations. So gaps of up to two horizons are filled, but none beyond a part of the record.
    """
    lengths = estimate.grid.lengths
    steps_in_horizon = estimate.process.horizon.max() / lengths.mean()
    steps_in_part = len(lengths) / N_PARTS
    window = 2 * int(min(steps_in_horizon, steps_in_part / 2)) + 1
    # A morphological closing: widen every mark, and then narrow it again.
    widened = maximum_filter1d(np.pad(disturbed(estimate), window), window)
    return minimum_filter1d(widened, window)[window:-window]


def share(estimate: Estimate) -> float:
    """The share of the states' change that is disturbed: the larger of two measures.

    One is the share of the time, weighted by how fast the states change. The other is the share of
    a state's whole path that the defects in those steps make up, which is large for a brief but
    strong disturbance.
    """
    marked = marked_steps(estimate)
    if not marked.any():
        return 0.0
    activity = scales_of(estimate.grid, estimate.states).activity
    of_time = np.average(marked, weights=activity)
    paths = np.abs(np.diff(estimate.states, axis=0))[estimate.grid.linked].sum(axis=0)
    of_paths = np.abs(defects(estimate))[marked].sum(axis=0) / (paths + TINY)
    return float(np.clip(of_paths.max(), of_time, 1))


def lasting_misfit(estimate: Estimate) -> Floats:
    """The share of the rms rate that each equation misses outside the disturbances."""
    return estimate.grid.rms(misfits(estimate) * (estimate.process.extra == 0))


def suspects(estimate: Estimate) -> Mask:
    """The marked steps with a margin, since a disturbance is located only to within `SMOOTHING`."""
    return maximum_filter1d(marked_steps(estimate), SMOOTHING)


def without_readings(estimate: Estimate, steps: Mask) -> tuple[Estimate, Mask]:
    """The estimate with neither readings nor extra noise at these steps, and those readings."""
    aside = at_nodes(steps)[estimate.grid.samples, None]
    noise = replace(estimate.noise, weights=estimate.noise.weights * ~aside)
    process = replace(estimate.process, extra=estimate.process.extra * ~steps[:, None])
    return replace(estimate, noise=noise, process=process), aside


def unbridged(trial: Estimate, steps: Mask) -> Mask:
    """The stretches of `steps` that the equations cannot cross even without the readings."""
    labels, _ = label(steps)
    return steps & np.isin(labels, labels[disturbed(trial)])


def reopened(trial: Estimate, first: Estimate, steps: Mask) -> Estimate:
    """`trial`, but at these steps with the `first` states and weights, and the noise they need."""
    grid = trial.grid
    nodes = at_nodes(steps)[:, None]
    states = np.where(nodes, resampled(first.states, first.grid, grid), trial.states)
    weights = np.where(nodes[grid.samples], first.noise.weights, trial.noise.weights)
    trial = replace(trial, states=states, noise=replace(trial.noise, weights=weights))
    needed = grid.per_time(defects(trial)[:, trial.system.driven] ** 2)
    extra = trial.process.extra.copy()
    # Every step gets what its whole stretch needs, since the disturbance may lie in any one of
    # them.
    for start, stop in stretches(steps):
        extra[start:stop] = needed[start:stop].mean(axis=0) * (stop - start)
    return replace(trial, process=replace(trial.process, extra=extra))


def without_disturbances(estimate: Estimate, first: Estimate) -> Estimate:
    """Without disturbances, and with the readings that the `first` estimate kept."""
    grid, weights = estimate.grid, estimate.noise.weights
    # Where readings were rejected the states have left them, too far for a linearisation.
    rejected = (first.noise.weights - weights > EVEN_ODDS).any(axis=1)
    skipped = np.interp(grid.places, grid.places[grid.samples], rejected) > 0
    states = np.where(skipped[:, None], resampled(first.states, first.grid, grid), estimate.states)
    noise = replace(estimate.noise, weights=np.maximum(weights, first.noise.weights))
    process = replace(estimate.process, extra=0 * estimate.process.extra)
    return replace(estimate, states=states, noise=noise, process=process)
