"""Where a target's values crowd: at rest, on a plateau, or on the steps of a digitiser."""

import numpy as np

from .._typing import Floats, Indices, Mask
from .motion import CROWD, ROUNDING

# A digitiser moves up to a quarter of the differences one step up, and as many one step down.
# Half of that is still more than a tenth of bad samples can move, were all their errors alike.
FLICKER = 1 / 8
# The share of the rows that may lie off the levels, as glitches and a record's ends do. Scattered
# errors that are as many as a flicker put 4% or more into the gap beside the middle level.
STRAY = 0.025
# A nonlinear calibration shifts the level of zero with the square of the speed. A level that is
# constant to this share of its value is therefore no such shift.
CONSTANT_WITHIN = 0.05


def distance_to_crowd(b: Floats, counts: Floats) -> Floats:
    """For each target and row, the distance within which a crowd of values lies to one side.

    Each row stands for `counts` rows.
    """
    to_crowd = np.empty_like(b)
    for j, values in enumerate(b):
        levels, level_of_row = _levels(values, 0.0)
        sizes = np.bincount(level_of_row, counts)
        ends = sizes.cumsum()
        starts, crowd = ends - sizes, CROWD * ends[-1]
        padded = np.concatenate([[-np.inf], levels, [np.inf]])
        above = padded[1 + ends.searchsorted(starts + crowd)] - levels
        below = levels - padded[starts.searchsorted(ends - crowd, "right")]
        to_crowd[j] = np.minimum(above, below)[level_of_row]
    return to_crowd


def digitiser_step(values: Floats, residuals: Floats, kept: Mask) -> float:
    """The step of a digitiser, if the trimmed rows of this target look like its steps; or 0."""
    alike = ROUNDING * np.ptp(values)
    sizes, inside = np.abs(residuals), values[kept]
    departures = values - np.median(inside)
    trimmed = (sizes > sizes.max(where=kept, initial=0)) & (np.abs(departures) > alike)
    if not trimmed.any():
        return 0.0

    # A repeated placeholder has a difference of zero, beside many larger errors. That is no step.
    repeats = trimmed & (values == 0)
    if repeats.sum() < trimmed.sum() / 2:
        trimmed &= ~repeats

    # The kept rows are one level, far narrower than the way to the next. A bad sample would
    # also leave trimmed rows with ordinary targets, which the lowest tenth would show.
    near, typical = np.quantile(np.abs(departures[trimmed]), [0.1, 0.5])
    width = np.ptp(inside)
    if width <= alike:
        # Beside vast errors any signal is as narrow, but a model explains it.
        if np.var(residuals[kept]) >= np.var(inside) / 2 or width <= ROUNDING * abs(inside[0]):
            return float(near)
    elif width < near / 2 and typical < 3 * near and 0.1 < np.mean(departures[trimmed] > 0) < 0.9:
        return float(near)  # most lie one or two steps away, and to either side

    # Or they are several levels, and values recur among the trimmed rows too, as errors do not.
    levels, level_of_row = _levels(values, alike)
    recurs = np.bincount(level_of_row) > 2
    on_level = recurs[level_of_row]
    several = len(np.unique(level_of_row[kept & on_level])) > 1
    if several and on_level[kept].mean() > 0.5 and on_level[trimmed].mean() > 0.25:
        return float(np.diff(levels[recurs]).min())
    return 0.0


def flicker_step(values: Floats, kept: Mask) -> float:
    """The step, if the values jump among three levels, of which only one was kept; or 0.

    A nonlinear calibration, such as a barometer's, widens the levels. The kept one may then be
    any of the three, or only a part of it, so the levels are found from the values alone.
    """
    departures = values - np.median(values)
    below, above = np.quantile(departures, [FLICKER, 1 - FLICKER])
    step = float(min(-below, above))
    if step <= ROUNDING * np.abs(values).max():
        return 0.0
    sizes = np.abs(departures) / step
    side = np.where(sizes > 1 / 2, np.sign(departures), 0).astype(int)
    crowded = all(np.mean((side == sign) & (sizes < 2)) > FLICKER for sign in (-1, 1))
    separate = np.mean((sizes > 1 / 4) & (side == 0)) < STRAY
    one_kept = np.bincount(side[kept] + 1).max() > (1 - STRAY) * kept.sum()
    return step if crowded and separate and one_kept else 0.0


def between_steps(values: Floats, kept: Mask, step: float) -> bool:
    """Whether the kept values are clearly not zero, yet less than half a step from it.

    A digitiser's differences are whole multiples of its step. So such a level is a true constant
    rate, and what looks like steps are the equal errors of a placeholder.
    """
    level, width = abs(np.median(values[kept])), np.ptp(values[kept])
    constant = width < CONSTANT_WITHIN * level
    zero_is_trimmed = np.mean(values[~kept] == 0) > STRAY and not (values[kept] == 0).any()
    return bool((constant or zero_is_trimmed) and ROUNDING * step < level < step / 2)


def _levels(values: Floats, alike: float) -> tuple[Floats, Indices]:
    """The values that differ beyond `alike` and rounding, in order; and which each row has."""
    order = values.argsort()
    ordered = values[order]
    new = np.ones(len(values), dtype=bool)
    new[1:] = ordered[1:] - ordered[:-1] > alike + ROUNDING * np.abs(ordered[1:])
    level_of_row = np.empty_like(order)
    level_of_row[order] = new.cumsum() - 1
    return ordered[new], level_of_row
