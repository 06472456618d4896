"""What the inputs do between two samples."""

from dataclasses import replace

import numpy as np

from .linearisation import Estimate, Linearisation


def retime(estimate: Estimate, penalty: float) -> Estimate:
    """The likeliest of three: inputs that vary, that are held after a sample, or before it.

    A controller holds its output. Taking that for a smooth signal makes it half a step early.
    Holding must gain its `penalty`, as a term must.
    """
    timeline, columns = estimate.grid.timeline, np.flatnonzero(estimate.params)
    if not np.diff(timeline.knots.inputs, axis=0)[timeline.spans > 0].any() or not len(columns):
        return estimate

    def cost(trial: Estimate) -> float:
        return Linearisation(trial).deviance(columns) + penalty * (trial.grid.hold is not None)

    return min(
        (replace(estimate, grid=replace(estimate.grid, hold=h)) for h in (None, 0, 1)), key=cost
    )
