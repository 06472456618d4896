"""The fit of a formula with `...`: its written part, and terms from a library and the shapes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy

from .._inference.solution import POOR
from .._likelihood.linearisation import Estimate
from .._selection.candidates import Candidates, Offer, repeats, scrambled, written_candidates
from .._selection.discovery import Discovery
from .._selection.penalties import penalties_by_degree
from .._selection.regression import Law
from .._solvers.iterate import points_of
from .._solvers.scales import scales_of
from .._starts.first_estimate import Options, first_estimate
from .._starts.multistart import Multistart
from .._starts.problem import Problem
from .._systems.formula import Compiled, Delayed
from .._systems.library import Library, Terms, degrees
from .._systems.parameters import Parameters
from .._systems.system import Points, Sum
from .._typing import Floats
from .rounds import Solver
from .shape_search import discover
from .written import Fit, estimate_from_minimum, finished, prepared


def fit_open(
    search: Multistart,
    problem: Problem,
    options: Options,
    terms: Terms,
    shapes: bool,
    advance: Callable[[], None],
) -> Fit:
    """`terms` are the library's. With `shapes`, the common shapes are searched too."""
    system, hidden = search.starts.system, problem.hidden.copy()
    hidden[system.velocities] &= hidden[system.positions]
    if hidden.any():  # only the written part can tell what the hidden states do
        best = search.run()[0]
        best = best if search.misfit(best.at) < POOR else search.loose[0]
        first = estimate_from_minimum(search, problem, best, options, exact=False)
        candidates = written_candidates(first, options.optional)
        start = prepared(first, Solver(candidates.only(np.isfinite(first.params)), advance))
    else:
        start = first = first_estimate(
            search.rough(),
            problem.curves.kept & np.isfinite(problem.timeline.readings),
            problem,
            options,
        )
    discovery = _with_library(start, problem, options, terms)
    params = np.pad(start.params, (0, discovery.n_base - len(start.params)))
    estimate, solver = (
        replace(start, system=discovery.base, params=params),
        Solver(discovery.candidates, advance),
    )
    estimate, choice = solver.select(estimate if hidden.any() else solver.begin(estimate), first)
    rankings: dict[int, list[Law]] = {}
    if shapes:
        discovery, solver, estimate, choice, rankings = discover(
            discovery, solver, estimate, choice, first
        )
    return Fit(*finished(solver, estimate, choice, first), None, discovery, rankings)


def _with_library(
    estimate: Estimate, problem: Problem, options: Options, terms: Terms
) -> Discovery:
    formula, system = problem.formula, estimate.system
    equations = np.sort([formula.states.index(state) for state in formula.open])
    some = scrambled(points_of(estimate))
    powers = np.maximum(degrees(terms, some), 1)
    penalties = penalties_by_degree(estimate, powers)
    library = Library(
        terms, len(powers), equations, scales_of(estimate.grid, estimate.states).spread
    )
    candidates, offers = written_candidates(estimate, options.optional), {}
    for k, equation in enumerate(equations.tolist()):
        taken = _addends(estimate, problem, formula.rates[formula.states[equation]])
        allowed = ~repeats(terms(some), taken(some))
        offers[equation] = Offer(allowed, penalties, powers, taken)
        own = np.flatnonzero(allowed)
        columns = len(estimate.params) + k * len(powers) + own
        candidates += Candidates(
            columns, own < 0, penalties[own], float(penalties.min()), powers[own], 0 * own + k + 1
        )
    base = replace(
        system,
        dynamics=Sum(system.dynamics, len(system.parameters.small), library),
        parameters=system.parameters + Parameters.linear(len(equations) * len(powers)),
    )
    return Discovery(base, candidates, library, offers)


def _addends(estimate: Estimate, problem: Problem, rate: sympy.Expr) -> Callable[[Floats], Floats]:
    """The written addends of a rate, as functions of points. A found term may not repeat one."""
    formula, roles, size = problem.formula, problem.roles, estimate.states.shape[1]
    addends = sympy.Add.make_args(sympy.expand_mul(rate))
    delayed = Delayed(formula, roles, problem.timeline) if formula.delays else None
    function, times = Compiled(addends, formula, roles, delayed), estimate.grid.nodes.times
    table = estimate.table[:1, : len(roles.parameters)]

    def values(points: Floats) -> Floats:
        count = points.shape[1]
        known = Points(np.resize(times, count), points[size:].T, np.zeros(count, dtype=np.intp))
        return np.nan_to_num(function(points[:size].T, known, table).T)

    return values
