"""Stretches where the states break the equations: a push, or a sensor that was wrong for long?"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter1d, minimum_filter1d

from .._typing import Floats, Mask
from .grid import at_nodes, between
from .motion import measure
from .rounds import Estimate
from .selection import PARTS
from .slack import SMOOTHING
from .steps import linearise

VISIBLE = 0.1  # of the rms rate: lesser failures of the equations lose weight, but are not named


def misfits(estimate: Estimate) -> Floats:
    """Each step's defect in each equation, as a share of the rms rate."""
    grid, states, m = estimate.grid, estimate.states, len(estimate.field.coef)
    defects = linearise(estimate.field, grid, states).defects
    return (grid.per_time(defects) / measure(grid, states).rate)[:, -m:]


def disturbed(estimate: Estimate) -> Mask:
    """The steps that have extra slack, and use it visibly."""
    loose = estimate.slack.extra > 0
    if loose.any():
        loose &= np.abs(misfits(estimate)) > VISIBLE
    return np.asarray(loose.any(axis=1))


def stretches(estimate: Estimate) -> Mask:
    """The disturbed steps, and those between two that are near: an offset shows at its ends."""
    lengths = estimate.grid.lengths
    reach = int(min(estimate.slack.horizon.max() / lengths.mean(), len(lengths) / PARTS / 2))
    padded = np.pad(disturbed(estimate), 2 * reach + 1)
    closed = minimum_filter1d(maximum_filter1d(padded, 2 * reach + 1), 2 * reach + 1)
    return closed[2 * reach + 1 :][: len(lengths)]


def suspects(estimate: Estimate) -> Mask:
    return maximum_filter1d(stretches(estimate), SMOOTHING)


def without(estimate: Estimate, steps: Mask) -> tuple[Estimate, Mask]:
    """The estimate with neither readings nor extra slack at these steps, and those readings."""
    aside = at_nodes(steps)[estimate.grid.samples, None]
    noise = replace(estimate.noise, weights=estimate.noise.weights * ~aside)
    slack = replace(estimate.slack, extra=estimate.slack.extra * ~steps[:, None])
    return replace(estimate, noise=noise, slack=slack), aside


def unbridged(trial: Estimate, steps: Mask) -> Mask:
    """The runs of `steps` that the equations cannot cross even without the readings."""
    runs = label(steps)[0]
    return steps & np.isin(runs, runs[disturbed(trial)])


def reopened(trial: Estimate, first: Estimate, steps: Mask) -> Estimate:
    """`trial`, but at these steps with the `first` states and weights, and the slack they need."""
    samples, nodes = trial.grid.samples, at_nodes(steps)[:, None]
    places = np.interp(np.arange(len(nodes)), samples, np.arange(len(samples)))
    states = np.where(nodes, between(first.states, places), trial.states)
    weights = np.where(nodes[samples], first.noise.weights, trial.noise.weights)
    defects = linearise(trial.field, trial.grid, states).defects[:, -len(trial.field.coef) :]
    needed, extra = trial.grid.per_time(defects**2), trial.slack.extra.copy()
    for (run,) in find_objects(label(steps)[0]):
        extra[run] = needed[run].mean(axis=0) * (run.stop - run.start)
    return replace(
        trial,
        states=states,
        noise=replace(trial.noise, weights=weights),
        slack=replace(trial.slack, extra=extra),
    )
