"""The terms that a formula's `...` leaves open: from a library, and from the common shapes."""

from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from .._formula.formula import addends_of
from .._likelihood.linearisation import Estimate
from .._results.written_equations import as_text, found_term
from .._selection.candidates import (
    Candidates,
    library_candidates,
    library_offers,
    probe_points,
    repeats,
)
from .._selection.discovery import Discovery
from .._selection.regression import Law, Option
from .._solvers.iterate import Iterate, points_of
from .._solvers.scales import scales_of
from .._starts.annealed_search import POOR_MISFIT
from .._starts.problem import Problem
from .._systems.formula import Compiled, Delayed
from .._systems.library import Library, Terms
from .._systems.origins import about, centred, origins
from .._systems.parameters import Parameters
from .._systems.pysindy_libraries import as_terms
from .._systems.shapes import ONE, Term
from .._systems.system import Points, Sum
from .._typing import Floats
from .joint_start import JointStarter
from .rounds import Selection, Solver
from .shape_search import ShapeSearch
from .task import Start


class OpenTerms:
    """With `shapes`, `library` is the default one, and the common shapes are searched too."""

    discovery: Discovery  # the system with the terms that are on offer, once the fit has started

    def __init__(self, problem: Problem, library: Any, shapes: bool) -> None:
        self._problem, self._library, self._shapes = problem, library, shapes
        self.rankings: dict[
            int, list[Law]
        ] = {}  # of each open equation's laws, if shapes were tried
        self._names = problem.formula.states + problem.roles.inputs
        self._origin = np.zeros(len(self._names))
        if shapes:  # polynomials of a measured variable far from zero are taken about its middle
            of_sensors = origins(problem.curves.values.T)
            self._origin[list(problem.direct)] = of_sensors[list(problem.direct.values())]
            self._origin[problem.n_states :] = origins(problem.timeline.knots.inputs.T)

    def start(self, written: JointStarter) -> Start:
        problem, search = self._problem, written.search
        system, hidden = search.starts.system, problem.hidden.copy()
        hidden[system.velocities] &= hidden[system.positions]
        if hidden.any():  # only the written part can tell what the hidden states do
            best = search.run()[0]
            best = best if search.misfit(best.at) < POOR_MISFIT else search.loose[0]
            written.log.note("multistart")
            start = written.start_at(best)
            estimate, first = start.estimate, start.first
        else:
            kept = problem.curves.kept & np.isfinite(problem.timeline.readings)
            estimate = first = written.first_estimate(self._straightened(search.rough()), kept)
        self.discovery = self._with_library(estimate, written.candidates(estimate))
        params = np.pad(estimate.params, (0, self.discovery.n_base - len(estimate.params)))
        estimate = replace(estimate, system=self.discovery.base, params=params)
        solver = Solver(self.discovery.candidates, written.log)
        return Start(solver, estimate if hidden.any() else solver.begin(estimate), first)

    def search_shapes(self, start: Start, selection: Selection) -> tuple[Solver, Selection]:
        if not self._shapes:
            return start.solver, selection
        search = ShapeSearch(self.discovery, start.solver, selection, start.first)
        self.rankings = search.run()
        self.discovery = search.discovery
        return search.solver, search.selection

    def term(self, option: Option, constants: list[str] | None = None) -> str | int:
        """As `Parameter.term` holds it. A shape's free `constants` have these names."""
        placeholders = [f"v{j}" for j in range(len(self._names))]
        if isinstance(option, Term):
            return option.text(placeholders, constants or ())
        if not self._shapes:
            return option
        factors = np.repeat(np.arange(len(self._names)), self._library.powers_[option])
        centred_names = list(map(about, placeholders, self._origin))
        return Term(ONE, factors=tuple(factors.tolist())).text(centred_names)

    def monomials(self) -> dict[tuple[str, str], int]:
        """The default library's terms that each open state is offered, with their degrees."""
        states, degrees = self._problem.formula.states, self._library.powers_.sum(axis=1)
        return {
            (states[equation], str(self.term(place))): int(degrees[place])
            for equation, offer in self.discovery.offers.items()
            for place in np.flatnonzero(offer.allowed).tolist()
        }

    def label(self, option: Option) -> str:
        """As a message shows it."""
        term = self.term(option)
        if isinstance(term, int):
            return str(self._library.get_feature_names(self._names)[term])
        return as_text(found_term(term, self._names))

    def _straightened(self, at: Iterate) -> Iterate:
        """Written coefficients then move like the library's: by plain steps, and not by factors.

        A found term may nearly cancel a written one, and the valley between them is straight.
        """
        formula, roles, space = self._problem.formula, self._problem.roles, at.system.parameters
        is_coefficient = np.isin(roles.parameters, formula.coefficients(roles))
        space = replace(space, small=np.where(is_coefficient, np.inf, space.small))
        return replace(at, system=replace(at.system, parameters=space))

    def _with_library(self, estimate: Estimate, written: Candidates) -> Discovery:
        formula, system = self._problem.formula, estimate.system
        equations = np.sort([formula.states.index(state) for state in formula.open])
        about_zero = as_terms(self._library)
        terms, n_terms = centred(about_zero, self._origin), self._library.n_output_features_
        some = probe_points(points_of(estimate))
        taken = [self._addends(estimate, formula.rates[formula.states[i]]) for i in equations]
        allowed = [~repeats(terms(some), addends(some)) for addends in taken]
        offers = library_offers(estimate, about_zero, allowed, taken)
        # The written parameters count as equation 0.
        candidates = written + library_candidates(offers, len(estimate.params), first_equation=1)
        spread = scales_of(estimate.grid, estimate.states).spread
        library = Library(terms, n_terms, equations, spread)
        base = replace(
            system,
            dynamics=Sum(system.dynamics, len(system.parameters.small), library),
            parameters=system.parameters + Parameters.linear(len(equations) * n_terms),
        )
        return Discovery(
            base, candidates, library, dict(zip(equations.tolist(), offers, strict=True))
        )

    def _addends(self, estimate: Estimate, rate: sympy.Expr) -> Terms:
        """The written addends of a rate, as functions of points. No found term may repeat one."""
        problem = self._problem
        formula, roles, n_states = problem.formula, problem.roles, problem.n_states
        addends = addends_of(rate)
        delayed = Delayed(formula, roles, problem.timeline) if formula.delays else None
        function, times = Compiled(addends, formula, roles, delayed), estimate.grid.nodes.times
        table = estimate.table[:1, : len(roles.parameters)]

        def values(points: Floats) -> Floats:
            count = points.shape[1]
            known = Points(np.resize(times, count), points[n_states:].T, np.zeros(count, np.intp))
            return np.nan_to_num(function(points[:n_states].T, known, table).T)

        return values
