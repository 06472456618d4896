"""The solution of the equations from each run's start, with its derivatives by the unknowns."""

import numpy as np

from .._typing import Floats, Indices
from .compiled.integrator import integrate
from .compiled.run import NOW, SAMPLE, Accuracy, Schedule, Workspace
from .compiled.tape import Tape

# A decaying state is followed until it is the tolerance to this power of its peak: for twelve
# decades at a tolerance of 1e-8. Following it further would cost steps, and show in no reading.
DEPTH_POWER = 1.5
# Of an unknown's size, where derivatives are differences. Their error is its square, and the
# solution's own error over it.
DIFFERENCE = 1e-4
DIFFERENCE_TOLERANCE = 1e-8
OPERATIONS_PER_ENTRY = 10  # of the extended state in a stage, about


class Shooting:
    """Each call of `solve` writes over the arrays `states` and `readings`.

    Run r has the unknowns at the places `layout[r]`. With `by_differences`, the derivatives are
    central differences, which see jumps that the tape's own derivatives miss.
    """

    def __init__(
        self,
        tape: Tape,
        schedule: Schedule,
        layout: Indices,
        state_sizes: Floats,
        by_differences: bool = False,
    ) -> None:
        self._tape, self.schedule, self._layout = tape, schedule, layout
        self._state_sizes, self._by_differences = state_sizes, by_differences
        n_states, width, n_samples = len(state_sizes), layout.shape[1] + 1, len(schedule.times)
        self.states = np.zeros((n_samples, n_states))
        # For each sample and sensor, what it reads and then that reading's derivatives.
        self.readings = np.zeros((n_samples, len(tape.sensors.outputs), width))
        extended = n_states * width
        self.n_steps = 0  # of the last solution
        self.work = 0  # of all solutions so far, in operations
        self._work_per_step = (
            len(tape.rates.values) + len(tape.rates.slopes) + OPERATIONS_PER_ENTRY * extended
        )
        self._workspace = Workspace(
            registers=tape.constants.copy(),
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

    @property
    def n_reached(self) -> int:
        """The samples that the last solution got to."""
        return int(self._workspace.counts[SAMPLE])

    @property
    def time_reached(self) -> float:
        """By the last solution, since its last run began."""
        return float(self._workspace.clock[NOW])

    def solve(self, unknowns: Floats, sizes: Floats, tolerance: float, most_steps: int) -> bool:
        """Whether it got through every run within `most_steps`. `sizes` are the unknowns'."""
        if not self._by_differences:
            return self._solve(unknowns, sizes, tolerance, most_steps)
        tolerance, slopes = min(tolerance, DIFFERENCE_TOLERANCE), []
        runs = np.repeat(np.arange(len(self._layout)), np.diff(self.schedule.edges))
        for places in self._layout.T:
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
        accuracy = Accuracy(tolerance, tolerance**DEPTH_POWER, most_steps)
        n_steps = integrate(
            self._tape,
            self.schedule,
            self._workspace,
            accuracy,
            np.ascontiguousarray(unknowns),  # another layout would be compiled anew
            sizes,
            self._layout,
            self._state_sizes,
        )
        self.n_steps = abs(n_steps)
        self.work += self.n_steps * self._work_per_step + self.readings.size
        return n_steps > 0
