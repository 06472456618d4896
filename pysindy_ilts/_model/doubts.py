"""The reasons to doubt a finished fit that hold for any model, in words."""

import numpy as np

from .._joint.result import POOR, Result


def of_the_fit(
    result: Result, sides: list[str], sensors: list[str], limit: float, remedy: str
) -> list[str]:
    """One message for each cause. A model that misses more than `limit` gets the `remedy`."""
    if fault := _fault(result, sides, sensors, limit):
        return [f"{fault} {remedy}"]
    rejected = 1 - result.good.sum(axis=0) / result.fresh.sum(axis=0)
    if rejected.max() > 0.6:  # the good ones are then no clear majority
        return [
            f"{rejected.max():.0%} of the readings of {sensors[rejected.argmax()]} were "
            "rejected, so the fit may follow the wrong ones. If they are good, an input (u=) "
            "or a term is missing. Look at plotting.plot_fit, and set bad readings to NaN."
        ]
    if not result.converged:
        return [
            f"The fit did not converge in {result.n_iter} rounds, so its values and intervals "
            "are not final. The record may not fix all that is asked of it: look at "
            "plotting.plot_fit, and fit fewer terms or parameters."
        ]
    return []


def _fault(result: Result, sides: list[str], sensors: list[str], limit: float) -> str:
    """How the model fails to follow the record, if it does."""
    missed = np.append(result.misfit, result.leftover)
    if missed.max() > limit:
        names = [f"The equation of {side}" for side in sides] + [
            f"The fit of {name}" for name in sensors
        ]
        return (
            f"{names[missed.argmax()]} leaves {min(missed.max(), 1):.0%} of the motion unexplained."
        )
    if result.lost > POOR:
        return f"The equations fail during {result.lost:.0%} of the motion."
    return ""
