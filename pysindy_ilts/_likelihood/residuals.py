"""Patterns in the residuals that independent noise would not leave."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._common.masks import stretches
from .._solvers.grid import at_nodes
from .._solvers.scales import spread_of
from .._typing import TINY, Floats, Mask
from .linearisation import Estimate

# A sensor is taken to be linear to this share of its state's spread, at worst: a term that moves
# the states by more is never put down to the sensor.
SENSOR_NONLINEARITY = 0.01


def slow_residuals(estimate: Estimate) -> Floats:
    """The slow part of the residuals, as a share of the spread."""
    good = estimate.noise.weights > 0.5
    slow = slow_mean_square(np.where(good, estimate.residuals(), np.nan))
    return np.sqrt(slow) / spread_of(estimate.predictions())


def excess_noise(estimate: Estimate) -> Floats:
    """The noise as a share of the spread, where the splines leave under half of it.

    A short record has too few residuals to show that they are slow.
    """
    noise = estimate.noise
    return (
        np.sqrt(noise.variance)
        / spread_of(estimate.predictions())
        * (noise.variance > 4 * np.maximum(noise.scatter, noise.floor))
    )


def shows_above_noise(estimate: Estimate, n_readings: Floats | int) -> Mask:
    """For each sensor, whether its fitted curve varies more than a mean of so many readings."""
    return estimate.predictions().var(axis=0) > estimate.noise.variance / n_readings


def has_collapsed(estimate: Estimate) -> bool:
    """Whether a sensor's motion has been called noise, and its state has become nearly constant.

    Poor equations can be made to hold that way: enormous coefficients turn what is left of the
    state into any force that they need.
    """
    noise, spread = estimate.noise, estimate.predictions().std(axis=0)
    invisible = ~shows_above_noise(estimate, noise.weights.sum(axis=0) + 1)
    slopes = estimate.system.dynamics.linearise(
        estimate.states[:1], estimate.grid.nodes.take(slice(1)), estimate.table
    )[1]
    acts = estimate.system.reads @ slopes[0].any(axis=0)
    return bool(((spread < noise.signal / 2) | (invisible & acts)).any())


def skipped_stretch(estimate: Estimate) -> tuple[int, int, int] | None:
    """The longest run of rejected readings that chance does not explain, and the model may.

    A sensor's fault knows nothing of where a run begins or an input steps, and it ends at once.
    A model's error sits in just such places, and fades into the readings that are kept.
    """
    timeline, residuals, longest = estimate.grid.timeline, estimate.residuals(), (0, 0, 0)
    steps = np.abs(timeline.input_shapes[1]) > timeline.knots.inputs.std(axis=0) / 2
    special = at_nodes(np.r_[True, (timeline.spans == 0) | steps.any(axis=1), True])[1:-1]
    special = maximum_filter1d(special, 3)[timeline.samples]
    # A placeholder lies far outside all that the model does.
    limits = 4 * spread_of(estimate.predictions())
    for j, limit in enumerate(limits):
        rows = np.flatnonzero(np.isfinite(residuals[:, j]))
        errors, bad = (
            np.pad(residuals[rows, j], 1, constant_values=np.nan),
            estimate.noise.weights[rows, j] < 0.5,
        )
        for first, end in stretches(bad):
            if end - first < max(longest[2] - longest[1], 3):
                continue
            own, beside = errors[first + 1 : end + 1], errors[[first, end + 1]]
            edges = np.array([np.median(own[:3]), np.median(own[-3:])])
            fades = (beside / edges > 0.5) | (np.abs(edges) < np.abs(np.median(own)) / 2)
            anchored = special[rows[[first, end - 1]]]
            # The chance of so many outliers in a row, all on one side, at one of such places.
            share = (bad.sum() - len(own) + 0.5) / (len(bad) - len(own) + 1)
            chance = (share / 2) ** (len(own) - 1) * (special.sum() if anchored.any() else len(bad))
            one_sided = abs(np.sign(own).mean()) > 0.8
            if (
                (fades | anchored).all()
                and one_sided
                and chance < 1e-3
                and np.median(np.abs(own)) < limit
            ):
                longest = j, int(rows[first]), int(rows[end - 1]) + 1
    return longest if longest[2] else None


def crowded_sensors(estimate: Estimate, sigmas: float) -> Mask:
    """Those whose rejected readings lie where they move fast, by Wilcoxon's rank-sum test.

    Outliers strike anywhere. A model's errors, and a clock's, are largest in fast motion.
    """
    grid, sensors = estimate.grid, estimate.system.sensors
    readings = sensors(estimate.states, grid.nodes, estimate.table)
    speeds = at_nodes(np.abs(grid.per_time(np.diff(readings, axis=0))))[grid.samples]
    present, crowded = np.isfinite(grid.timeline.readings), []
    for speed, weights, rows in zip(speeds.T, estimate.noise.weights.T, present.T, strict=True):
        bad, n = weights[rows] < 0.5, rows.sum()
        ranks = (speed[rows].argsort().argsort() + 0.5) / n - 0.5
        # So many standard errors, and on average among the fastest 40%.
        least = max(sigmas * np.sqrt(bad.sum() * (1 - bad.mean()) / 12), bad.sum() / 10)
        crowded.append(bad.mean() > 0.03 and ranks[bad].sum() > least)
    return np.array(crowded)


def slow_mean_square(values: Floats) -> Floats:
    """Independent noise cancels in the products of successive values; a slow error does not."""
    products = values[1:] * values[:-1]
    by_chance = 3 * np.sqrt(np.nansum(products**2, axis=0))
    return np.maximum(np.nansum(products, axis=0) - by_chance, 0) / (
        np.isfinite(products).sum(axis=0) + TINY
    )


def slow_error(estimate: Estimate, penalty: float) -> Floats:
    """The variance of white noise that would average to the slow part of the residuals."""
    shares = np.minimum(slow_residuals(estimate), SENSOR_NONLINEARITY / np.sqrt(penalty))
    return (shares * spread_of(estimate.predictions())) ** 2 * estimate.noise.weights.sum(axis=0)
