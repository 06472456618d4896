"""The search for a model that a consistent core of rows obeys, without knowing its size."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._typing import TINY, Floats, Indices
from .levels import distance_to_crowd
from .linalg import column_norms
from .motion import ROUNDING, motion_weights, rest_levels, rounding_error
from .subset import SubsetSolver

# The residual scale is set so that this share of the moving rows lies within it. It must stay
# well below the share of clean rows, which is a third when 30% of the samples are bad.
CORE_SHARE = 0.15
# On a record too short for that, the core grows, up to this share: still a minority may be bad.
LARGEST_CORE_SHARE = 0.6
# Rows lose their weight at this many core scales, which is about half a standard deviation
# of Gaussian noise.
CORE_WIDTH = 4.0
NOISE_WIDTH = 4 * CORE_WIDTH  # two standard deviations, in core scales: they hold 95% of the noise
# The scale at most halves in a step. Faster, and the fit snaps to the nearest few rows.
LEAST_SCALE_RATIO = 0.5
SCALE_TOLERANCE = 0.1  # the search only supplies a start, so a scale good to a tenth will do
MAX_ANNEALING_STEPS = 40  # halving that often leads from any misfit to rounding error
# Half of the rows of a plateau are within a tenth of its noise from a crowd. At this many times
# the median distance, a row stands out from that noise.
STANDS_OUT = 60.0
# Rows to search on, drawn evenly and by their energy: the core then still holds several hundred.
EVEN_ROWS, ENERGETIC_ROWS = 2000, 1000


@dataclass(frozen=True)
class Core:
    """A model, with one line a target."""

    coef: Floats
    scale: Floats  # of the residuals of its core
    rest: Floats
    resolution: Floats  # the step between a digitised target's values, or 0


@dataclass(frozen=True)
class _Candidate:
    coef: Floats
    scale: Floats
    residuals: Floats
    rounding: Floats  # the size of residual that means nothing beside the target's variation


def least_core(n_terms: int) -> int:
    """The fewest rows of which a model cannot bend through half, good or bad."""
    return 2 * n_terms + 5


def find_core(a: Floats, b: Floats, resolution: Floats | None = None) -> Core:
    """Anneal a fit from each start, and take the one that explains most of the record."""
    rest = rest_levels(b)
    if resolution is None:
        resolution = np.zeros_like(rest)
    rows, counts = _subsample(a, b)
    solver = SubsetSolver(a[rows], b[:, rows])
    to_crowd = distance_to_crowd(solver.b, counts)
    fits = [
        _anneal(solver, prior * counts, counts, rest, resolution)
        for prior in _starts(solver, to_crowd)
    ]

    # No model gains by digits that are noise or rounding.
    noise = NOISE_WIDTH * np.min([fit.scale for fit in fits], axis=0)
    finest = np.max([noise, *(fit.rounding for fit in fits)], axis=0)
    # A constant target leaves nothing to explain. The first start then wins, and not a model that
    # meets a few outliers by chance: it must gain more than the Bayesian information criterion.
    chance = a.shape[1] * np.log(len(a))
    best = max(fits, key=lambda fit: max(counts @ _explained(fit, to_crowd, finest), chance))
    return Core(best.coef, best.scale, rest, resolution)


def _explained(fit: _Candidate, to_crowd: Floats, finest: Floats) -> Floats:
    """For each row, the log of the factor by which the model predicts it better than a plateau.

    Rows at rest or on a plateau gain nothing, and neither do rows that the model misses.
    """
    sharpness = to_crowd / np.maximum(np.abs(fit.residuals), finest)
    return np.log(np.maximum(sharpness, 1)).sum(axis=0)


def _starts(solver: SubsetSolver, to_crowd: Floats) -> Iterator[Floats]:
    """Prior weights that favour the ordinary rows, or most rows, or the rows that stand out.

    Unusual rows are gross errors in one record and the only signal in another, so all three
    are tried.
    """
    yield from _damped(np.vstack([solver.a.T, solver.b]))

    plateau = STANDS_OUT * np.median(to_crowd, axis=1, keepdims=True)
    standing_out = (np.minimum(to_crowd, plateau + TINY) / (plateau + TINY)).max(axis=0)
    if np.count_nonzero(standing_out > 0.5) > solver.a.shape[1]:
        yield _bounded_leverage(solver, np.maximum(standing_out, ROUNDING))


def _bounded_leverage(solver: SubsetSolver, prior: Floats) -> Floats:
    """Downweight the rows of more than average leverage, so that no few of them decide the fit."""
    weights = prior
    for _ in range(2):  # the grossest rows hide the leverage of the next
        leverage = solver.weighted_leverages(weights) * weights.sum() / solver.a.shape[1]
        weights = prior / np.maximum(leverage, 1)
    return weights


def _damped(table: Floats) -> Iterator[Floats]:
    """Weights that damp the rows beyond twice the usual distance from any line's median.

    The usual distance is first the median one. Then it is the 95th percentile, which reaches the
    peaks of a cubic term on a signal that comes in bursts.
    Weights fall with the fourth power of the distance, so that the further out a row is, the
    less influence it has.
    """
    n_rows = table.shape[1]
    distances = np.abs(table - np.sort(table)[:, n_rows // 2, None])
    ordered = np.sort(distances)
    # Only rows that differ from the median set a column's scale: an input may be mostly off.
    ties = np.count_nonzero(ordered == 0, axis=1)
    for share in 0.5, 0.95:
        position = np.minimum(ties + (share * (n_rows - ties)).astype(int), n_rows - 1)
        reach = 2 * ordered[np.arange(len(ordered)), position, None]
        furthest = (distances / np.where(reach > 0, reach, np.inf)).max(axis=0)
        yield np.maximum(furthest, 1) ** -4.0


def _anneal(
    solver: SubsetSolver, prior: Floats, counts: Floats, rest: Floats, resolution: Floats
) -> _Candidate:
    """Reweighted least squares with Geman-McClure weights, as their width shrinks to the core's.

    A row has one weight for all targets, because a bad sample spoils all of its equations.
    """
    fewest = least_core(solver.a.shape[1])
    b_motion = solver.b - rest
    weights = prior
    for step in range(MAX_ANNEALING_STEPS):
        coef, residuals = solver.weighted(weights)
        moving, mean_square = motion_weights(b_motion - residuals, weights)
        moving *= prior
        rounding = rounding_error(mean_square, rest)
        floor = rounding + resolution / 2
        if step == 0:
            scale = np.maximum(
                (np.abs(residuals) @ prior)[:, None] / (CORE_WIDTH * prior.sum()), floor
            )
        squares = np.minimum(np.abs(residuals) / scale, 1e20) ** 2  # capped against overflow

        # Near zero, the share of rows within a scale is proportional to it: one Newton step.
        within = (moving / (1 + squares)).sum(axis=1) / moving.sum(axis=1)
        wanted = np.clip(fewest / (moving @ (1 / counts)), CORE_SHARE, LARGEST_CORE_SHARE)
        factor = np.clip(wanted / within, LEAST_SCALE_RATIO, 1 / LEAST_SCALE_RATIO)[:, None]
        change = np.maximum(factor, floor / scale)
        scale = scale * change
        if step and np.abs(change - 1).max() < SCALE_TOLERANCE:
            break
        widths = CORE_WIDTH * change[:, 0] * CORE_SHARE / wanted  # a larger core has a larger scale
        closeness = 1 / (1 + widths**-2 @ squares / len(widths))
        weights = prior * closeness * closeness
    return _Candidate(coef, scale, residuals, rounding)


def _subsample(a: Floats, b: Floats) -> tuple[Indices | slice, Floats]:
    """Rows that stand for a long record, and for how many rows each stands.

    Rows that hold much of a column's energy are favoured, so that a brief input or a brief
    transient is not missed. The choice depends on neither the rows' order nor the units.
    """
    n_rows = len(a)
    if n_rows <= EVEN_ROWS + ENERGETIC_ROWS:
        return slice(None), np.ones(n_rows)
    energy = sum(np.einsum("ij,ij,j->i", t, t, column_norms(t) ** -2.0) for t in (a, b.T))
    energy_share = energy / max(np.sum(energy), 1)
    chance = np.minimum(EVEN_ROWS / n_rows + ENERGETIC_ROWS * energy_share, 1)
    order = np.argsort(energy)
    rows = order[np.diff(np.round(chance[order].cumsum()), prepend=0) > 0]
    return rows, 1 / chance[rows]
