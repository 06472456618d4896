"""The measures of what an exact fit misses."""

from dataclasses import dataclass

from .._typing import Floats, Mask


@dataclass(frozen=True)
class Misfit:
    """The arrays have an entry for each sensor. What chance could explain counts as none."""

    slow_shares: Floats  # the rms systematic error, over the readings' standard deviation
    correlation_times: Floats  # so many successive errors are worth one that is independent
    n_independent: Floats  # the readings that are kept, over that
    excesses: Floats  # the rms of the residuals in the deviations that the user gave, or else 1
    totals: Mask  # the readings never fall and are autocorrelated, as a running total is
    by_run: Mask  # the systematic error is mostly that whole runs lie above or below the fit
    floors: Floats  # a value that looks like a detection limit, or NaN
    # The longest stretch of rejected readings: its sensor, its first sample and the one after its
    # last, and its share of that sensor's readings.
    gap: tuple[int, int, int]
    gap_share: float
