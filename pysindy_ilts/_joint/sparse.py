"""The fit of a library's terms to states that are all measured, or whose positions are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._typing import Floats, Mask
from .fit import Solver
from .grid import Grid
from .linearisation import Estimate
from .motion import measure
from .noise import first_noise
from .parameters import Parameters
from .prices import Candidates, prices_by_degree
from .process_noise import first_process_noise
from .result import Model, Result
from .start import Trajectory, make_record, smooth, without_pauses
from .system import Direct, Iterate, System
from .terms import Library, Terms, degrees


def fit(
    trajectories: list[Trajectory],
    terms: Terms,
    *,
    order: int,
    periods: Floats,
    required: Mask,
    allowed: Mask,
    advance: Callable[[], None],
) -> Result:
    """`required` and `allowed` are (n_sensors, n_terms), as are the tables of the result."""
    record = make_record(trajectories, periods)
    curves = smooth(record)
    states = np.hstack([curves.values, curves.slopes][:order])
    record = replace(record, readings=np.where(curves.stale, np.nan, record.readings))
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
    result = solver.polish(*solver.select(solver.begin(first), first))[1]
    return _in_tables(result, allowed.shape)


def _in_tables(result: Result, shape: tuple[int, ...]) -> Result:
    return replace(
        result,
        coef=result.coef.reshape(shape),
        errors=result.errors.reshape(shape),
        disagreement=result.disagreement.reshape(shape),
        models=[Model(model.terms.reshape(shape), model.probability) for model in result.models],
    )
