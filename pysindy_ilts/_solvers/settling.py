"""States at rest, found by letting them settle. So a rest that is found is a stable one."""

import numpy as np

from .._typing import Floats, Indices
from .compiled.run import Schedule
from .shooting import Forward, Program

# Times the record's length. A state that takes longer to settle is a constant for all it shows.
SETTLING_TIME = 1e8
# It has settled if the second half of that time moves it by fewer tolerances than this, which
# covers the solver's own error; or by less than the second share, which covers its rounding.
SETTLED, LEAST_SHARE = 100.0, 1e-9
NEARLY_ZERO = 1e-3  # of its expected size: a rest at zero has no size of its own
PATIENCE = 3  # times the steps of a run: the approach to rest spans many decades of time


class Settler:
    """The `program` has the resting states as its sensors, at these `places` among all states."""

    def __init__(
        self,
        program: Program,
        schedule: Schedule,
        layout: Indices,
        state_sizes: Floats,
        places: list[int],
    ) -> None:
        n_runs, self._places = len(layout), places
        end = SETTLING_TIME * (np.abs(schedule.times).max() or 1.0)
        self._least = NEARLY_ZERO * state_sizes[places]
        twice = without_events(schedule)._replace(
            edges=2 * np.arange(n_runs + 1),
            times=np.tile([end / 2, end], n_runs),
            inputs=np.repeat(schedule.start_inputs, 2, axis=0),
            rows=np.zeros(2 * n_runs, dtype=np.intp),
        )
        self.shooting = Forward(program, twice, layout, state_sizes)

    def rests(
        self, unknowns: Floats, sizes: Floats, tolerance: float, most_steps: int
    ) -> Floats | None:
        """Each run's extended state, with zeros for the others. None if one does not settle."""
        shooting = self.shooting
        if not shooting.solve(unknowns, sizes, tolerance, PATIENCE * most_steps):
            return None
        halfway, last = shooting.readings[::2], shooting.readings[1::2]
        allowed = max(SETTLED * tolerance, LEAST_SHARE) * (np.abs(last[..., 0]) + self._least)
        if not (np.abs(last[..., 0] - halfway[..., 0]) <= allowed).all():
            return None
        rests = np.zeros((len(last), shooting.states.shape[1], last.shape[2]))
        rests[:, self._places] = last
        return rests.reshape(len(last), -1)


def without_events(schedule: Schedule) -> Schedule:
    """The inputs stay as they are at the start, and nothing jumps."""
    none = np.zeros((len(schedule.origins), 0), dtype=np.intp)
    return schedule._replace(first_pieces=none, first_jumps=none)
