"""From the search's best minima to the full fit of a written model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from .._inference.solution import POOR, UNLIKELY, Result
from .._likelihood.input_timing import retime
from .._likelihood.linearisation import Estimate, Linearisation
from .._likelihood.measurement_noise import first_noise
from .._likelihood.process_noise import Meaning, first_process_noise
from .._selection.discovery import Discovery
from .._selection.parts import Choice
from .._selection.penalties import MATTERS, Candidates, price_of_a_constant
from .._selection.regression import Law
from .._smoothing.rejection import CUT
from .._solvers.grid import Grid
from .._solvers.refinement import MOST_PIECES, refine
from .._solvers.scales import measure, spread_of
from .._starts.annealing import MEMORIES, Trial
from .._starts.multistart import Search
from .._starts.problem import Problem
from .._starts.splines import median_deviation
from .._starts.thinning import SKETCH, first_pieces
from .._systems.system import Iterate
from .._typing import Floats, Mask
from .rounds import DISTORTION, Solver


@dataclass(frozen=True)
class Options:
    guess: dict[str, float]
    optional: Mask  # an entry for each parameter's name
    deviations: Floats  # of each reading's noise; NaN for the sensors whose noise is measured
    relative: bool


@dataclass(frozen=True)
class Fit:
    estimate: Estimate
    result: Result
    other: Floats | None = None  # distinct parameters that fit as well
    discovery: Discovery | None = None
    rankings: dict[int, list[Law]] = field(default_factory=dict)  # of each open equation's laws


def fit_written(
    search: Search, problem: Problem, options: Options, advance: Callable[[], None]
) -> Fit:
    trials = search.run()
    close = sorted((t for t in trials if t.cost < trials[0].cost + UNLIKELY), key=_preference)[:3]
    fits = [
        _finish(handed_over(search, problem, t, options, exact=True), options, advance)
        for t in close
    ]
    exact = _best(fits)
    missed = search.misfit(exact.estimate)
    if missed < DISTORTION:
        return exact
    # Something may have acted on the system. That must explain nearly all that was missed, as
    # process noise can make any formula follow any record.
    first = handed_over(search, problem, search.loose[0], options, exact=False)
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


def _best(fits: list[tuple[Estimate, Result]]) -> Fit:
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


def handed_over(
    search: Search, problem: Problem, trial: Trial, options: Options, *, exact: bool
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
    level = estimate.process.level / MEMORIES[-1] ** 2
    return replace(
        estimate, process=replace(estimate.process, level=level, meaning=Meaning.NOTHING)
    )


def first_estimate(at: Iterate, kept: Mask, problem: Problem, options: Options) -> Estimate:
    noise = first_noise(at.residuals(), at.grid.record.readings, kept, problem.spread)
    variances = options.deviations**2
    given = np.asarray(np.isfinite(variances).any(axis=0))
    if given.any():
        typical = np.where(given, np.nanmean(np.where(given, variances, 1), axis=0), noise.variance)
        noise = replace(noise, variance=typical, shape=np.nan_to_num(variances / typical, nan=1))
    readings = problem.record.readings
    splines = first_noise(
        problem.scatter, readings, problem.curves.kept & np.isfinite(readings), problem.spread
    )
    noise = replace(
        noise,
        signal=splines.signal,
        scatter=splines.scatter,
        given=given,
        relative=options.relative,
    )
    in_states = np.zeros(at.states.shape[1])
    in_states[list(problem.direct)] = noise.variance[list(problem.direct.values())]
    process = first_process_noise(at, measure(at.grid, at.states), in_states)
    return Estimate(at.system, at.grid, at.params, at.states, noise, process)


def written_candidates(estimate: Estimate, optional: Mask) -> Candidates:
    names = estimate.system.parameters.names
    # Schwarz's price, extended by the number of optional parameters, as for a library's terms.
    price = price_of_a_constant(estimate) + 2 * np.log(max(optional.sum(), 1))
    each = np.ones(len(names))
    return Candidates(np.arange(len(names)), ~optional[names], price * each, price, each, 0 * names)


def prepared(estimate: Estimate, solver: Solver) -> Estimate:
    """With the inputs' timing settled, and steps that are short enough."""
    for _ in range(2):
        estimate = refine(retime(estimate, solver.candidates.base), MATTERS / 3, 4 * SKETCH)
        estimate = solver.round(estimate)[0]
    return estimate


def _finish(
    first: Estimate, options: Options, advance: Callable[[], None]
) -> tuple[Estimate, Result]:
    candidates = written_candidates(first, options.optional)
    everything = Solver(candidates.only(np.isfinite(first.params)), advance)
    estimate = prepared(first, everything)
    solver = Solver(candidates, advance, everything.n_rounds)
    return finished(solver, *solver.select(estimate, first), first)


def finished(
    solver: Solver, estimate: Estimate, choice: Choice, first: Estimate
) -> tuple[Estimate, Result]:
    """The rule's error must be small beside the intervals, which may be far below MATTERS."""
    noise = estimate.noise
    precision = np.sqrt(noise.variance / (noise.weights.sum(axis=0) + 1)) / spread_of(
        estimate.predictions()
    )
    tolerance = float(np.clip(precision.min() / 100, MATTERS**2, MATTERS / 3))
    return solver.polish(refine(estimate, tolerance, 4 * SKETCH), choice, first)


def _grid(problem: Problem, trial: Trial, search: Search) -> Grid:
    """Hermite-Simpson steps, unless a fast decay would need too many of them."""
    at, record = trial.at, problem.record
    slopes = at.system.dynamics.linearise(at.states, at.grid.nodes, at.table)[1]
    fastest = np.abs(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))).max(axis=1)
    places = search.sketch.places(at.grid)
    rates = np.maximum(
        *(np.interp(np.arange(len(record.spans)) + side, places, fastest) for side in (0, 1))
    )
    pieces = first_pieces(problem.changes.max(axis=1), record)
    # Beyond twice a mode's time constant, the rule no longer follows its decay.
    needed = np.maximum(np.ceil(rates * record.spans / 2), (pieces + 1) // 2)
    if needed.sum() > MOST_PIECES * pieces.sum():
        return Grid.at_knots(record).split(pieces).in_stages()
    return Grid.at_knots(record).split(needed.astype(np.intp))


def _deviance(estimate: Estimate) -> float:
    """Minus twice the log-likelihood. A rejected reading counts as one at the edge of the noise."""
    noise = estimate.noise
    variances = noise.variance * noise.shape
    of_readings = np.nansum(
        np.minimum(estimate.residuals() ** 2 / variances, CUT**2)
        + np.log(variances) * np.isfinite(estimate.grid.record.readings)
    )
    problem = Linearisation(estimate)
    return float(of_readings + np.sum(problem.steps.defects**2 / problem.variances))


def _signs(at: Iterate) -> float:
    """The price of negative values: enough to decide between answers that fit alike."""
    negative = int(np.sum(at.params < 0))
    return 2 + negative / len(at.params) if negative else 0


def _preference(trial: Trial) -> float:
    return trial.cost + _signs(trial.at)
