"""How far and how fast the states move: the scales that make the fit free of units.

A *spread* is the standard deviation of a signal over the record, as opposed to that of its noise.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import ROUNDOFF, Floats
from .grid import Grid

# As a share of a state's size. A state that varies by less is constant: dividing by its own
# spread would magnify rounding errors into a signal.
LEAST_SPREAD = 1e-9


@dataclass(frozen=True)
class Scales:
    spread: Floats  # (n_states,): standard deviations over time
    rate: Floats  # (n_states,): rms rates of change, at least a spread in the whole record
    rates: Floats  # (n_steps, n_states)
    activity: Floats  # (n_steps,): 1 where the states move at their rms rates or more, 0 at rest


def scales_of(grid: Grid, states: Floats) -> Scales:
    middles = (states[1:] + states[:-1]) / 2
    spread = grid.rms(middles - np.average(middles, axis=0, weights=grid.lengths))
    spread = _at_least_rounding(spread, states)
    rates = grid.per_time(np.diff(states, axis=0))
    rate = np.maximum(grid.rms(rates), spread / grid.duration)
    activity = np.sqrt(np.mean((rates / rate) ** 2, axis=1)).clip(ROUNDOFF, 1) * grid.linked
    return Scales(spread, rate, rates, activity)


def spread_of(predictions: Floats) -> Floats:
    """The same spread, of what each sensor reads."""
    return _at_least_rounding(predictions.std(axis=0), predictions)


def _at_least_rounding(spread: Floats, values: Floats) -> Floats:
    """A spread that is safe to divide by. It is 1 for values that are all zero."""
    spread = np.maximum(spread, LEAST_SPREAD * np.abs(values).max(axis=0))
    return np.where(spread > 0, spread, 1)
