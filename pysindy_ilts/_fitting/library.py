"""The task of TrimmedSINDy: a library's terms, for states that are all measured."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.record import Record
from .._data.variables import Variables
from .._diagnostics import messages
from .._diagnostics.imitation import Imitation, find_imitation
from .._diagnostics.suspect_data import suspect_data
from .._likelihood.linearisation import Estimate
from .._results.library_terms import library_parameters, rival_term_sets
from .._results.result import Result
from .._selection.candidates import library_candidates, library_offers
from .._solvers.grid import Grid
from .._solvers.iterate import Iterate
from .._solvers.scales import scales_of
from .._solvers.timeline import make_timeline, without_pauses
from .._starts.first_estimate import first_estimate
from .._starts.smoothed import Smoothed
from .._starts.splines import smooth
from .._systems.library import library_system
from .._systems.pysindy_libraries import as_terms
from .._typing import Floats, Mask
from .centring import Centring
from .distortion import without_distortion_terms
from .log import Log
from .rounds import Selection, Solver
from .task import Fit, Start


class LibraryTask:
    """`required` and `allowed` are (n_sensors, n_terms). `library` is the model's own."""

    def __init__(
        self,
        record: Record,
        variables: Variables,
        periods: Floats,
        library: Any,
        required: Mask,
        allowed: Mask,
        log: Log,
    ) -> None:
        self.log = log
        self._record, self._variables, self._periods = record, variables, periods
        self._library, self._terms = library, as_terms(library)
        self._required, self._allowed = required, allowed

        timeline = make_timeline(record.trajectories, periods)
        curves, n_sensors = smooth(timeline), len(record.sensors)
        timeline = timeline.without(curves.stale)
        states = np.hstack([curves.values, curves.slopes])[:, : len(variables.states)]
        self._centring = Centring.of(self._terms, allowed, states, timeline)
        if self._centring:
            states, timeline = self._centring.moved(states, timeline)
        self._states = states
        curves = replace(curves, values=states[:, :n_sensors])
        direct = {j: j for j in range(n_sensors)}
        self._smoothed = Smoothed(timeline, curves, len(variables.states), direct)
        log.note("smooth")

    def fit_exactly(self) -> tuple[Fit | None, bool]:
        return None, False

    def start(self) -> Start:
        """On the splines, with no terms yet."""
        self._first = first = self._on_the_splines()
        allowed = list(self._allowed)
        self._offers = library_offers(first, self._terms, allowed, [self._terms] * len(allowed))
        candidates = library_candidates(self._offers)
        required = self._required.ravel()[candidates.columns]
        solver = Solver(replace(candidates, required=required), self.log)
        return Start(solver, solver.begin(first), first)

    def revise_terms(self, start: Start, selection: Selection) -> tuple[Solver, Selection]:
        solver = start.solver
        if not self._centring:
            selection = without_distortion_terms(solver, selection)
            self._as_chosen = selection.estimate
            return solver, selection
        # Multiplied out, a term brings the lower ones with it. They are fitted too, so that the
        # record can say which of them belong.
        self._as_chosen, candidates = selection.estimate, solver.candidates
        chosen = (selection.estimate.params != 0).reshape(self._allowed.shape)
        lower = self._centring.with_lower_terms(chosen).ravel()[candidates.columns]
        solver.candidates = replace(candidates, required=candidates.required | lower)
        selection = solver.settle(selection.estimate)
        self.log.note("add the lower terms of centred ones")
        return solver, selection

    def prefer(self, exact: Fit, joint: Fit) -> Fit:
        return joint

    def describe(self, fit: Fit) -> Result:
        variables, solution = self._variables, fit.solution
        is_free = bool((self._allowed & ~self._required).any())
        imitation = self._imitation(fit) if is_free and not fit.flaws.dead_time else None
        if self._centring:
            least_penalty = float(self._offers[0].penalties.min())
            solution = self._centring.about_zero(solution, least_penalty, self._required.ravel())
        names = self._library.get_feature_names(variables.states + variables.inputs)
        result = Result(
            record=self._record,
            variables=variables,
            periods=self._periods,
            formula=None,
            library=self._library,
            parameters=library_parameters(variables, names, self._required, solution),
            solution=solution,
            stages=self.log.stages,
            status=fit.status,
            n_iter=fit.n_rounds,
        )
        found = suspect_data(self._record, self._periods)
        found += messages.of_a_library(result, fit.flaws, imitation)
        result = replace(result, warnings=found)
        return replace(result, remarks=rival_term_sets(result, is_free))

    def _on_the_splines(self) -> Estimate:
        timeline, states = self._smoothed.timeline, self._states
        scales = scales_of(Grid.at_knots(timeline), states)
        # No terms are known yet that could carry the states over a pause longer than a time scale.
        grid = Grid.at_knots(without_pauses(timeline, (scales.spread / scales.rate).min()))
        spread, (n_sensors, n_terms) = scales_of(grid, states).spread, self._allowed.shape
        system = library_system(self._terms, n_terms, n_sensors, spread)
        at = Iterate(system, grid, np.zeros(self._allowed.size), states)
        return first_estimate(at, self._smoothed.curves.kept, self._smoothed, spread[:n_sensors])

    def _imitation(self, fit: Fit) -> Imitation | None:
        n_variables = len(self._variables.states) + len(self._variables.inputs)
        origin = self._centring.origin if self._centring else np.zeros(n_variables)
        with np.errstate(all="ignore"):
            found = find_imitation(
                self._as_chosen, self._first, fit.flaws, self._terms, self._offers, origin
            )
        self.log.note("look for an imitated term", "found" if found else "none")
        return found
