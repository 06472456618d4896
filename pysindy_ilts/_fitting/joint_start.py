"""From a trial of the annealing to the start of a formula's joint fit, on the whole record."""

from dataclasses import dataclass, replace

import numpy as np

from .._likelihood.input_timing import choose_input_hold
from .._likelihood.linearisation import Estimate
from .._selection.candidates import Candidates, written_candidates
from .._smoothing.rejection import CUT
from .._solvers.grid import Grid
from .._solvers.iterate import Iterate
from .._solvers.refinement import MOST_PIECES, refine
from .._starts.annealed_search import AnnealedSearch
from .._starts.annealing import Trial
from .._starts.first_estimate import first_estimate
from .._starts.problem import Problem
from .._starts.splines import median_deviation
from .._starts.thinning import THINNED_KNOTS, first_pieces
from .._typing import Mask
from .log import Log
from .options import Options
from .rounds import RULE_TOLERANCE, Solver
from .task import Start

MOST_NODES = 4 * THINNED_KNOTS  # to which even a short record's grid may be refined
# The inputs' timing and the steps' lengths are settled in so many rounds: the first brings the
# states near enough for the second to judge.
PREPARING_ROUNDS = 2
LONGEST_STEP = 2  # time constants of the fastest mode. Beyond it Hermite-Simpson misses its decay.


@dataclass(frozen=True)
class JointStarter:
    problem: Problem
    search: AnnealedSearch
    options: Options
    log: Log

    def start_at(self, trial: Trial) -> Start:
        """With every parameter fitted, and steps that are short enough."""
        at = self.search.on_record(trial, self._grid(trial))
        residuals = np.abs(at.residuals())
        scatter = np.maximum(median_deviation(residuals), self.search.annealing.scatter)
        on_splines = self.problem.curves.kept & np.isfinite(residuals)
        estimate = first = self.first_estimate(at, on_splines | (residuals < CUT * scatter))
        candidates = self.candidates(first)
        everything = Solver(candidates.only(np.isfinite(first.params)), self.log)
        for _ in range(PREPARING_ROUNDS):
            timed = choose_input_hold(estimate, candidates.least_penalty)
            estimate = everything.round(refine(timed, RULE_TOLERANCE, MOST_NODES)).estimate
        return Start(Solver(candidates, self.log, everything.n_rounds), estimate, first)

    def first_estimate(self, at: Iterate, kept: Mask) -> Estimate:
        problem, options = self.problem, self.options
        kept = kept if options.trim else np.isfinite(problem.timeline.readings)
        estimate = first_estimate(at, kept, problem, problem.spread, options.deviations)
        return replace(
            estimate, noise=replace(estimate.noise, named=options.laws, trim=options.trim)
        )

    def candidates(self, estimate: Estimate) -> Candidates:
        optional = np.isin(self.problem.roles.parameters, self.options.optional)
        return written_candidates(estimate, optional)

    def _grid(self, trial: Trial) -> Grid:
        """Hermite-Simpson steps, unless a fast decay would need too many of them."""
        at, timeline = trial.at, self.problem.timeline
        slopes = at.system.dynamics.linearise(at.states, at.grid.nodes, at.table)[1]
        fastest = np.abs(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))).max(axis=1)
        at_knots = np.interp(
            np.arange(len(timeline.spans) + 1), self.search.thinned.places(at.grid), fastest
        )
        rates = np.maximum(at_knots[:-1], at_knots[1:])
        pieces = first_pieces(self.problem.changes.max(axis=1), timeline)
        # The stiff rule's pieces have two stages each, and half as many do for Hermite-Simpson.
        needed = np.maximum(np.ceil(rates * timeline.spans / LONGEST_STEP), (pieces + 1) // 2)
        if needed.sum() > MOST_PIECES * pieces.sum():
            return Grid.at_knots(timeline).split(pieces).in_stages()
        return Grid.at_knots(timeline).split(needed.astype(np.intp))
