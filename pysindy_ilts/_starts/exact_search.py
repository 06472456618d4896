"""The search for an exact fit's best minima: its law of noise, its starts and its inputs."""

from dataclasses import replace

import numpy as np

from .._data.record import Record
from .._fitting.log import Log
from .._likelihood.noise_model import NoiseModel
from .._likelihood.objective import ExactObjective
from .._selection.penalties import NEGLIGIBLE_COST
from .._solvers.compiled.run import Schedule
from .._solvers.holds import Hold, best_hold
from .._solvers.levenberg_marquardt import minimise
from .._solvers.schedule import reporting_at
from .._systems.exact_model import ExactModel
from .._systems.formula import second_order
from .._typing import Floats, Indices
from .annealed_search import AnnealedSearch
from .annealing import STUDENT_DOF, Trial
from .draws import Draws
from .multistart import FEWEST_SURVIVORS, HITS, LATER_STEPS, ROUGH, Multistart, without_aliases
from .problem import SIGN_CHANGE_RANGE, Problem
from .stabilising import knees_of, stabilised
from .windows import FIRST_TRAVEL, growing_windows, travel_of

# The search gives errors Student's t, so that outliers do not steer it. The noise is at most this
# share of the signal, or outliers far beyond the signal would pass for noise if they were many.
MOST_SEARCH_NOISE = 0.5
# What a solution may take in a run, in steps at a tolerance of 1. A start that needs more is far
# faster than the readings. A given start, and the fit itself, may take so many times more.
LEAST_STEPS = 150
STEPS_PER_TRAVEL = 10
STEPS_PER_STOP = 2  # for each time at which the integrator must stop
STEPS_PER_JUMP = 10  # for the transient that it sets off, which sparse readings do not show
PATIENT = 10
# An oscillation whose residuals do not look like noise after so many batches is annealed too.
BATCHES_BEFORE_ANNEALING = 2
UNFOUND_NOISE = 0.1  # of the signal. A minimum that leaves more may have fallen out of step.
MOST_CANDIDATES = 4  # minima that are fitted under the real laws, which may rank them otherwise


