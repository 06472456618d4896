"""The fit of a library's terms to states that are all measured, or whose positions are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._diagnostics.imitation import Imitation, find_imitation
from .._inference.solution import Solution, TermSet
from .._likelihood.linearisation import Estimate
from .._likelihood.measurement_noise import first_noise
from .._likelihood.process_noise import first_process_noise
from .._selection.candidates import Candidates, Offer
from .._selection.penalties import penalties_by_degree
from .._solvers.grid import Grid
from .._solvers.iterate import Iterate, points_of
from .._solvers.scales import scales_of
from .._solvers.timeline import Timeline, Trajectory, make_timeline, without_pauses
from .._starts.splines import smooth
from .._systems.centring import Centring
from .._systems.library import Library, Terms, degrees
from .._systems.parameters import Parameters
from .._systems.sensors import Direct
from .._systems.system import System
from .._typing import Floats, Mask
from .distortion import without_distortion_terms
from .rounds import Solver


def fit(
    trajectories: list[Trajectory],
    terms: Terms,
    *,
    order: int,
    periods: Floats,
    required: Mask,
    allowed: Mask,
    advance: Callable[[], None],
) -> tuple[Solution, Imitation | None]:
    """`required` and `allowed` are (n_sensors, n_terms), as are the tables of the result."""
    timeline = make_timeline(trajectories, periods)
    curves = smooth(timeline)
    states = np.hstack([curves.values, curves.slopes][:order])
    timeline = replace(timeline, readings=np.where(curves.stale, np.nan, timeline.readings))
    centring = Centring.of(terms, allowed, states, timeline)
    if centring:
        states, timeline = centring.moved(states, timeline)
    first = _first_estimate(timeline, states, curves.kept, terms, allowed.shape[1])

    points = points_of(first)
    powers = np.maximum(degrees(terms, points[:, :: points.shape[1] // 50 + 1]), 1)
    penalties, columns = penalties_by_degree(first, powers), np.flatnonzero(allowed)
    equation, term = np.divmod(columns, len(powers))
    base, needed = float(penalties.min()), required.ravel()[columns]
    candidates = Candidates(columns, needed, penalties[term], base, powers[term], equation)
    solver = Solver(candidates, advance)
    final = solver.select(solver.begin(first), first)
    if not centring:
        final = without_distortion_terms(solver, *final)
    chosen = final[0]
    if centring:
        lower = centring.brought_by((chosen.params != 0).reshape(allowed.shape)).ravel()[columns]
        solver.candidates = replace(candidates, required=needed | lower)
        final = solver.settle(chosen)
    result = solver.polish(*final, first)[1]

    imitation = None
    if not needed.all() and not result.flaws.dead_time:
        offers = [Offer(line, penalties, powers, terms) for line in allowed]
        origin = centring.origin if centring else np.zeros(len(points))
        with np.errstate(all="ignore"):
            imitation = find_imitation(chosen, first, result, terms, base, offers, origin)
    if centring:
        result = centring.about_zero(result, base, required.ravel())
    return _in_tables(result, allowed.shape), imitation


def _first_estimate(
    timeline: Timeline, states: Floats, kept: Mask, terms: Terms, n_terms: int
) -> Estimate:
    """The splines, and no terms yet."""
    scales = scales_of(Grid.at_knots(timeline), states)
    grid = Grid.at_knots(without_pauses(timeline, (scales.spread / scales.rate).min()))
    scales, m, size = scales_of(grid, states), len(timeline.periods), states.shape[1]
    equations, positions = np.arange(size - m, size), np.arange(size - m)
    system = System(
        Library(terms, n_terms, equations, scales.spread, positions=size > m),
        Direct(m),
        Parameters.linear(m * n_terms),
        np.eye(m, size, dtype=bool),
        positions,
        positions + m,
    )
    at = Iterate(system, grid, np.zeros(m * n_terms), states)
    noise = first_noise(at.residuals(), timeline.readings, kept, scales.spread[:m])
    process = first_process_noise(at, scales, np.resize(noise.variance, size))
    return Estimate(system, grid, at.params, states, noise, process)


def _in_tables(result: Solution, shape: tuple[int, ...]) -> Solution:
    return replace(
        result,
        coef=result.coef.reshape(shape),
        errors=result.errors.reshape(shape),
        disagreement=result.disagreement.reshape(shape),
        shifts=np.reshape(result.shifts, shape),
        widths=np.reshape(result.widths, shape),
        models=[TermSet(model.terms.reshape(shape), model.probability) for model in result.models],
    )
