"""More nodes where the steps are too long for the rule that integrates the equations."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._typing import Floats
from .grid import between
from .motion import measure
from .rounds import Estimate
from .steps import linearise

# Of a step at one time. They cut the error 256-fold, and bound the cost.
MOST_PIECES = 4


def rule_errors(estimate: Estimate) -> Floats:
    """The rule's error in each step, as a share of the rms rates."""
    grid, states = estimate.grid, estimate.states
    bends = linearise(estimate.field, grid, states).bends / measure(grid, states).rate
    # For a sine of frequency w, the bend is (w h)^2 / 4 and the error is (w h)^4 / 720.
    return (bends**2).max(axis=1) / 45


def refine(estimate: Estimate, tolerance: float) -> Estimate:
    """Cut the steps so that the rule's error is below `tolerance` times the rates."""
    grid, states, field = estimate.grid, estimate.states, estimate.field
    errors = maximum_filter1d(rule_errors(estimate), 3) * grid.linked
    pieces = np.ceil((errors / tolerance) ** 0.25).clip(1, MOST_PIECES).astype(np.intp)
    if pieces.max() == 1 or len(states) > MOST_PIECES * len(grid.samples):
        return estimate
    finer, places = grid.split(pieces)
    # The new states lie on the cubic that the rule assumes.
    step = np.minimum(places.astype(int), len(pieces) - 1)
    share, h = (places - step)[:, None], grid.lengths[step, None]
    rates = field(states, grid.inputs)[1]
    change = states[step + 1] - states[step]
    bulge = (1 - share) * (h * rates[step] - change) - share * (h * rates[step + 1] - change)
    states = between(states, places) + share * (1 - share) * bulge
    slack = replace(estimate.slack, extra=np.repeat(estimate.slack.extra, pieces, axis=0))
    return replace(estimate, grid=finer, states=states, slack=slack)
