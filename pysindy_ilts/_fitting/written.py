"""From the search's best minima to the full fit of a written model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .._inference.solution import NEGLIGIBLE_COST, POOR, Solution
from .._likelihood.input_timing import retime
from .._likelihood.linearisation import Estimate, Linearisation
from .._likelihood.process_noise import Role
from .._likelihood.residuals import DISTORTION
from .._selection.candidates import written_candidates
from .._selection.discovery import Discovery
from .._selection.parts import Choice
from .._selection.penalties import LEAST_EFFECT
from .._selection.regression import Law
from .._smoothing.rejection import CUT
from .._solvers.grid import Grid
from .._solvers.iterate import Iterate
from .._solvers.refinement import MOST_PIECES, refine
from .._solvers.scales import spread_of
from .._starts.annealing import HORIZONS, Trial
from .._starts.first_estimate import Options, first_estimate
from .._starts.multistart import Multistart
from .._starts.problem import Problem
from .._starts.splines import median_deviation
from .._starts.thinning import THINNED_KNOTS, first_pieces
from .._typing import Floats
from .rounds import Solver


@dataclass(frozen=True)
class Fit:
    estimate: Estimate
    result: Solution
    other: Floats | None = None  # distinct parameters that fit as well
    discovery: Discovery | None = None
    rankings: dict[int, list[Law]] = field(default_factory=dict)  # of each open equation's laws


def fit_written(
    search: Multistart, problem: Problem, options: Options, advance: Callable[[], None]
) -> Fit:
    trials = search.run()
    close = sorted(
        (t for t in trials if t.cost < trials[0].cost + NEGLIGIBLE_COST), key=_preference
    )[:3]
    fits = [
        _finish(estimate_from_minimum(search, problem, t, options, exact=True), options, advance)
        for t in close
    ]
    exact = _best(fits)
    missed = search.misfit(exact.estimate)
    if missed < DISTORTION:
        return exact
    # Something may have acted on the system. That must explain nearly all that was missed, as
    # process noise can make any formula follow any record.
    first = estimate_from_minimum(search, problem, search.loose[0], options, exact=False)
    estimate, result = _finish(first, options, advance)
    left = np.append(result.misfit, result.leftover).max()
    pushed = 0 < result.lost < POOR and left < missed / 3
    if pushed or result.forced:
        return Fit(estimate, result)
    if missed > 2 * POOR:  # the exact solution has lost the record, and its parameters say nothing
        return Fit(
            estimate, replace(result, leftover=np.maximum(result.leftover, exact.result.leftover))
        )
    flaws = replace(exact.result.flaws, dead_time=result.flaws.dead_time)
    return replace(exact, result=replace(exact.result, flaws=flaws))


def _best(fits: list[tuple[Estimate, Solution]]) -> Fit:
    """The likeliest, and a distinct one that is nearly as likely."""
    deviances = np.array([_deviance(estimate) for estimate, _ in fits])
    best, *others = np.argsort(deviances + [_signs(estimate) for estimate, _ in fits])
    estimate, result = fits[best]
    for k in others:
        other = fits[k][1].coef
        apart = np.abs(np.abs(other) - np.abs(result.coef)) > 2 * result.margins(0.95)
        if apart.any() and deviances[k] - deviances[best] < 2 * np.log(20):  # odds of 1 in 20
            return Fit(estimate, result, other)
    return Fit(estimate, result, None)


def estimate_from_minimum(
    search: Multistart, problem: Problem, trial: Trial, options: Options, *, exact: bool
) -> Estimate:
    """A minimum of the search as an estimate on the whole record."""
    at = search.on_record(trial, _grid(problem, trial, search))
    residuals = np.abs(at.residuals())
    scatter = np.maximum(median_deviation(residuals), search.annealing.scatter)
    kept = residuals < CUT * scatter
    if not exact:
        return first_estimate(
            at, kept | problem.curves.kept & np.isfinite(residuals), problem, options
        )
    estimate = first_estimate(at, kept, problem, options)
    level = estimate.process.level / HORIZONS[-1] ** 2
    return replace(estimate, process=replace(estimate.process, level=level, role=Role.VANISHING))


def prepared(estimate: Estimate, solver: Solver) -> Estimate:
    """With the inputs' timing settled, and steps that are short enough."""
    for _ in range(2):
        estimate = refine(
            retime(estimate, solver.candidates.base), LEAST_EFFECT / 3, 4 * THINNED_KNOTS
        )
        estimate = solver.round(estimate)[0]
    return estimate


def _finish(
    first: Estimate, options: Options, advance: Callable[[], None]
) -> tuple[Estimate, Solution]:
    candidates = written_candidates(first, options.optional)
    everything = Solver(candidates.only(np.isfinite(first.params)), advance)
    estimate = prepared(first, everything)
    solver = Solver(candidates, advance, everything.n_rounds)
    return finished(solver, *solver.select(estimate, first), first)


def finished(
    solver: Solver, estimate: Estimate, choice: Choice, first: Estimate
) -> tuple[Estimate, Solution]:
    """The rule's error must be small beside the intervals, which may be far below LEAST_EFFECT."""
    noise = estimate.noise
    precision = np.sqrt(noise.variance / (noise.weights.sum(axis=0) + 1)) / spread_of(
        estimate.predictions()
    )
    tolerance = float(np.clip(precision.min() / 100, LEAST_EFFECT**2, LEAST_EFFECT / 3))
    return solver.polish(refine(estimate, tolerance, 4 * THINNED_KNOTS), choice, first)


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


def _deviance(estimate: Estimate) -> float:
    """Minus twice the log-likelihood. A rejected reading counts as one at the edge of the noise."""
    noise = estimate.noise
    variances = noise.variance * noise.shape
    of_readings = np.nansum(
        np.minimum(estimate.residuals() ** 2 / variances, CUT**2)
        + np.log(variances) * np.isfinite(estimate.grid.timeline.readings)
    )
    problem = Linearisation(estimate)
    return float(of_readings + np.sum(problem.steps.defects**2 / problem.variances))


def _signs(at: Iterate) -> float:
    """The price of negative values: enough to decide between answers that fit alike."""
    negative = int(np.sum(at.params < 0))
    return 2 + negative / len(at.params) if negative else 0


def _preference(trial: Trial) -> float:
    return trial.cost + _signs(trial.at)
