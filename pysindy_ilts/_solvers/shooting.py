"""The solution of the equations from each run's start, with its derivatives by the unknowns."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Indices
from .compiled.integrator import integrate
from .compiled.jumps import Pending
from .compiled.run import NOW, SAMPLE, Accuracy, Schedule, Workspace
from .compiled.tape import Moments, Tape

# A decaying state is followed until it is the tolerance to this power of its peak: for twelve
# decades at a tolerance of 1e-8. Following it further would cost steps, and show in no reading.
DEPTH_POWER = 1.5
# Of an unknown's size, where derivatives are differences. Their error is its square, and the
# solution's own error over it.
DIFFERENCE = 1e-4
DIFFERENCE_TOLERANCE = 1e-8
OPERATIONS_PER_ENTRY = 10  # of the extended state in a stage, about


class Program(NamedTuple):
    """All that the integrator reads of a formula."""

    tape: Tape
    moments: Moments
    constants: Floats  # the registers' contents before anything is put in


class Shooting(ABC):
    """Each call of `solve` writes over the arrays `states` and `readings`.

    Run r has the unknowns at the places `layout[r]`.
    """

    schedule: Schedule
    layout: Indices
    states: Floats  # (n_samples, n_states)
    readings: Floats  # for each sample and sensor, what it reads and then that one's derivatives
    n_steps = 0  # of the last solution
    work = 0  # of all solutions so far, in operations
    n_reached = 0  # the samples that the last solution got to
    time_reached = 0.0  # by the last solution, since its last run began

    @abstractmethod
    def solve(self, unknowns: Floats, sizes: Floats, tolerance: float, most_steps: int) -> bool:
        """Whether it got through every run within `most_steps`. `sizes` are the unknowns'."""


class Forward(Shooting):
    """One call of the integrator. No sample may precede its run's start.

    `state_sizes` are those of the formula's own states, which come first on the tape.
    """

    def __init__(
        self, program: Program, schedule: Schedule, layout: Indices, state_sizes: Floats
    ) -> None:
        self._program, self.schedule, self.layout = program, schedule, layout
        tape, n_series = program.tape, len(program.moments.lags.outputs)
        n_states, width = len(tape.rates.outputs), layout.shape[1] + 1
        n_samples, extended = len(schedule.times), n_states * width
        self._state_sizes = np.full(n_states, state_sizes.min(initial=1.0))
        self._state_sizes[: len(state_sizes)] = state_sizes
        self.states = np.zeros((n_samples, len(state_sizes)))
        self.readings = np.zeros((n_samples, len(tape.sensors.outputs), width))
        self.rests = np.zeros((len(layout), 0))  # what is added to each run's extended start
        self._work_per_step = (
            len(tape.rates.values) + len(tape.rates.slopes) + OPERATIONS_PER_ENTRY * extended
        )
        self._pending = Pending(np.zeros(n_series, dtype=np.intp), np.zeros(n_series * width))
        self._workspace = Workspace(
            registers=program.constants.copy(),
            state=np.zeros(extended),
            trial=np.zeros(extended),
            scratch=np.zeros((3, extended)),
            history=np.zeros((8, extended)),
            weights=np.zeros(extended),
            extremes=np.zeros((3, n_states)),
            matrices=np.zeros((2, n_states, n_states)),
            small=np.zeros((8, 8)),
            pivots=np.zeros(n_states, dtype=np.intp),
            pieces=np.zeros(len(tape.curves), dtype=np.intp),
            sizes=np.zeros(width - 1),
            clock=np.zeros(3),
            counts=np.zeros(3, dtype=np.intp),
            states=self.states,
            readings=self.readings.reshape(n_samples, -1),
        )

    def solve(self, unknowns: Floats, sizes: Floats, tolerance: float, most_steps: int) -> bool:
        workspace = self._workspace
        n_steps = integrate(
            self._program.tape,
            self._program.moments,
            self.schedule,
            workspace,
            self._pending,
            Accuracy(tolerance, tolerance**DEPTH_POWER, most_steps),
            np.ascontiguousarray(unknowns),  # another layout would be compiled anew
            sizes,
            self.layout,
            self._state_sizes,
            self.rests,
        )
        self.n_steps = abs(n_steps)
        self.work += self.n_steps * self._work_per_step + self.readings.size
        self.n_reached, self.time_reached = workspace.counts[SAMPLE], workspace.clock[NOW]
        return n_steps > 0


class ByDifferences(Shooting):
    """The derivatives are central differences, which see the steps that the tape's own miss."""

    def __init__(self, inner: Shooting) -> None:
        self._inner, self.schedule, self.layout = inner, inner.schedule, inner.layout
        self.states, self.readings = inner.states, inner.readings

    def solve(self, unknowns: Floats, sizes: Floats, tolerance: float, most_steps: int) -> bool:
        tolerance, slopes = min(tolerance, DIFFERENCE_TOLERANCE), []
        runs = np.repeat(np.arange(len(self.layout)), np.diff(self.schedule.edges))
        for places in self.layout.T:
            change, sides = np.zeros(len(unknowns)), []
            change[places] = DIFFERENCE * sizes[places]
            for moved in unknowns + change, unknowns - change:
                if not self._solve(moved, sizes, tolerance, most_steps):
                    return False
                sides.append(self.readings[..., 0].copy())
            slopes.append((sides[0] - sides[1]) / (2 * change[places][runs, None]))
        arrived = self._solve(unknowns, sizes, tolerance, most_steps)
        for j, slope in enumerate(slopes):
            self.readings[..., 1 + j] = slope
        return arrived

    def _solve(self, unknowns: Floats, sizes: Floats, tolerance: float, most_steps: int) -> bool:
        inner = self._inner
        arrived = inner.solve(unknowns, sizes, tolerance, most_steps)
        self.n_steps, self.work = inner.n_steps, inner.work
        self.n_reached, self.time_reached = inner.n_reached, inner.time_reached
        return arrived
