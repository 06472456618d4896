"""The last rounds of the joint fit, with the terms fixed."""

from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.linearisation import Estimate, Linearisation
from .._selection.penalties import LEAST_EFFECT
from .._solvers.refinement import refine, rule_errors
from .._solvers.scales import spread_of
from .._typing import Floats, Status
from .rounds import RULE_TOLERANCE, Selection, Solver

MOST_POLISHING_ROUNDS = 40  # far more than a fit needs that converges at all
# After so many rounds the process noise falls no further, so that the parameters can converge.
ANNEALING_ROUNDS = 8
LAST_STEP = 0.5  # of a standard error. The step after it would be far smaller still.
SETTLED_WIDTH = 0.95  # an interval that keeps this much of its width owes little to process noise
# The rule's error may be this share of the least relative error that the noise leaves in a curve.
RULE_SHARE = 0.01


@dataclass(frozen=True)
class Polished:
    estimate: Estimate
    covariance: Floats  # of the chosen parameters, from the last round
    disagreement: Floats  # of the record's parts on each of them
    status: Status


def polish(solver: Solver, selection: Selection) -> Polished:
    """Let the process noise fall as far as the record and the collocation rule allow."""
    estimate = selection.estimate
    columns = solver.candidates.columns[selection.choice.best.terms]
    params = np.zeros(len(estimate.params))
    params[columns] = estimate.params[columns]
    estimate, errors = replace(estimate, params=params), np.full(len(columns), np.inf)
    rule_error = float(np.average(rule_errors(estimate), weights=estimate.grid.lengths))
    for k in range(MOST_POLISHING_ROUNDS):
        problem = Linearisation(estimate)
        parts = problem.parts(columns, np.zeros(len(columns)))
        change, covariance = parts.solve()
        step = problem.descend(columns, parts.gram, parts.gradient)
        annealed, level = k >= ANNEALING_ROUNDS, estimate.process.level
        floor = level if annealed else solver.least_process_noise(problem, rule_error)
        estimate = problem.reweigh(step, columns, covariance, floor, held=False, admit=False)
        del problem  # two at once would be the peak of the fit's memory
        solver.count_round()

        old_errors, errors = errors, np.sqrt(covariance.diagonal())
        small_step = (np.abs(step.change[columns]) <= step.share * LAST_STEP * errors).all()
        settled = errors > SETTLED_WIDTH * old_errors
        if small_step and (annealed or settled.all()):
            break

    status: Status = "converged" if small_step else "out of rounds"
    if not step.share:
        status = "no step lowered the cost"
    solver.log.note("polish", status)
    disagreement = parts.disagreement(np.ones(len(columns), dtype=bool), change, covariance)
    return Polished(estimate, covariance, disagreement, status)


def on_a_fine_grid(selection: Selection, most_nodes: int) -> Selection:
    """With steps so short that the rule's error is small beside the intervals."""
    estimate, noise = selection.estimate, selection.estimate.noise
    error_of_mean = np.sqrt(noise.variance / (noise.weights.sum(axis=0) + 1))
    precision = (error_of_mean / spread_of(estimate.predictions())).min()
    tolerance = float(np.clip(RULE_SHARE * precision, LEAST_EFFECT**2, RULE_TOLERANCE))
    return replace(selection, estimate=refine(estimate, tolerance, most_nodes))
