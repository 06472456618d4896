"""Fast transients whose rows were trimmed only for the truncation error of their differences.

On a precise record the slow rows set the noise, and spare terms follow even their truncation error.
No such fit can predict a brief burst, though that may be all that tells the terms apart. But where
the rows are in the order of time, each row's truncation error can be read from its neighbours: it
follows the *bend*, which is the second difference of the rate.
"""

from dataclasses import replace

import numpy as np

from .._common.masks import stretches
from .._typing import TINY, Floats, Mask
from .concentration import Trimmed
from .growth import GAP, LEAST_TRUNCATION_ERROR
from .subset import SubsetSolver

# A central difference errs by this share of the bend. A row may miss by the whole bend: one-sided
# differences err twice as much, and the median that measures it falls short at a burst's peak.
ERROR_PER_BEND = 1 / 6
MOST_REFITS = 4  # the first fit is right without bad samples, and each further one sheds some
# A law that misses more of the rows that had been kept is another law, and not the same one.
MOST_MISSED = 0.05
SHORTEST_BURST = 4  # rows. One bad sample spoils three, and a few of those agree by chance.


def with_smooth_motion(solver: SubsetSolver, found: Trimmed) -> Trimmed:
    """With the rows that obey one law with the kept ones, within their own truncation error.

    If there are any, each row counts for as much as that error allows in the sparse regression.
    """
    kept = found.kept
    residuals = solver.residuals(kept)
    rates = solver.b - residuals
    if not _in_order_of_time(rates, kept) or _is_a_map(solver.a, solver.b):
        return found
    noise = np.maximum(
        np.abs(residuals).max(axis=1, where=kept, initial=TINY, keepdims=True),
        LEAST_TRUNCATION_ERROR * rates.std(axis=1, where=kept, keepdims=True),
    )
    bends = _bends(solver.b)
    # A bad sample bends the target or kinks the fitted rate, so it has little say from the start.
    room, agree = np.maximum(bends, _kinks(rates)), np.ones_like(kept)
    for _ in range(MOST_REFITS):
        residuals = solver.weighted((kept | agree) * _weights(room, noise))[1]
        # A transient bends both alike, and for longer than the two rows of a jump or a run's end.
        room = _median_of_five(np.minimum(bends, _bends(solver.b - residuals)))
        follows = (np.abs(residuals) <= noise + room).all(axis=0)
        # The row of a bad sample itself may fit, but those beside it do not.
        fitted, agree = agree, _with_both_neighbours(follows | kept)
        if np.array_equal(kept | agree, kept | fitted) or not (agree & ~kept).any():
            break
    if np.mean(~follows[kept]) > MOST_MISSED:
        return found
    returning = _moving(agree, kept, solver.b, noise)
    if np.diff(stretches(returning)).max(initial=0) < SHORTEST_BURST:
        return found
    kept, weights = kept | returning, _weights(ERROR_PER_BEND * room, noise)
    return replace(found, kept=kept, weights=weights / weights[kept].mean())  # as a ridge expects


def _weights(room: Floats, noise: Floats) -> Floats:
    """The variance of the noise over that of each row's whole error, in its worst target."""
    return (1 + room / noise).max(axis=0) ** -2.0


def _in_order_of_time(rates: Floats, kept: Mask) -> bool:
    """Whether successive rows differ by less than the rates' spread. Shuffled ones do not."""
    pairs = kept[1:] & kept[:-1]
    steps = np.diff(rates) ** 2 @ pairs
    return bool(pairs.any() and (steps <= pairs.sum() * rates.var(axis=1, where=kept)).any())


def _is_a_map(a: Floats, b: Floats) -> bool:
    """Whether the targets are terms of the next row. They then have no truncation error."""
    largest_steps = np.abs(np.diff(b)).argmax(axis=1) + 1
    return all(
        any(target[row] != 0 and target[row] in a[row + 1] for row in rows if row + 1 < len(a))
        for target, rows in zip(b, largest_steps[:, None] + [-1, 0], strict=True)
    )


def _bends(rates: Floats) -> Floats:
    return _padded(np.abs(np.diff(rates, 2)), 1)


def _kinks(rates: Floats) -> Floats:
    """The bends that turn against the next one. A fit's wild extrapolation has few of those."""
    bends = _padded(np.diff(rates, 2), 2)
    own, upward = bends[:, 1:-1], bends > 0
    turns = upward[:, 1:] != upward[:, :-1]
    return np.abs(own) * (turns[:, 1:] | turns[:, :-1])


def _median_of_five(lines: Floats) -> Floats:
    """The running median, at a tenth of the time that sorting takes."""
    padded = _padded(lines, 2)
    a, b, c, d, e = (padded[:, k : k + lines.shape[1]] for k in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))


def _padded(lines: Floats, width: int) -> Floats:
    return np.hstack([lines[:, :1]] * width + [lines] + [lines[:, -1:]] * width)


def _with_both_neighbours(marks: Mask) -> Mask:
    inner = marks.copy()
    inner[1:] &= marks[:-1]
    inner[:-1] &= marks[1:]
    return inner


def _moving(agree: Mask, kept: Mask, b: Floats, noise: Floats) -> Mask:
    """Without the stretches that stand alone and still, which spare terms can fit anywhere.

    A sensor that is stuck far from the signal makes those.
    """
    moving = agree & ~kept
    for first, end in stretches(moving):
        alone = not agree[max(first - 1, 0) : first].any() and not agree[end : end + 1].any()
        if alone and (np.ptp(b[:, first:end], axis=1) <= GAP * noise[:, 0]).all():
            moving[first:end] = False
    return moving
