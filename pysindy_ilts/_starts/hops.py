"""Starts in which a switch or a jump has hopped over the nearest readings.

The likelihood has a kink wherever such a time passes a reading, and often a minimum between each
two kinks. No descent crosses from one to the next.
"""

import numpy as np

from .._systems.exact_model import ExactModel
from .._typing import Floats

MOST_HOPPING = 8  # unknowns. Each hop is a fit, so the many times of per_run parameters stay.


def hops(model: ExactModel, values: Floats, times: Floats, length: int) -> list[Floats]:
    """Two for each unknown that sets a time, over about `length` of the readings' `times`."""
    space, starts = model.space, []
    places = np.unique(space.layout[:, model.timing_names])
    if len(places) > MOST_HOPPING or len(times) < 2:
        return []
    for place in places.tolist():
        after = np.searchsorted(times, values[place]).clip(1, len(times) - 1)
        for side in -length, length:
            start = values.copy()
            start[place] += side * (times[after] - times[after - 1])
            starts.append(start.clip(space.low, space.high))
    return starts
