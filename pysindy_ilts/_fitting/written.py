"""From the search's best minima to the full fit of a written model."""

from dataclasses import dataclass, replace

import numpy as np

from .._diagnostics.flaws import find_flaws
from .._inference.solution import infer
from .._likelihood.densities import trimmed_deviance
from .._likelihood.input_timing import choose_input_hold
from .._likelihood.linearisation import Estimate, Linearisation
from .._likelihood.process_noise import Role
from .._selection.candidates import written_candidates
from .._selection.penalties import NEGLIGIBLE_COST
from .._smoothing.rejection import CUT
from .._solvers.grid import Grid
from .._solvers.iterate import Iterate
from .._solvers.refinement import MOST_PIECES, refine
from .._starts.annealing import HORIZONS, Trial
from .._starts.first_estimate import first_estimate
from .._starts.multistart import Multistart
from .._starts.problem import Problem
from .._starts.splines import median_deviation
from .._starts.thinning import THINNED_KNOTS, first_pieces
from .._typing import Floats, Mask
from .explanations import select_terms
from .log import Log
from .polishing import on_a_fine_grid, polish
from .rounds import RULE_TOLERANCE, Solver
from .task import Fit, Start

MOST_NODES = 4 * THINNED_KNOTS  # to which even a short record's grid may be refined
# Shares of the sensors' spread that the exact solution misses. Below the first it stands; above
# the second it has lost the record, and its parameters say nothing.
NEGLIGIBLE_MISFIT = 0.01
HOPELESS_MISFIT = 0.4
MOST_PUSHED = 0.2  # of the motion: disturbances that last longer are no brief pushes


@dataclass(frozen=True)
class WrittenPart:
    """A formula's written terms, and what the user said of their parameters and of the noise."""

    problem: Problem
    search: Multistart
    optional: Mask  # an entry for each parameter's name
    deviations: Floats
    relative: bool
    log: Log

    def fit_exactly(self) -> Fit:
        trials = self.search.run()
        self.log.note("multistart", f"{len(trials)} minima")
        close = [trial for trial in trials if trial.cost < trials[0].cost + NEGLIGIBLE_COST]
        return _best([self._finished(trial) for trial in sorted(close, key=_preference)[:3]])

    def start_at(self, trial: Trial, *, exact: bool) -> Start:
        """A minimum of the search on the whole record, with steps that are short enough."""
        first = self._estimate_from_minimum(trial, exact)
        candidates = written_candidates(first, self.optional)
        everything, estimate = Solver(candidates.only(np.isfinite(first.params)), self.log), first
        for _ in range(2):
            estimate = refine(
                choose_input_hold(estimate, candidates.least_penalty), RULE_TOLERANCE, MOST_NODES
            )
            estimate = everything.round(estimate).estimate
        return Start(Solver(candidates, self.log, everything.n_rounds), estimate, first)

    def first_estimate(self, at: Iterate, kept: Mask) -> Estimate:
        problem = self.problem
        return first_estimate(at, kept, problem, problem.spread, self.deviations, self.relative)

    def _estimate_from_minimum(self, trial: Trial, exact: bool) -> Estimate:
        at = self.search.on_record(trial, _grid(self.problem, trial, self.search))
        residuals = np.abs(at.residuals())
        scatter = np.maximum(median_deviation(residuals), self.search.annealing.scatter)
        kept = residuals < CUT * scatter
        if not exact:
            return self.first_estimate(at, kept | self.problem.curves.kept & np.isfinite(residuals))
        estimate = self.first_estimate(at, kept)
        level = estimate.process.level / HORIZONS[-1] ** 2
        return replace(
            estimate, process=replace(estimate.process, level=level, role=Role.VANISHING)
        )

    def _finished(self, trial: Trial) -> Fit:
        start = self.start_at(trial, exact=True)
        solver = start.solver
        selection = on_a_fine_grid(select_terms(solver, start.estimate, start.first), MOST_NODES)
        polished = polish(solver, selection)
        estimate, candidates = polished.estimate, solver.candidates
        solution = infer(
            estimate, selection.choice, candidates, polished.covariance, polished.disagreement
        )
        flaws = find_flaws(estimate, start.first, solution, candidates)
        return Fit(estimate, solution, flaws, polished.status, solver.n_rounds)


def prefer(exact: Fit, joint: Fit, missed: float) -> Fit:
    """Something may have acted on the system. That must explain nearly all that was `missed`, as
    process noise can make any formula follow any record.
    """
    flaws = joint.flaws
    pushed = 0 < flaws.disturbed_share < MOST_PUSHED and flaws.unexplained.max() < missed / 3
    if pushed or joint.solution.forced:
        return joint
    if missed > HOPELESS_MISFIT:
        slow = np.maximum(flaws.slow_residuals, exact.flaws.slow_residuals)
        return replace(joint, flaws=replace(flaws, slow_residuals=slow))
    return replace(exact, flaws=replace(exact.flaws, dead_time=flaws.dead_time))


def _best(fits: list[Fit]) -> Fit:
    """The likeliest, and a distinct one that is nearly as likely."""
    deviances = np.array([_deviance(fit.estimate) for fit in fits])
    best, *others = np.argsort(deviances + [_signs(fit.estimate) for fit in fits])
    solution = fits[best].solution
    for k in others:
        other = fits[k].solution.params
        apart = np.abs(np.abs(other) - np.abs(solution.params)) > 2 * solution.margins(0.95)
        if apart.any() and deviances[k] - deviances[best] < 2 * np.log(20):  # odds of 1 in 20
            return replace(fits[best], other=other)
    return fits[best]


def _deviance(estimate: Estimate) -> float:
    noise, problem = estimate.noise, Linearisation(estimate)
    of_readings = trimmed_deviance(estimate.residuals(), noise.variance * noise.shape, CUT)
    return of_readings + float(np.sum(problem.steps.defects**2 / problem.variances))


def _grid(problem: Problem, trial: Trial, search: Multistart) -> Grid:
    """Hermite-Simpson steps, unless a fast decay would need too many of them."""
    at, timeline = trial.at, problem.timeline
    slopes = at.system.dynamics.linearise(at.states, at.grid.nodes, at.table)[1]
    fastest = np.abs(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))).max(axis=1)
    places = search.thinned.places(at.grid)
    rates = np.maximum(
        *(np.interp(np.arange(len(timeline.spans)) + side, places, fastest) for side in (0, 1))
    )
    pieces = first_pieces(problem.changes.max(axis=1), timeline)
    # Beyond twice a mode's time constant, the rule no longer follows its decay.
    needed = np.maximum(np.ceil(rates * timeline.spans / 2), (pieces + 1) // 2)
    if needed.sum() > MOST_PIECES * pieces.sum():
        return Grid.at_knots(timeline).split(pieces).in_stages()
    return Grid.at_knots(timeline).split(needed.astype(np.intp))


def _signs(at: Iterate) -> float:
    """The penalty on negative values: enough to decide between answers that fit alike."""
    negative = int(np.sum(at.params < 0))
    return 2 + negative / len(at.params) if negative else 0


def _preference(trial: Trial) -> float:
    return trial.cost + _signs(trial.at)
