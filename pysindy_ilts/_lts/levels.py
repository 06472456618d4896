"""Where a target's values crowd: at rest, on a plateau, or on the steps of a digitiser."""

import numpy as np

from .._typing import Floats, Indices, Mask
from .motion import CROWD, ROUNDING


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


def _levels(values: Floats, alike: float) -> tuple[Floats, Indices]:
    """The values that differ beyond `alike` and rounding, in order; and which each row has."""
    order = values.argsort()
    ordered = values[order]
    new = np.ones(len(values), dtype=bool)
    new[1:] = ordered[1:] - ordered[:-1] > alike + ROUNDING * np.abs(ordered[1:])
    level_of_row = np.empty_like(order)
    level_of_row[order] = new.cumsum() - 1
    return ordered[new], level_of_row
