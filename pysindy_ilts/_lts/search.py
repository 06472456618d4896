"""The search for a model that a consistent core of rows obeys, without knowing its size."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Indices
from .linalg import column_norms
from .motion import rest_levels, rounding_error, votes
from .subset import SubsetSolver

# The residual scale is set so that this share of the votes lies within it. It must stay well
# below the share of clean rows, which is a third when 30% of the samples are bad.
CORE_SHARE = 0.15
# On a record too short for that, the core grows, up to this share: still a minority may be bad.
LARGEST_CORE_SHARE = 0.6
# Rows lose their weight at this many core scales, which is about half a standard deviation
# of Gaussian noise.
WIDTH = 4.0
# The scale at most halves in a step. Faster, and the fit snaps to the nearest few rows.
COOLING = 0.5
SETTLED = 0.1  # the search only supplies a start, so a scale good to a tenth will do
MAX_STEPS = 40  # halving that often leads from any misfit to rounding error
# Rows to search on: the core then still holds several hundred.
EVEN_ROWS, TELLING_ROWS = 2000, 1000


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
    weights: Floats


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
    fits = [
        _anneal(solver, trust * counts, counts, rest, resolution)
        for trust in _trusts(solver.a, solver.b)
    ]

    # A row's gain is the digits of it that a model predicts, down to the finest noise level
    # that any model reached. Rows at rest, and rows that the model misses, gain nothing.
    noise = WIDTH * np.min([fit.scale for fit in fits], axis=0)
    motion = np.abs(solver.b - rest)
    gains = [
        np.log(np.maximum(motion / np.maximum(np.abs(fit.residuals), noise), 1)).sum(axis=0)
        for fit in fits
    ]
    best = 0
    for other in range(1, len(fits)):
        # Any model can bend through one stray row a term, so a bolder one must gain more.
        margin = a.shape[1] * np.average(gains[best], weights=fits[best].weights)
        if (gains[other] - gains[best]) @ counts > margin:
            best = other
    return Core(fits[best].coef, fits[best].scale, rest, resolution)


def _trusts(a: Floats, b: Floats) -> Iterator[Floats]:
    """Row weights that damp the rows far from the others: strictly, mildly, and not at all.

    Far-out rows are gross errors in one record and the only motion in another, so all three
    are tried. The weights fall with the fourth power of the distance, so that the further
    out a row is, the less it pulls.
    """
    table = np.vstack([a.T, b])
    n_rows = len(a)
    distances = np.abs(table - np.sort(table)[:, n_rows // 2, None])
    ordered = np.sort(distances)
    # Only rows that differ from the median set a column's scale: an input may be mostly off.
    ties = np.count_nonzero(ordered == 0, axis=1)
    for share in 0.5, 0.9:
        position = np.minimum(ties + (share * (n_rows - ties)).astype(int), n_rows - 1)
        reach = 2 * np.take_along_axis(ordered, position[:, None], axis=1)
        furthest = (distances / np.where(reach > 0, reach, 1)).max(axis=0)
        yield np.maximum(furthest, 1) ** -4.0
    yield np.ones(n_rows)


def _anneal(
    solver: SubsetSolver, trust: Floats, counts: Floats, rest: Floats, resolution: Floats
) -> _Candidate:
    """Reweighted least squares with Geman-McClure weights, as their width shrinks to the core's.

    A row has one weight for all targets, because a bad sample spoils all of its equations.
    """
    fewest = least_core(solver.a.shape[1])
    b_motion = solver.b - rest
    weights = trust
    for step in range(MAX_STEPS):
        solver.weigh(weights)
        residuals = solver.residuals()
        vote, mean_square = votes(b_motion - residuals, weights)
        vote *= trust
        floor = rounding_error(mean_square, rest) + resolution / 2
        if step == 0:
            scale = np.maximum((np.abs(residuals) @ trust)[:, None] / (WIDTH * trust.sum()), floor)
        squares = np.minimum(np.abs(residuals) / scale, 1e20) ** 2  # capped against overflow

        # Near zero, the share of votes within a scale is proportional to it: one Newton step.
        within = (vote / (1 + squares)).sum(axis=1) / vote.sum(axis=1)
        wanted = np.clip(fewest / (vote @ (1 / counts)), CORE_SHARE, LARGEST_CORE_SHARE)
        factor = np.clip(wanted / within, COOLING, 1 / COOLING)[:, None]
        change = np.maximum(factor, floor / scale)
        scale = scale * change
        if step and np.abs(change - 1).max() < SETTLED:
            break
        widths = WIDTH * change[:, 0] * CORE_SHARE / wanted  # a larger core has a larger scale
        closeness = 1 / (1 + widths**-2 @ squares / len(widths))
        weights = trust * closeness * closeness
    return _Candidate(solver.coefficients(), scale, residuals, weights)


def _subsample(a: Floats, b: Floats) -> tuple[Indices | slice, Floats]:
    """Rows that stand for a long record, and for how many rows each stands.

    Rows that hold much of a column's energy are favoured, so that a brief input or a brief
    motion is not missed. The choice depends on neither the rows' order nor the units.
    """
    n_rows = len(a)
    if n_rows <= EVEN_ROWS + TELLING_ROWS:
        return slice(None), np.ones(n_rows)
    energy = sum(np.einsum("ij,ij,j->i", t, t, column_norms(t) ** -2.0) for t in (a, b.T))
    telling = energy / max(np.sum(energy), 1)
    chance = np.minimum(EVEN_ROWS / n_rows + TELLING_ROWS * telling, 1)
    order = np.argsort(energy)
    rows = order[np.diff(np.round(chance[order].cumsum()), prepend=0) > 0]
    return rows, 1 / chance[rows]
