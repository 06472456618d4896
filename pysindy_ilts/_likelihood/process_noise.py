"""How far the equations may fail: a little everywhere, and more where they are disturbed."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._solvers.collocation import Steps
from .._solvers.elimination import LeaveOneOut
from .._solvers.iterate import Iterate
from .._solvers.scales import Scales
from .._typing import TINY, Floats, Mask

# At first the states may stray this share of their standard deviation from the readings: enough to
# let go of what a spline took for signal, and too little to lose the signal.
FIRST_NOISE_SHARE = 0.03
# The standard deviation is trusted if the states move for at least this share of the record. A
# longer rest makes it far smaller than their excursions, and it is scaled up in proportion.
ENOUGH_ACTIVITY = 0.5
SHORTEST_HORIZON = 0.5  # of the time between two readings, which can show nothing faster

# The most that the level changes in a round, so that the states and the terms can keep up.
LEVEL_FACTOR = 5.0
HORIZON_FACTOR = 2  # the most that a horizon grows in a round, so that the states can keep up
# In measuring the level, a step's error counts as at most this many standard deviations. A
# disturbance that has not been admitted yet would otherwise raise the level everywhere.
STEP_CUT = 3
# The level is this many standard errors below its estimate: the least that is not refuted.
LEVEL_SIGMAS = 2

# A disturbance gets the variance that leaves its errors this mean square. At 1, the likeliest
# value, half of the needless ones would stay; chance passes 3 once in twelve.
MEAN_SQUARE = 3.0
LEAST_DISTURBANCE = 2  # times the level: a disturbance whose variance falls below that is dropped
# The largest of n squared normal errors is near 2 log(n). This much more is passed by chance in
# about one record of ten, and a new disturbance must pass it.
CHANCE_MARGIN = 2
# The squared errors are averaged over so many steps, so that a disturbance does not end wherever
# its error passes through zero.
SMOOTHING = 5


class Role(Enum):
    """What the process noise stands for."""

    MODEL_ERROR = auto()  # for what the equations lack: as little as the record allows
    RANDOM_FORCE = auto()  # a random force on the system, as large as is likeliest


@dataclass(frozen=True)
class ProcessNoise:
    """The variance of a step's defect, over the step's length. One column an equation."""

    level: Floats  # (n_equations,): everywhere
    extra: Floats  # (n_steps, n_equations): in a disturbance, and else 0
    horizon: Floats  # (n_equations,): the time in which the equation moves its state by its spread
    role: Role = Role.MODEL_ERROR

    @property
    def local(self) -> Floats:
        """(n_steps, n_equations): what holds in each step."""
        return np.maximum(self.level, self.extra)

    def of_steps(self, at: Iterate, steps: Steps) -> Floats:
        """The variances of the defects."""
        system = at.system
        lengths = at.grid.lengths[:, None]
        variances = np.empty(steps.defects.shape)
        # An input jumps somewhere in its step: up to half a step from where it is taken to.
        of_jumps = (steps.jump_effects[:, system.driven] / 2) ** 2
        variances[:, system.driven] = lengths * self.local + of_jumps
        # A velocity that wanders at random between known ends is a Brownian bridge. If it gains
        # the variance v in a step of length h, the bridge's integral has the variance v h^2 / 12.
        variances[:, system.positions] = variances[:, system.velocities] * lengths**2 / 12
        return variances

    def least_reading_variance(self, at: Iterate, gains: Floats) -> Floats:
        """The readings' variance at which the states obey the equations for a whole horizon.

        Readings never count as more precise than this. Otherwise the states would follow every
        short fault of a precise sensor, and the terms would be chosen to explain those.
        `gains` are the mean squares of the sensors' derivatives by the states.
        """
        if self.role is not Role.MODEL_ERROR:
            return np.zeros(len(gains))
        # In a horizon H, a state of order n drifts by a variance of about level * H^(2n - 1). The
        # mean of the readings in that time has the variance noise * interval / H. Equate the two.
        drift = self.level * self.horizon ** (2 * at.system.orders)
        return gains[:, at.system.lowest] @ drift / at.grid.timeline.intervals


def first_process_noise(at: Iterate, scales: Scales, noise: Floats) -> ProcessNoise:
    """The level that makes `noise`, in each state's own units, the least reading variance."""
    horizon = _horizon(at, scales, scales.rate)
    spread = scales.spread / min(scales.activity.mean() / ENOUGH_ACTIVITY, 1)
    scatter = np.maximum(noise, (FIRST_NOISE_SHARE * spread) ** 2)[at.system.lowest]
    level = scatter * _intervals(at) / horizon ** (2 * at.system.orders)
    return ProcessNoise(level, np.zeros((len(at.grid.lengths), len(level))), horizon)


