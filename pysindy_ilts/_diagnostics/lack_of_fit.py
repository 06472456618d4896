"""The reasons to doubt a finished fit that hold for any model, in words."""

from dataclasses import dataclass

import numpy as np

from .._inference.solution import POOR, Solution
from .._typing import Floats


@dataclass(frozen=True)
class Names:
    sides: list[str]  # the equations' left-hand sides
    sensors: list[str]
    inputs: list[str]
    states: list[str]
    times: list[Floats]  # of each run


def of_the_fit(result: Solution, names: Names, limit: float, remedy: str) -> list[str]:
    """Whether the model follows the record. One that misses more than `limit` gets the `remedy`.

    There is one message at most, since the first cause brings on the others.
    """
    if result.flaws.dead_time:
        name, delay = names.inputs[result.flaws.dead_time[0]], result.flaws.dead_time[1]
        return [
            f"The input {name} seems to act after a dead time of about {delay:.2g}, for which the "
            f"model does not allow. Write {name}(t - delay) in a formula for TrimmedODE, which "
            f"fits the delay, or shift {name} by that much."
        ]
    if fault := _fault(result, names, limit):
        return [f"{fault} {remedy}"]
    rejected = 1 - result.good.sum(axis=0) / result.fresh.sum(axis=0)
    if rejected.max() > 0.6:  # the good ones are then no clear majority
        return [
            f"{rejected.max():.0%} of the readings of {names.sensors[rejected.argmax()]} were "
            "rejected, so the fit may follow the wrong ones. If they are good, an input (u=) "
            "or a term is missing. Look at plotting.plot_fit, and set bad readings to NaN."
        ]
    return []


def of_tied_inputs(result: Solution, names: Names) -> list[str]:
    tied = [names.inputs[j] for j in result.flaws.tied_inputs]
    return [
        f"On this record {' and '.join(tied)} can be made of the states "
        f"({', '.join(names.states)}), so their terms "
        "are tied, and other equations fit exactly as well. That happens under feedback, under one "
        "steady sine, and if x_dot is passed as u. Add a signal of its own to the input, such as "
        "steps or a sweep, or record the start of the motion too."
    ] * bool(tied)


def of_convergence(result: Solution) -> list[str]:
    return [
        f"The fit did not converge in {result.n_iter} rounds, so its values and intervals are not "
        "final. The record may not fix all that is asked of it: look at plotting.plot_fit, and fit "
        "fewer terms or parameters."
    ] * (not result.converged)


def of_a_weak_term(left_out: str, moved: str, result: Solution) -> str:
    assert result.flaws.weak is not None
    place = result.flaws.weak[1]
    share = result.margins(0.95).flat[place] / abs(result.coef.flat[place])
    return (
        f"The record is too short or too noisy to show whether {left_out} belongs. It was left "
        f"out, but it could move {moved} by {share:.0%}, and the intervals allow for that. Record "
        "for longer or from other starting points, or state whether it belongs."
    )


def _fault(result: Solution, names: Names, limit: float) -> str:
    """How the model fails to follow the record, if it does."""
    missed = np.append(result.misfit, result.leftover)
    if missed.max() > limit:
        what = [f"equation of {side}" for side in names.sides] + [
            f"fit of {s}" for s in names.sensors
        ]
        share = min(missed.max(), 1)
        return f"The {what[missed.argmax()]} leaves {share:.0%} of the motion unexplained."
    if result.lost > POOR:
        return f"The equations fail during {result.lost:.0%} of the motion."
    blame = "The model is at fault, it seems, and not the sensor:"
    if result.flaws.skipped:
        (j, first, end), t = result.flaws.skipped, np.concatenate(names.times)
        run = np.searchsorted(np.cumsum([len(times) for times in names.times]), first, side="right")
        where = f" of x[{run}]" * (len(names.times) > 1)
        return (
            f"{blame} it cannot follow {names.sensors[j]} from t = {t[first]:.4g} to "
            f"{t[end - 1]:.4g}{where}, where a whole stretch of readings was rejected."
        )
    if result.flaws.crowded is not None:
        name = names.sensors[result.flaws.crowded]
        return f"{blame} the readings of {name} that were rejected crowd where it moves fast."
    return ""
