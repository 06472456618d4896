"""A scale on which a sensor's noise is about constant, found before any model is fitted.

On readings that span decades, a search under constant noise would see only the largest. The scale
asinh(y/knee) is linear below its knee and logarithmic above it, and is chosen as Box and Cox choose
their power: by the likelihood of the residuals, here those from a line through the two neighbours.
"""

import numpy as np

from .._likelihood.names import COUNT_LAWS
from .._typing import TINY, Floats, Indices
from .smoothed import Smoothed

KNEES_PER_DECADE = 2  # the scale changes little within half a decade
MOST_DECADES = 20  # below the largest reading
MOST_READINGS = 1000  # so many tell the knees apart, and more would only take time
# Noise stays constant unless a knee lowers the deviance of each reading by this. It takes noise
# that differs about threefold along the record, and less than that misleads no search.
LEAST_GAIN = 0.3
LEAST_COUNT_KNEE = 2.0  # below it, the steps from count to count would pass for large errors


def knees_of(smoothed: Smoothed, laws: list[str | None]) -> Floats:
    """Of each sensor. A law that the user named settles it."""
    timeline, knees = smoothed.timeline, np.full(len(laws), np.inf)
    knots = timeline.knots.take(timeline.samples)
    for j, (law, readings) in enumerate(zip(laws, timeline.readings.T, strict=True)):
        if law is None:
            knees[j] = stabilising_knee(knots.times, readings, knots.runs)
        elif law in COUNT_LAWS:  # halfway, since their noise grows as a root
            knees[j] = max(np.sqrt(np.nanmax(readings)), LEAST_COUNT_KNEE)
        elif law != "normal":
            knees[j] = smallest_size(readings)
    return knees


def smallest_size(readings: Floats) -> float:
    """Of one sensor's readings that are neither zero nor missing; infinite if it has none."""
    sizes = np.abs(readings)
    return float(sizes[sizes > 0].min(initial=np.inf))


def stabilising_knee(times: Floats, readings: Floats, runs: Indices) -> float:
    """Of one sensor. It is infinite if the noise is about constant."""
    present = np.isfinite(readings)
    t, y, runs = times[present], readings[present], runs[present]
    middles = 1 + np.flatnonzero(runs[:-2] == runs[2:])
    middles = middles[:: len(middles) // MOST_READINGS + 1]
    sizes = np.abs(y[y != 0])
    if not len(middles) or not len(sizes):
        return np.inf
    decades = min(np.log10(sizes.max() / sizes.min()) + 1, MOST_DECADES)
    below = np.arange(0, decades, 1 / KNEES_PER_DECADE)
    # The first knee is so large that its scale is linear.
    knees = sizes.max() * 10 ** np.append(6, -below)[:, None]
    before, own, after = (np.arcsinh(y[middles + k] / knees) for k in (-1, 0, 1))
    span = t[middles + 1] - t[middles - 1]
    share = np.divide(
        t[middles] - t[middles - 1], span, out=np.full(len(span), 0.5), where=span > 0
    )
    errors = np.abs(own - before - share * (after - before))
    # As under Cauchy's law, outliers count by their logarithms. The second term is the Jacobian.
    of_errors = np.log(errors + np.median(errors, axis=1, keepdims=True) + TINY)
    deviances = 2 * np.mean(of_errors + np.log(np.hypot(knees, y[middles])), axis=1)
    deviances[1:] += LEAST_GAIN
    best = int(deviances.argmin())
    return float(knees[best, 0]) if best else np.inf


def stabilised(values: Floats, knees: Floats) -> Floats:
    """Each sensor's `values` on its own scale."""
    finite = np.isfinite(knees)
    return np.where(finite, np.arcsinh(values / np.where(finite, knees, 1)), values)