def revise(
    process: ProcessNoise,
    at: Iterate,
    steps: LeaveOneOut,
    scales: Scales,
    rate: Floats,
    floor: Floats,
    *,
    admit: bool,
) -> ProcessNoise:
    """Move towards the least level, above `floor`, that the errors of the `steps` do not refute.

    `rate` is the rms of the equations' rates. New disturbances enter only if `admit`.
    """
    variances = steps.variances[:, at.system.driven]
    squares = steps.errors[:, at.system.driven] ** 2 / variances
    if process.role is Role.RANDOM_FORCE:
        ratio, _ = _mean_square(process, squares, variances, at.grid.lengths)
        return replace(process, level=np.maximum(process.level * _limited(ratio), floor))

    # A rest says nothing of the model's error, since any equations hold there.
    ratio, count = _mean_square(process, squares, variances, at.grid.lengths * scales.activity)
    # The ratio varies about as the inverse square root of the level, so the change is its square.
    change = (ratio / (1 + LEVEL_SIGMAS / np.sqrt(count))) ** 2
    level = process.level * _limited(change)

    # The horizon grows gradually, and the level falls with it so that the readings' least
    # variance stays the same.
    full_horizon = _horizon(at, scales, rate)
    horizon = np.minimum(full_horizon, HORIZON_FACTOR * process.horizon)
    level *= np.minimum(process.horizon / horizon, 1) ** (2 * at.system.orders)
    level = np.maximum(level, floor)

    # A horizon that is too short lets the states follow a pulse, so it must be full grown before
    # anything counts as a disturbance.
    extra = _extra(process, squares, level, may_enter=admit & (horizon == full_horizon))
    return replace(process, level=level, extra=extra, horizon=horizon)


def _mean_square(
    process: ProcessNoise, squares: Floats, variances: Floats, lengths: Floats
) -> tuple[Floats, Floats]:
    """The mean of the undisturbed `squares`, which is 1 at the right level, and its count of steps.

    A step counts by the share of its error's variance that the level makes up (MacKay's rule).
    """
    weights = lengths[:, None] * process.level / variances
    weights *= process.extra == 0
    count = weights.sum(axis=0) + TINY
    return (weights * np.minimum(squares, STEP_CUT**2)).sum(axis=0) / count, count


def _limited(change: Floats) -> Floats:
    return change.clip(1 / LEVEL_FACTOR, LEVEL_FACTOR)


def _extra(process: ProcessNoise, squares: Floats, level: Floats, may_enter: Mask) -> Floats:
    """The process noise of the disturbances, beside the new `level`."""
    needed = uniform_filter1d(squares * process.local, SMOOTHING, axis=0)
    by_chance = 2 * np.log(squares.size) + CHANCE_MARGIN
    enters = may_enter & (needed > by_chance * np.maximum(process.level, level))
    stays = (process.extra > 0) & (needed > LEAST_DISTURBANCE * MEAN_SQUARE * level)
    return needed / MEAN_SQUARE * (enters | stays)


def _intervals(at: Iterate) -> Floats:
    """For each equation, the time between two readings of it; if it is hidden, of anything."""
    reads = at.system.reads[:, at.system.lowest]
    hidden = ~reads.any(axis=0)
    return np.where(reads | hidden, at.grid.timeline.intervals[:, None], np.inf).min(axis=0)


def _horizon(at: Iterate, scales: Scales, rate: Floats) -> Floats:
    """The time in which each equation's `rate` moves its state by its spread, within the record."""
    times = scales.spread / np.maximum(rate, scales.spread / at.grid.duration)
    return np.maximum(times[at.system.driven], SHORTEST_HORIZON * _intervals(at))
