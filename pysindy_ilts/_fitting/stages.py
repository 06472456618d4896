"""The stages of a fit, in order, for both models."""

from .._diagnostics.flaws import find_flaws
from .._inference.solution import infer
from .._results.result import Result
from .explanations import select_terms
from .polishing import polish
from .task import Fit, Task


def fit(task: Task) -> Result:
    """The task has smoothed its record. Each further stage notes itself in the task's log."""
    # 1. Equations that are written out in full are solved exactly, from many starts.
    exact, will_do = task.fit_exactly()
    if exact and will_do:
        return task.describe(exact)

    # 2. Otherwise states and parameters are fitted together, and the equations may fail a little.
    start = task.start()
    # 3. The terms are chosen, and what they miss is put down to outliers, disturbances or a force.
    selection = select_terms(start.solver, start.estimate, start.first)
    # 4. Shapes may replace polynomials, and terms that only undo a bent sensor go.
    solver, selection = task.revise_terms(start, selection)
    # 5. With the terms fixed, the process noise falls as far as it can.
    polished = polish(solver, selection)
    # 6. Intervals, the terms' probabilities, and the uncertainty of the states.
    estimate, candidates = polished.estimate, solver.candidates
    solution = infer(
        estimate, selection.choice, candidates, polished.covariance, polished.disagreement
    )
    # 7. What the fit leaves unexplained, for the warnings and for the comparison.
    flaws = find_flaws(estimate, start.first, solution, candidates)

    # 8. If there are two fits, the one with process noise must win on the evidence.
    joint = Fit(solution, flaws, polished.status, solver.n_rounds, estimate)
    return task.describe(task.prefer(exact, joint) if exact else joint)