class ExactSearch:
    """After `run`, `hold` says how the inputs go between two samples."""

    def __init__(
        self,
        problem: Problem,
        record: Record,
        noise: NoiseModel,
        laws: list[str | None],
        trim: bool,
        log: Log,
    ) -> None:
        self._problem, self._noise, self._log = problem, noise, log
        timeline = problem.timeline
        self._runs, self._travel = timeline.knots.runs[timeline.samples], travel_of(problem)
        self.knees = knees_of(problem, laws)
        curves = stabilised(problem.curves.values[timeline.samples], self.knees)
        # The standard deviation of each sensor's signal, on its own scale.
        self.spread = np.where(
            np.isfinite(self.knees), np.maximum(curves.std(axis=0), 1), problem.spread
        )
        if trim:
            self.observed = noise.for_a_search(
                self.knees, STUDENT_DOF, MOST_SEARCH_NOISE * self.spread
            )
        else:
            self.observed = noise.for_a_search(self.knees, np.inf, np.inf)
        self.model = self._model(record)
        self.hold: Hold = None
        self._schedules: dict[Hold, Schedule] = {}
        self._windows = growing_windows(
            self._travel, noise.present, self._runs, len(self.model.space.low)
        )
        sizes = problem.likely_sizes()
        self._draws = Draws(
            self._names,
            self.model.unknowns,
            sizes,
            self._measured_starts(),
            np.random.default_rng(0),
        )
        self.is_lost = False  # whether no solution that was found follows an oscillation

    def objective(
        self, samples: Indices | None = None, patience: float = PATIENT
    ) -> ExactObjective:
        """On these samples or on all, under the search's law."""
        if self.hold not in self._schedules:
            self._schedules[self.hold] = self.model.schedule(self.hold)
        schedule, observed, travel = self._schedules[self.hold], self.observed, self._travel
        if samples is not None:
            schedule, observed, travel = (
                reporting_at(schedule, samples),
                observed.at(samples),
                travel[samples],
            )
        steps = patience * step_allowance(self.model, schedule, travel.max())
        return ExactObjective(self.model.shooting(schedule), self.model.space, observed, steps)

    def run(self, guess: dict[str, float], annealed: AnnealedSearch | None) -> list[Floats]:
        """The unknowns at the minima, in order, that may turn out to be the best."""
        search = Multistart(self._objectives(), self._draws, self.n_params, self._log.count_round)
        timed = np.inf  # the deviance at which the inputs' timing was last settled
        while not (reason := search.reason_to_stop):
            search.run_batch()
            if search.minima and search.minima[0].point.deviance < timed - 1:
                if self._retime(search.minima[0].point.values):
                    search.restart(self._objectives())
                timed = search.minima[0].point.deviance if search.minima else np.inf
            if annealed and self._needs_annealing(search) and self._anneal(search, annealed):
                reason = "annealing has finished too"
                break
        self._log.note("multistart", reason)
        oscillates = self._travel.max() > FIRST_TRAVEL
        best = (without_aliases(search.minima) if oscillates else search.minima)[:MOST_CANDIDATES]
        candidates = [
            m.point.values
            for m in best
            if m.point.deviance < best[0].point.deviance + NEGLIGIBLE_COST
        ]
        return candidates + self._from_guess(guess)

    def _from_guess(self, guess: dict[str, float]) -> list[Floats]:
        """The guess's own minimum: with growing windows, and on the whole record at once."""
        if not guess:
            return []
        start, minima = self._draws.central(self._problem.sizes(guess), guess), []
        objectives = [self.objective(window) for window in self._windows]
        for own in [objectives[-1:]] + [objectives] * (len(objectives) > 1):
            search = Multistart(own, self._draws, self.n_params, self._log.count_round)
            search.race([start], hits=0)
            minima += [minimum.point.values for minimum in search.minima]
        self._log.note("descend from the guess")
        return minima

    def with_starts(self, params: Floats, states: Floats) -> Floats:
        """The unknowns. Starts that the readings do not give are taken from the `states`."""
        formula, firsts = self._problem.formula, np.flatnonzero(np.diff(self._runs, prepend=-1))
        free = list(map(formula.states.index, formula.unstarted))
        measured = self._draws.measured
        return np.where(np.isnan(measured), np.append(params, states[firsts][:, free].T), measured)

    @property
    def n_params(self) -> int:
        return int(np.sum(self.model.unknowns.names < len(self._problem.roles.parameters)))

    @property
    def _names(self) -> list[str]:
        return self._problem.roles.parameters + self._problem.formula.unstarted

    def _objectives(self) -> list[ExactObjective]:
        return [self.objective(window, 1) for window in self._windows]

    def _model(self, record: Record) -> ExactModel:
        problem = self._problem
        formula, sizes = problem.formula, problem.natural_sizes.of
        state_sizes = np.array([sizes.get(state, 0.0) for state in formula.states])
        state_sizes[list(problem.direct)] = problem.spread[list(problem.direct.values())]
        sizes = dict(zip(formula.states, state_sizes, strict=True)) | sizes
        knees = np.array([sizes[name] for name in self._names]) / SIGN_CHANGE_RANGE
        return ExactModel.of(formula, problem.roles, record, problem.per_run, knees, state_sizes)

    def _measured_starts(self) -> Floats:
        """The splines give the start of a state that a sensor reads, and of its velocity."""
        problem, model = self._problem, self.model
        formula, curves = problem.formula, problem.curves
        firsts = np.searchsorted(problem.timeline.knots.runs, range(problem.n_runs))
        known = {formula.states[i]: curves.values[firsts, j] for i, j in problem.direct.items()}
        for i, j in problem.direct.items():
            if np.isfinite(self.knees[j]):  # where readings are small, a spline is far off
                known[formula.states[i]] = self._first_readings(j, known[formula.states[i]])
        for position, velocity in zip(*second_order(formula), strict=True):
            if position in problem.direct:
                known.setdefault(
                    formula.states[velocity], curves.slopes[firsts, problem.direct[position]]
                )
        measured = np.full(len(model.space.low), np.nan)
        for k, name in enumerate(self._names):
            if name in known:
                measured[model.space.layout[:, k]] = known[name]
        return measured

    def _first_readings(self, sensor: int, otherwise: Floats) -> Floats:
        """Of each run: the median of the first three, which one outlier does not move."""
        readings, firsts = self._noise.readings[:, sensor], otherwise.copy()
        for run, own in enumerate(np.split(readings, np.flatnonzero(np.diff(self._runs)) + 1)):
            if np.isfinite(own).any():
                firsts[run] = np.median(own[np.isfinite(own)][:3])
        return firsts

    def _retime(self, values: Floats) -> bool:
        """Choose among inputs that vary, that are held after a sample, and before it.

        Holding must gain the penalty of a parameter. It says whether the choice has changed.
        """
        if not self.model.undelayed_inputs.any():
            return False
        before = self.hold

        def cost(hold: Hold) -> float:
            self.hold = hold
            descent = minimise(
                self.objective(self._windows[-1], 1),
                values,
                replace(ROUGH, most_steps=LATER_STEPS[1]),
            )
            return descent.point.deviance + (hold is not None) * np.log(self._noise.present.sum())

        inputs = np.vstack([run.inputs for run in self.model.runs])
        self.hold = best_hold(cost, inputs, self.model.undelayed_inputs)
        return self.hold != before

    def _needs_annealing(self, search: Multistart) -> bool:
        oscillates = self._problem.n_states and len(self._windows) > 1
        if not oscillates or search.looks_like_noise():
            return False
        # A descent that has not ended after all its rounds is creeping along a valley of chaos.
        creeps = bool(search.minima) and not search.minima[0].converged
        return creeps or search.n_batches >= BATCHES_BEFORE_ANNEALING

    def _anneal(self, search: Multistart, annealed: AnnealedSearch) -> bool:
        """Descend from the minima of one more batch of annealing, and say if it was the last."""
        annealed.run_batch()
        starts = [self._from_annealing(trial) for trial in annealed.found[:FEWEST_SURVIVORS]]
        search.race(starts, hits=HITS, grow=False)
        if not search.looks_like_noise():
            search.race(starts, hits=0)
        self._log.note("anneal")
        self.is_lost = not search.minima or search.worst_noise > UNFOUND_NOISE
        return annealed.is_finished or (annealed.follows_the_record and not self.is_lost)

    def _from_annealing(self, trial: Trial) -> Floats:
        formula, at = self._problem.formula, trial.at
        firsts = np.searchsorted(at.grid.nodes.runs, range(self._problem.n_runs))
        free = list(map(formula.states.index, formula.unstarted))
        return np.append(at.params, at.states[firsts][:, free].T)


def step_allowance(model: ExactModel, schedule: Schedule, travel: float) -> float:
    longest, reads_time = np.diff(schedule.edges).max(), model.taped.program.tape.reads_time
    n_stops = len(schedule.pieces) / len(schedule.origins) + longest * reads_time
    n_jumps = np.diff(schedule.first_jumps[:, :1].ravel(), append=len(schedule.jumps))
    n_jumps = n_jumps.max(initial=0)
    for_events = STEPS_PER_STOP * n_stops + STEPS_PER_JUMP * n_jumps
    return LEAST_STEPS + STEPS_PER_TRAVEL * travel + for_events
