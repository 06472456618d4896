"""A solution from several calls of the integrator: to a rest, onward, and back from the start."""

from collections.abc import Callable

import numpy as np

from .._systems.totals import Totals
from .._typing import Floats, Indices, Mask
from .compiled.run import Schedule
from .settling import Settler
from .shooting import Forward, Shooting


class Stitched(Shooting):
    """`onward` and `back` make a solver for each side of the start, from its schedule.

    `openings` say when each sensor began to add up what it reads at each sample, on the schedule's
    clock. The solvers report then too, and their outputs are the parts of the `totals`.
    """

    def __init__(
        self,
        schedule: Schedule,
        onward: Callable[[Schedule], Forward],
        back: Callable[[Schedule], Forward],
        settler: Settler | None,
        totals: Totals,
        openings: Floats,
    ) -> None:
        self.schedule, self._settler, self._totals = schedule, settler, totals
        n_samples = len(schedule.times)
        # The reports: all samples, and then all openings of each sensor that has a total.
        times = np.append(schedule.times, openings[:, totals.sensors].T)
        earlier = times < 0
        self._sides = [_Side(schedule, times, ~earlier, onward)]
        if earlier.any():
            self._sides.append(_Side(schedule, -times, earlier, back))
        first = self._sides[0].shooting
        self.layout = first.layout
        self._states = np.zeros((len(times), first.states.shape[1]))
        self._parts = np.zeros((len(times), *first.readings.shape[1:]))
        self.states = self._states[:n_samples]
        self.readings = np.zeros((n_samples, openings.shape[1], first.readings.shape[2]))

    def solve(self, unknowns: Floats, sizes: Floats, tolerance: float, most_steps: int) -> bool:
        used = [side.shooting for side in self._sides]
        if self._settler:
            rests = self._settler.rests(unknowns, sizes, tolerance, most_steps)
            if rests is None:
                self.n_reached, self.time_reached = 0, 0.0
                self.work += self._settler.shooting.n_steps * self._parts.shape[2]
                return False
            for shooting in used:
                shooting.rests = rests
            used.append(self._settler.shooting)
        arrived, self.n_reached = True, len(self.states)
        for side in self._sides:
            shooting = side.shooting
            if not shooting.solve(unknowns, sizes, tolerance, most_steps):
                missed = side.reports[side.places >= shooting.n_reached] % len(self.states)
                arrived, self.n_reached = False, missed.min(initial=self.n_reached)
                self.time_reached = shooting.time_reached
            self._states[side.reports] = shooting.states[side.places]
            self._parts[side.reports] = shooting.readings[side.places]
        self.n_steps = sum(shooting.n_steps for shooting in used)
        self.work = max(self.work, sum(shooting.work for shooting in used))
        parts = self._parts.reshape(-1, len(self.states), *self._parts.shape[1:])
        self._totals.combine(parts[0], parts[1:], self.readings)
        return arrived


class _Side:
    """The `own` reports, at these `times` from the start. `places` are theirs in the solution."""

    def __init__(
        self, schedule: Schedule, times: Floats, own: Mask, solver: Callable[[Schedule], Forward]
    ) -> None:
        self.reports = np.flatnonzero(own)
        samples, n_runs = self.reports % len(schedule.times), len(schedule.origins)
        # Each run reports at its start too, as it may have no other report on this side.
        runs = np.append(np.searchsorted(schedule.edges, samples, "right") - 1, range(n_runs))
        times = np.append(times[own], np.zeros(n_runs))
        rows = np.append(schedule.rows[samples], np.full(n_runs, -1))
        order = np.lexsort((rows, times, runs))
        self.places: Indices = np.argsort(order)[: len(samples)]
        self.shooting = solver(
            schedule._replace(
                edges=np.searchsorted(runs[order], np.arange(n_runs + 1)),
                times=times[order],
                inputs=np.vstack([schedule.inputs[samples], schedule.start_inputs])[order],
                rows=rows[order],
            )
        )
