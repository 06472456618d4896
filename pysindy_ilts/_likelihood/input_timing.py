"""What the inputs do between two samples."""

from dataclasses import replace

import numpy as np

from .linearisation import Estimate, Linearisation


def choose_input_hold(estimate: Estimate, penalty: float) -> Estimate:
    """The likeliest of three: inputs that vary, that are held after a sample, or before it.

    A controller holds its output. Taking that for a smooth signal makes it half a step early.
    A hold has a `penalty`, as a term has.
    """
    timeline = estimate.grid.timeline
    columns = np.flatnonzero(estimate.params)
    inputs_change = np.diff(timeline.knots.inputs, axis=0)[timeline.spans > 0].any()
    if not inputs_change or not len(columns):
        return estimate

    def cost(trial: Estimate) -> float:
        deviance = Linearisation(trial).deviance(columns)
        return deviance if trial.grid.hold is None else deviance + penalty

    trials = [replace(estimate, grid=replace(estimate.grid, hold=hold)) for hold in (None, 0, 1)]
    return min(trials, key=cost)
