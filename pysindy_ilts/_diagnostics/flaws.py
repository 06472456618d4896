"""Checks of a finished fit.

Are its residuals and its rejected readings what chance would give, and can the record tell its
terms from others?
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._common.masks import stretches
from .._likelihood.linearisation import Estimate, Linearisation
from .._likelihood.process_noise import Meaning
from .._selection.parts import Choice
from .._selection.penalties import Candidates
from .._solvers.grid import Grid, at_nodes
from .._solvers.scales import spread_of
from .._typing import TINY, Floats, Indices, Mask


@dataclass(frozen=True)
class Flaws:
    skipped: tuple[int, int, int] | None = None  # a sensor, and a stretch of its samples
    crowded: int | None = None  # a sensor whose rejected readings lie where it moves fast
    tied_inputs: tuple[int, ...] = ()
    dead_time: tuple[int, float] | None = None  # an input, and its delay
    weak: tuple[int, int] | None = None  # a parameter that was left out, and one that it may move


def leftover(estimate: Estimate) -> Floats:
    """The slow part of the residuals, as a share of the spread."""
    good = estimate.noise.weights > 0.5
    slow = _slow_squares(np.where(good, estimate.residuals(), np.nan))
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


def has_collapsed(estimate: Estimate) -> bool:
    """Whether a sensor's motion has been called noise, and its state has become nearly constant.

    Poor equations can be made to hold that way: enormous coefficients turn what is left of the
    state into any force that they need.
    """
    noise, spread = estimate.noise, estimate.predictions().std(axis=0)
    invisible = spread**2 < noise.variance / (noise.weights.sum(axis=0) + 1)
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
    record, residuals, longest = estimate.grid.record, estimate.residuals(), (0, 0, 0)
    steps = np.abs(record.input_shapes[1]) > record.knots.inputs.std(axis=0) / 2
    special = at_nodes(np.r_[True, (record.spans == 0) | steps.any(axis=1), True])[1:-1]
    special = maximum_filter1d(special, 3)[record.samples]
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
    present, crowded = np.isfinite(grid.record.readings), []
    for speed, weights, rows in zip(speeds.T, estimate.noise.weights.T, present.T, strict=True):
        bad, n = weights[rows] < 0.5, rows.sum()
        ranks = (speed[rows].argsort().argsort() + 0.5) / n - 0.5
        # So many standard errors, and on average among the fastest 40%.
        least = max(sigmas * np.sqrt(bad.sum() * (1 - bad.mean()) / 12), bad.sum() / 10)
        crowded.append(bad.mean() > 0.03 and ranks[bad].sum() > least)
    return np.array(crowded)


def tied_inputs(estimate: Estimate) -> tuple[int, ...]:
    """The inputs that are, on this record, a constant and a sum of the states.

    What they have besides must be white, or below what the readings could show.
    """
    grid, tied = estimate.grid, []
    states = estimate.states[grid.knots]
    states = (states - states.mean(axis=0)) / spread_of(states)
    noise = np.sqrt(estimate.noise.variance) / spread_of(estimate.predictions())
    for j, u in enumerate(grid.record.knots.inputs.T):
        if np.diff(u)[grid.record.spans > 0].any():
            u = (u - u.mean()) / u.std()
            left = u - states @ np.linalg.lstsq(states, u)[0]
            if left.std() < 0.1 and _slow_squares(left[:, None])[0] < (noise.min() / 2) ** 2:
                tied.append(j)
    return tuple(tied)


def dead_time(
    estimate: Estimate, first: Estimate, columns: Indices, price: float
) -> tuple[int, float] | None:
    """An input that would explain the readings far better if it acted later, and by how much.

    The parameters `columns` are fitted anew, to the `first` states, which follow the readings.
    """
    record, found = first.grid.record, None
    knots, weights = record.knots, np.maximum(first.noise.weights, estimate.noise.weights)
    process = replace(first.process, meaning=Meaning.ALLOWANCE)
    at = replace(
        estimate,
        grid=first.grid,
        states=first.states,
        noise=replace(first.noise, weights=weights),
        process=process,
    )
    starts = np.searchsorted(knots.runs, knots.runs)

    def deviance(j: int, lag: int, hold: int | None = 0) -> float:
        inputs = knots.inputs.copy()
        inputs[:, j] = inputs[np.maximum(np.arange(len(inputs)) - lag, starts), j]
        later = replace(record, knots=knots._replace(inputs=inputs))
        grid = Grid(later, first.grid.places, hold, first.grid.stiff)
        return Linearisation(replace(at, grid=grid)).deviance(columns)

    longest = np.bincount(knots.runs).max() / 4
    lags = np.unique(
        np.round(1.5 ** np.arange(np.log(max(longest, 1.5)) / np.log(1.5))).astype(int)
    )
    least = min(deviance(0, 0, hold) for hold in (None, 0, 1))
    margin = 3 * price + np.isfinite(record.readings).sum() / 20
    for j in np.flatnonzero(np.diff(knots.inputs, axis=0)[record.spans > 0].any(axis=0)).tolist():
        costs = [deviance(j, lag) for lag in lags]
        if min(costs) < least - margin:
            least, found = (
                min(costs) + margin,
                (j, float(lags[np.argmin(costs)] * np.median(record.spans))),
            )
    return found


def weak_terms(
    choice: Choice, candidates: Candidates
) -> tuple[Floats, Floats, tuple[int, int] | None]:
    """How far a plausible term that was left out would shift each chosen one, and its error then.

    The last are such a term and the one that it moves most. Plausible are each equation's
    simplest terms, whatever the record says of them, and those that it makes as likely.
    """
    terms, subsets = choice.best.terms, choice.subsets
    values, cov = subsets.solve(terms)
    errors = np.sqrt(cov.diagonal())
    shifts, widths, worst, found = np.zeros(len(errors)), np.zeros(len(errors)), 0.0, None
    sizes = np.where(candidates.required, np.inf, np.abs(values))[terms]
    own = candidates.prices + choice.best.flips - choice.prices  # a price, less the term's gain
    for j in np.flatnonzero(~terms):
        rivals = ~terms & (candidates.equations == candidates.equations[j])
        support = candidates.prices[rivals].min() - own[j]
        if support < -1e-9 or not terms.any():
            continue
        wider = terms.copy()
        wider[j] = True
        moved, cov = subsets.solve(wider)
        shift, width = np.abs(moved - values)[terms], np.sqrt(cov.diagonal())[terms[wider]]
        # It matters if it doubles an interval, and by a quarter of the value; by a twelfth if the
        # record speaks for it by two standard errors.
        excess = (shift + 2 * width - 2 * errors) * (shift + 2 * width > 4 * errors) / sizes
        excess *= 1 + np.sqrt(max(support, 0))
        if excess.max() > 1 / 4:
            larger = shift + 2 * width > shifts + 2 * widths
            shifts, widths = np.where(larger, shift, shifts), np.where(larger, width, widths)
            if excess.max() > worst:
                worst, found = (
                    excess.max(),
                    (int(candidates.columns[j]), int(candidates.columns[terms][excess.argmax()])),
                )
    return shifts, widths, found


def _slow_squares(values: Floats) -> Floats:
    """Independent noise cancels in the products of successive values; a slow error does not."""
    products = values[1:] * values[:-1]
    by_chance = 3 * np.sqrt(np.nansum(products**2, axis=0))
    return np.maximum(np.nansum(products, axis=0) - by_chance, 0) / (
        np.isfinite(products).sum(axis=0) + TINY
    )
