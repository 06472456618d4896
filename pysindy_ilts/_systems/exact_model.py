"""A formula and a record's runs, ready to be solved exactly. Importing this loads Numba."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.record import Record
from .._formula import Formula, Roles
from .._formula.formula import names_in
from .._solvers.compiled.damped_step import Space
from .._solvers.compiled.run import Schedule
from .._solvers.holds import Hold
from .._solvers.schedule import make_schedule, with_jumps
from .._solvers.settling import Settler, without_events
from .._solvers.shooting import ByDifferences, Forward, Shooting
from .._solvers.stitching import Stitched
from .._typing import Floats, Mask
from . import piecewise
from .formula import readings
from .openings import closings, edges_of, openings_at
from .parameters import Parameters
from .system import Points
from .taped import Taped, put_on_tape
from .totals import Totals

# Of the guesses. A rest that is not unique moves by about this share, and a unique one by its cube,
# which is the tolerance. The square divides the two.
NUDGE = 1e-3
REST_STEPS = 10**5  # a hundred times what settling takes


def can_be_solved_forward(formula: Formula, record: Record) -> bool:
    """Whether all written starts are at one time, which no run's first sample precedes."""
    times = {time for time, _ in formula.starts.values()}
    return len(times) <= 1 and all(time <= t[0] for time in times for t in record.times)


def unknown_names(formula: Formula, roles: Roles) -> list[str]:
    """The parameters, and then the starts that are not written."""
    return roles.parameters + list(map(piecewise.start_name, formula.unstarted))


