"""The fit of a library's terms to states that are all measured, or whose positions are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._discovery.imitation import Imitation, find_imitation
from .._discovery.ranking import Offer
from .._discovery.shapes import origins
from .._joint.fit import Solver
from .._joint.grid import Grid
from .._joint.linearisation import Estimate
from .._joint.motion import measure
from .._joint.noise import first_noise
from .._joint.parameters import Parameters
from .._joint.prices import Candidates, prices_by_degree
from .._joint.process_noise import first_process_noise
from .._joint.result import Model, Result
from .._joint.start import Trajectory, make_record, smooth, without_pauses
from .._joint.system import Direct, Iterate, System
from .._joint.terms import Library, Monomials, Terms, degrees
from .._typing import Floats, Mask
from .centring import about_zero, expansion, is_closed


def fit(
    trajectories: list[Trajectory],
    terms: Terms,
    *,
    order: int,
    periods: Floats,
    required: Mask,
    allowed: Mask,
    advance: Callable[[], None],
) -> tuple[Result, Imitation | None]:
    """`required` and `allowed` are (n_sensors, n_terms), as are the tables of the result."""
    record = make_record(trajectories, periods)
    curves = smooth(record)
    states = np.hstack([curves.values, curves.slopes][:order])
    readings, knots = np.where(curves.stale, np.nan, record.readings), record.knots
    origin = origins(np.hstack([states, knots.inputs]).T)
    origin[len(periods) : states.shape[1]] = 0  # a velocity is its position's, whatever the origin
    if not (
        origin.any() and isinstance(terms, Monomials) and is_closed(terms.powers, origin, allowed)
    ):
        origin[:] = 0
    states -= origin[: states.shape[1]]
    knots = knots._replace(inputs=knots.inputs - origin[states.shape[1] :])
    record = replace(record, readings=readings - origin[: len(periods)], knots=knots)
    motion = measure(Grid.at_knots(record), states)
    grid = Grid.at_knots(without_pauses(record, (motion.spread / motion.rate).min()))
    motion, (m, n_terms), size = measure(grid, states), allowed.shape, states.shape[1]
    equations, positions = np.arange(size - m, size), np.arange(size - m)
    system = System(
        Library(terms, n_terms, equations, motion.spread, positions=order == 2),
        Direct(m),
        Parameters.linear(allowed.size),
        np.eye(m, size, dtype=bool),
        positions,
        positions + m,
    )
    at = Iterate(system, grid, np.zeros(allowed.size), states)
    noise = first_noise(at.residuals(), grid.record.readings, curves.kept, motion.spread[:m])
    process = first_process_noise(at, motion, np.tile(noise.variance, order))
    first = Estimate(system, grid, at.params, states, noise, process)

    points = np.hstack([states, grid.nodes.inputs])
    powers = np.maximum(degrees(terms, points[:: len(points) // 50 + 1].T), 1)
    prices, columns = prices_by_degree(first, powers), np.flatnonzero(allowed)
    equation, term = np.divmod(columns, n_terms)
    candidates = Candidates(
        columns,
        required.ravel()[columns],
        prices[term],
        float(prices.min()),
        powers[term],
        equation,
    )
    solver = Solver(candidates, advance)
    chosen, choice = solver.select(solver.begin(first), first)
    if origin.any() and isinstance(terms, Monomials):
        # About zero, each term brings those below it. The rest point may lie off the origin too.
        matrix = expansion(terms.powers, origin)
        closure = (chosen.params != 0).reshape(allowed.shape) @ (matrix != 0).T
        solver = replace(
            solver,
            candidates=replace(candidates, required=candidates.required | closure.ravel()[columns]),
        )
        chosen, choice = solver.settle(chosen)
    result = solver.polish(chosen, choice, first)[1]
    imitation = None
    if not candidates.required.all() and not result.flaws.dead_time and not origin.any():
        offers = [Offer(line, prices, powers, terms) for line in allowed]
        with np.errstate(all="ignore"):
            imitation = find_imitation(chosen, first, result, terms, candidates, offers)
    if origin.any():
        result = about_zero(result, matrix, origin, candidates.base, required.ravel())
    return _in_tables(result, allowed.shape), imitation


def _in_tables(result: Result, shape: tuple[int, ...]) -> Result:
    return replace(
        result,
        coef=result.coef.reshape(shape),
        errors=result.errors.reshape(shape),
        disagreement=result.disagreement.reshape(shape),
        shifts=np.reshape(result.shifts, shape),
        widths=np.reshape(result.widths, shape),
        models=[Model(model.terms.reshape(shape), model.probability) for model in result.models],
    )
