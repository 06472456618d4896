"""Stretches where the states break the equations: a push, or a sensor that was wrong for long?"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter1d, minimum_filter1d

from .._selection.parts import N_PARTS
from .._solvers.collocation import defects
from .._solvers.grid import at_nodes, resampled
from .._solvers.scales import scales_of
from .._typing import TINY, Floats, Mask
from .linearisation import Estimate
from .process_noise import SMOOTHING

VISIBLE = 0.1  # of the rms rate: lesser failures of the equations lose weight, but are not named


def misfits(estimate: Estimate) -> Floats:
    """Each step's defect in each equation, as a share of the rms rate."""
    grid, rate = estimate.grid, scales_of(estimate.grid, estimate.states).rate
    return (grid.per_time(defects(estimate)) / rate)[:, estimate.system.driven]


def disturbed(estimate: Estimate) -> Mask:
    """The steps that have extra process noise, and use it visibly."""
    loose = estimate.process.extra > 0
    if loose.any():
        loose &= np.abs(misfits(estimate)) > VISIBLE
    return np.asarray(loose.any(axis=1))


def marked_steps(estimate: Estimate) -> Mask:
    """The disturbed steps, and those between two that are near: an offset shows at its ends."""
    lengths = estimate.grid.lengths
    reach = int(min(estimate.process.horizon.max() / lengths.mean(), len(lengths) / N_PARTS / 2))
    padded = np.pad(disturbed(estimate), 2 * reach + 1)
    closed = minimum_filter1d(maximum_filter1d(padded, 2 * reach + 1), 2 * reach + 1)
    return closed[2 * reach + 1 :][: len(lengths)]


def share(estimate: Estimate) -> float:
    """Of the motion that is disturbed: by its time, in which a rest is none, or by its extent."""
    marked, activity = marked_steps(estimate), scales_of(estimate.grid, estimate.states).activity
    if not marked.any():
        return 0.0
    moves = np.abs(np.diff(estimate.states, axis=0))[estimate.grid.linked].sum(axis=0)
    extent = np.abs(defects(estimate))[marked].sum(axis=0) / (moves + TINY)
    return float(np.clip(extent.max(), np.average(marked, weights=activity), 1))


def lasting_misfit(estimate: Estimate) -> Floats:
    """The share of the rms rate that each equation misses outside the disturbances."""
    return estimate.grid.rms(misfits(estimate) * (estimate.process.extra == 0))


def suspects(estimate: Estimate) -> Mask:
    return maximum_filter1d(marked_steps(estimate), SMOOTHING)


def without(estimate: Estimate, steps: Mask) -> tuple[Estimate, Mask]:
    """The estimate with neither readings nor extra noise at these steps, and those readings."""
    aside = at_nodes(steps)[estimate.grid.samples, None]
    noise = replace(estimate.noise, weights=estimate.noise.weights * ~aside)
    process = replace(estimate.process, extra=estimate.process.extra * ~steps[:, None])
    return replace(estimate, noise=noise, process=process), aside


def unbridged(trial: Estimate, steps: Mask) -> Mask:
    """The runs of `steps` that the equations cannot cross even without the readings."""
    runs = label(steps)[0]
    return steps & np.isin(runs, runs[disturbed(trial)])


def reopened(trial: Estimate, first: Estimate, steps: Mask) -> Estimate:
    """`trial`, but at these steps with the `first` states and weights, and the noise they need."""
    grid, nodes = trial.grid, at_nodes(steps)[:, None]
    states = np.where(nodes, resampled(first.states, first.grid, grid), trial.states)
    weights = np.where(nodes[grid.samples], first.noise.weights, trial.noise.weights)
    trial = replace(trial, states=states, noise=replace(trial.noise, weights=weights))
    needed = grid.per_time(defects(trial)[:, trial.system.driven] ** 2)
    extra = trial.process.extra.copy()
    for (run,) in find_objects(label(steps)[0]):
        extra[run] = needed[run].mean(axis=0) * (run.stop - run.start)
    return replace(trial, process=replace(trial.process, extra=extra))


def denied(estimate: Estimate, first: Estimate) -> Estimate:
    """Without disturbances, and with the readings that the `first` estimate kept."""
    grid, weights = estimate.grid, estimate.noise.weights
    # Where readings were rejected the states have left them, too far for a linearisation.
    rejected = (first.noise.weights - weights > 0.5).any(axis=1)
    skipped = np.interp(grid.places, grid.places[grid.samples], rejected) > 0
    states = np.where(skipped[:, None], resampled(first.states, first.grid, grid), estimate.states)
    noise = replace(estimate.noise, weights=np.maximum(weights, first.noise.weights))
    process = replace(estimate.process, extra=0 * estimate.process.extra)
    return replace(estimate, states=states, noise=noise, process=process)
