"""What the inputs do between two samples."""

from dataclasses import replace

import numpy as np

from .._solvers.holds import Hold, best_hold
from .linearisation import Estimate, Linearisation


def choose_input_hold(estimate: Estimate, penalty: float) -> Estimate:
    """The likeliest: inputs that vary, that are held after a sample, or before it.

    A controller holds its output. Taking that for a smooth signal makes it half a step early.
    A hold has a `penalty`, as a term has.
    """
    timeline = estimate.grid.timeline
    columns = np.flatnonzero(estimate.params)
    changes = np.diff(timeline.knots.inputs, axis=0)[timeline.spans > 0]
    changing = np.count_nonzero(changes, axis=0) > 0
    if not changing.any() or not len(columns):
        return estimate

    def trial(hold: Hold) -> Estimate:
        return replace(estimate, grid=replace(estimate.grid, hold=hold))

    def cost(hold: Hold) -> float:
        return Linearisation(trial(hold)).deviance(columns) + (hold is not None) * penalty

    return trial(best_hold(cost, timeline.knots.inputs, changing))
