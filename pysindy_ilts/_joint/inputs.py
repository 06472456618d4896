"""What the inputs do between two samples."""

from dataclasses import replace

from .rounds import Estimate, Round


def retime(estimate: Estimate, price: float) -> Estimate:
    """The likeliest of three: inputs that vary, that are held after a sample, or before it.

    A controller holds its output. Taking that for a smooth signal makes it half a step early.
    Holding must gain its `price`, as a term must.
    """
    if not estimate.grid.inputs.size or not estimate.field.coef.any():
        return estimate
    trials = (replace(estimate, grid=replace(estimate.grid, hold=hold)) for hold in (None, 0, 1))
    return min(
        trials, key=lambda trial: Round(trial).deviance() + price * (trial.grid.hold is not None)
    )