@dataclass(frozen=True)
class ExactModel:
    """The *unknowns* are the parameters, and then each run's starts that are not written."""

    formula: Formula
    roles: Roles
    runs: list[Points]  # the times and the inputs of each run's samples
    unknowns: Parameters
    state_sizes: Floats
    doses: list[str]
    # In each run, for each sensor with a total that it has: the first opening, and the closings.
    windows: list[dict[int, Floats]]
    guesses: Floats  # of the states, from which the resting ones settle

    @classmethod
    def of(
        cls,
        formula: Formula,
        roles: Roles,
        record: Record,
        per_run: list[str],
        knees: Floats,
        state_sizes: Floats,
    ) -> "ExactModel":
        """`knees` has an entry for each name of an unknown."""
        names = unknown_names(formula, roles)
        low, high = np.reshape([formula.limits(name) for name in names], (-1, 2)).T
        own = np.array([name in per_run or name not in roles.parameters for name in names], bool)
        runs = [
            Points(run.t, run.inputs, np.zeros(len(run.t), np.intp)) for run in record.trajectories
        ]
        windows: list[dict[int, Floats]] = [{} for _ in runs]
        for j in map(roles.sensors.index, formula.totals(roles.sensors)):
            for of_run, times in zip(windows, closings(record, j), strict=True):
                if len(times):
                    of_run[j] = edges_of(times, _start_time(formula))
        unknowns = Parameters(knees, low, high, own, len(runs))
        guesses = _guesses(formula, roles, record, state_sizes)
        return cls(formula, roles, runs, unknowns, state_sizes, record.doses, windows, guesses)

    @property
    def undelayed_inputs(self) -> Mask:
        """Those inputs of which it matters to the rates how they go between two samples."""
        inputs = np.arange(self.runs[0].inputs.shape[1])
        return np.isin(inputs, self.taped.sources[: self.taped.n_undelayed])

    @property
    def timing_names(self) -> list[int]:
        """The places, among the unknowns' names, of those that move a jump or a switch."""
        stepping = self.formula.stepping(self.roles.sensors)
        in_sensors = [k for k, name in enumerate(self.roles.parameters) if name in stepping]
        return sorted({*self.taped.program.moments.lags.by_unknowns[:, 1].tolist(), *in_sensors})

    def has_one_rest(self, unknowns: Floats, hold: Hold) -> bool:
        """Whether the rest is the same from slightly other guesses."""
        schedule, sizes = self.schedule(hold), self.space.sizes(unknowns)
        rests = []
        for model in self, replace(self, guesses=self.guesses * (1 + NUDGE)):
            settler = model.settler(schedule)
            assert settler is not None
            settler.rests(unknowns, sizes, NUDGE**3, REST_STEPS)
            rests.append(settler.shooting.readings[1::2, :, 0])
        guesses = self.guesses[list(map(self.formula.states.index, self.formula.resting))]
        return bool((np.abs(rests[1] - rests[0]) <= NUDGE**2 * np.hypot(rests[0], guesses)).all())

    @cached_property
    def origins(self) -> Floats:
        """The time at which each run starts."""
        if (written := _start_time(self.formula)) is not None:
            return np.full(len(self.runs), written)
        each = zip(self.runs, self.windows, strict=True)
        return np.array([min([run.times[0], *(e[0] for e in own.values())]) for run, own in each])

    @cached_property
    def varying_inputs(self) -> list[str]:
        varies = np.any([(run.inputs != run.inputs[0]).any(axis=0) for run in self.runs], axis=0)
        return [
            n for n, own in zip(self.roles.inputs, varies, strict=True) if own or n in self.doses
        ]

    @cached_property
    def taped(self) -> Taped:
        formula, varying = self.formula, self.varying_inputs
        return self._on_tape(piecewise.onward(formula, self._totals, varying, self.doses), varying)

    @cached_property
    def space(self) -> Space:
        unknowns, names = self.unknowns, self.unknowns.names
        layout = np.broadcast_to(unknowns.layout, (len(self.runs), len(unknowns.per_run)))
        return Space(
            layout=np.array(layout, dtype=np.intp, order="C"),
            order=np.argsort(~unknowns.per_run, kind="stable"),
            n_own=int(unknowns.per_run.sum()),
            low=unknowns.low[names].astype(float),
            high=unknowns.high[names].astype(float),
            greatest_knees=unknowns.small[names].astype(float),
        )

    def schedule(self, hold: Hold, dosing: list[Points] | None = None) -> Schedule:
        """`hold` says how the inputs go between two samples, as on a grid.

        The doses are those of the runs' own rows, unless `dosing` has others.
        """
        taped = self.taped
        schedule = make_schedule(self.runs, self.origins, taped.sources, taped.n_undelayed, hold)
        return with_jumps(schedule, taped.doses, dosing or self.runs)

    def shooting(self, schedule: Schedule) -> Shooting:
        shooting: Shooting
        if self._totals.sensors or self.formula.resting or schedule.times.min() < 0:
            settler, openings = self.settler(schedule), self._openings(schedule)
            shooting = Stitched(schedule, self._onward, self._back, settler, self._totals, openings)
        else:
            shooting = self._onward(schedule)
        return ByDifferences(shooting) if self.taped.has_hidden_steps else shooting

    def settler(self, schedule: Schedule) -> Settler | None:
        formula = self.formula
        if not formula.resting:
            return None
        places = list(map(formula.states.index, formula.resting))
        return Settler(
            self._settling.program, schedule, self.space.layout, self.state_sizes, places
        )

    def _onward(self, schedule: Schedule) -> Forward:
        return Forward(self.taped.program, schedule, self.space.layout, self.state_sizes)

    def _back(self, schedule: Schedule) -> Forward:
        taped = self._backward
        mirrored = without_events(schedule)._replace(origins=-schedule.origins)
        mirrored = with_jumps(mirrored, taped.doses, self.runs)
        return Forward(taped.program, mirrored, self.space.layout, self.state_sizes)

    def _openings(self, schedule: Schedule) -> Floats:
        """On the schedule's clock. A sensor without a total opens as it closes."""
        openings = np.repeat(schedule.times[:, None], len(self.roles.sensors), axis=1)
        for run, (windows, origin) in enumerate(zip(self.windows, schedule.origins, strict=True)):
            own = slice(*schedule.edges[run : run + 2])
            for j, edges in windows.items():
                openings[own, j] = openings_at(schedule.times[own], edges - origin)
        return openings

    @cached_property
    def _totals(self) -> Totals:
        return Totals(readings(self.formula, self.roles))

    @cached_property
    def _backward(self) -> Taped:
        system = piecewise.back(self.formula, self._totals)
        in_rates = names_in(system.rates.values())
        return self._on_tape(system, [name for name in self.varying_inputs if name not in in_rates])

    @cached_property
    def _settling(self) -> Taped:
        return self._on_tape(piecewise.settling(self.formula, self.guesses), [])

    def _on_tape(self, system: piecewise.Piecewise, varying: list[str]) -> Taped:
        unknowns = unknown_names(self.formula, self.roles)
        return put_on_tape(system, unknowns, self.roles.inputs, varying, self.formula.delays)


def _start_time(formula: Formula) -> float | None:
    return next((time for time, _ in formula.starts.values()), None)


def _guesses(formula: Formula, roles: Roles, record: Record, sizes: Floats) -> Floats:
    """A state that is read begins at its first reading, which picks among several rests.

    None begins at zero, which is so often an unstable rest.
    """
    guesses, table = sizes.copy(), record.readings
    for j, reading in enumerate(readings(formula, roles)):
        if reading.is_Symbol and reading.name in formula.resting:
            i = formula.states.index(reading.name)
            guesses[i] = table[np.isfinite(table[:, j]), j][0] or sizes[i]
    return guesses
