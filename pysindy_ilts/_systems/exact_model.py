"""A formula and a record's runs, ready to be solved exactly. Importing this loads Numba."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data.record import Record
from .._formula import Formula, Roles
from .._formula.formula import names_in
from .._solvers.compiled.damped_step import Space
from .._solvers.compiled.run import Schedule
from .._solvers.schedule import make_schedule
from .._solvers.shooting import Shooting
from .._typing import Floats
from .parameters import Parameters
from .system import Points
from .taped import Taped, put_on_tape, unknown_names


def can_be_solved_forward(formula: Formula, record: Record) -> bool:
    """Whether all written starts are at one time, which no run's first sample precedes."""
    times = {time for time, _ in formula.starts.values()}
    return len(times) <= 1 and all(time <= t[0] for time in times for t in record.times)


@dataclass(frozen=True)
class ExactModel:
    """The *unknowns* are the parameters, and then each run's starts that are not written."""

    formula: Formula
    roles: Roles
    runs: list[Points]  # the times and the inputs of each run's samples
    unknowns: Parameters
    state_sizes: Floats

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
        return cls(formula, roles, runs, Parameters(knees, low, high, own, len(runs)), state_sizes)

    @property
    def undelayed_inputs_vary(self) -> bool:
        """Whether it matters to the rates how the inputs go between two samples."""
        varying = {self.roles.inputs[j] for j in self.varying_inputs}
        return bool(varying & names_in(self.formula.rates.values()))

    @cached_property
    def origins(self) -> Floats:
        """The time at which each run starts."""
        written = [time for time, _ in self.formula.starts.values()]
        return np.array([written[0] if written else run.times[0] for run in self.runs])

    @cached_property
    def varying_inputs(self) -> list[int]:
        varies = np.any([(run.inputs != run.inputs[0]).any(axis=0) for run in self.runs], axis=0)
        return np.flatnonzero(varies).tolist()

    @cached_property
    def taped(self) -> Taped:
        return put_on_tape(self.formula, self.roles, self.varying_inputs)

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

    def schedule(self, hold: int | None) -> Schedule:
        """`hold` says how the inputs go between two samples, as on a grid."""
        sources, n_undelayed = self.taped.sources, len(self.varying_inputs)
        return make_schedule(self.runs, self.origins, sources, n_undelayed, hold)

    def shooting(self, schedule: Schedule) -> Shooting:
        return Shooting(
            self.taped.tape, schedule, self.space.layout, self.state_sizes, self.taped.jumps
        )
