"""Delays that came out negative, where no limit could prevent it. Importing this loads SymPy."""

from .._formula import Evaluator, Formula, symbol, to_text
from .._formula.formula import names_in
from .._results.result import Result
from .._warnings import Message


def negative_delays(formula: Formula, result: Result) -> list[Message]:
    """A bound below zero shows that the user allows it."""
    found = []
    runs = [result.values_in(run) for run in range(len(result.record.trajectories))]
    for source, delay in formula.all_delays:
        names = sorted(names_in([delay]))
        is_allowed = len(names) == 1 and names[0] in formula.bounds
        if is_allowed or not {*names} <= {*runs[0]}:
            continue
        evaluate = Evaluator([delay], list(map(symbol, names)))
        if (least := min(evaluate([own[n] for n in names])[0] for own in runs)) < 0:
            text = (
                f"The delay of {source} is negative: {to_text(delay)} is {least:.3g}, so it acts "
                "before it is applied. Check the clocks, or make the delay one parameter, which "
                "is then kept from going below zero."
            )
            found.append(Message("input", text))
    return found
