"""How far the equations may fail: a little everywhere, and more where they are disturbed."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._solvers.collocation import Steps
from .._solvers.elimination import LeaveOneOut
from .._solvers.iterate import Iterate
from .._solvers.scales import Scales
from .._typing import TINY, Floats

# At first the states may stray this share of their spread from the readings: enough to let go of
# what a spline took for signal, and too little to lose the motion.
FIRST_SCATTER = 0.03
# The most that the level changes in a round, so that the states and the terms can keep up.
ANNEALING = 5.0
# A disturbance gets the variance that leaves its errors this mean square. At 1, the likeliest
# value, half of the needless ones would stay; chance passes 3 once in twelve.
MEAN_SQUARE = 3.0
SMOOTHING = 5  # steps: an error that changes its sign is no sign of calm


class Role(Enum):
    """What the process noise stands for."""

    VANISHING = auto()  # the equations are exact, and it is only on its way to zero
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
        return np.maximum(self.level, self.extra)

    def of_steps(self, at: Iterate, steps: Steps) -> Floats:
        """The variances of the defects."""
        system, h = at.system, at.grid.lengths[:, None]
        variances = np.empty(steps.defects.shape)
        # An input jumps somewhere in its step: up to half a step from where it is taken to.
        variances[:, system.driven] = (
            h * self.local + (steps.jump_effects[:, system.driven] / 2) ** 2
        )
        # A velocity that wanders at random leaves this much in the position.
        variances[:, system.positions] = variances[:, system.velocities] * h**2 / 12
        return variances

    def least_noise(self, at: Iterate, gains: Floats) -> Floats:
        """The readings' variance at which the states obey the equations for a whole horizon.

        Readings never count as more precise than this. Otherwise the states would follow every
        short fault of a precise sensor, and the terms would be chosen to explain those.
        `gains` are the mean squares of the sensors' derivatives by the states.
        """
        drift = self.level * self.horizon ** (2 * at.system.orders)
        drift *= self.role is Role.MODEL_ERROR
        return gains[:, at.system.lowest] @ drift / at.grid.timeline.intervals


def first_process_noise(at: Iterate, scales: Scales, noise: Floats) -> ProcessNoise:
    """`noise` is each state's share of the readings' variance, in its own units."""
    horizon, lowest = _horizon(at, scales, scales.rate), at.system.lowest
    # A rest of more than half the record makes the spread far smaller than the motion.
    spread = scales.spread / min(2 * scales.activity.mean(), 1)
    scatter = np.maximum(noise, (FIRST_SCATTER * spread) ** 2)[lowest]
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
    if process.role is Role.VANISHING:
        return replace(
            process,
            level=np.maximum(process.level / ANNEALING**2, np.minimum(floor, process.level)),
        )
    forcing = process.role is Role.RANDOM_FORCE
    variances = steps.variances[:, at.system.driven]
    squares = steps.errors[:, at.system.driven] ** 2 / variances
    # A step tells of the level by the share of its variance that the level makes up (MacKay's
    # rule). Rest tells nothing, since any equations hold there.
    weights = (
        (at.grid.lengths * (1 if forcing else scales.activity))[:, None] * process.level / variances
    )
    weights *= process.extra == 0
    count = weights.sum(axis=0) + TINY
    ratio = (weights * np.minimum(squares, 3**2)).sum(axis=0) / count
    if forcing:
        return replace(
            process, level=np.maximum(process.level * ratio.clip(1 / ANNEALING, ANNEALING), floor)
        )
    # Less two standard errors. The ratio answers to the level's square root, so it is squared.
    change = (ratio / (1 + 2 / np.sqrt(count))) ** 2
    level = process.level * change.clip(1 / ANNEALING, ANNEALING)

    # A horizon that is too short lets the states follow a pulse, so it must be full grown before
    # anything counts as a disturbance. It grows gradually, and at the same `least_noise`.
    wanted = _horizon(at, scales, rate)
    horizon = np.minimum(wanted, 2 * process.horizon)
    level *= np.minimum(process.horizon / horizon, 1) ** (2 * at.system.orders)
    level = np.maximum(level, floor)

    needed = uniform_filter1d(squares * process.local, SMOOTHING, axis=0)
    by_chance = 2 * np.log(squares.size) + 2  # the largest square, in nine records of ten
    enters = admit & (horizon == wanted) & (needed > by_chance * np.maximum(process.level, level))
    stays = (process.extra > 0) & (needed > 2 * MEAN_SQUARE * level)
    extra = needed / MEAN_SQUARE * (enters | stays)
    return replace(process, level=level, extra=extra, horizon=horizon)


def _intervals(at: Iterate) -> Floats:
    """For each equation, the time between two readings of it; if it is hidden, of anything."""
    intervals, reads = at.grid.timeline.intervals, at.system.reads[:, at.system.lowest]
    return np.where(reads | ~reads.any(axis=0), intervals[:, None], np.inf).min(axis=0)


def _horizon(at: Iterate, scales: Scales, rate: Floats) -> Floats:
    times = scales.spread / np.maximum(rate, scales.spread / at.grid.duration)
    return np.maximum(times[at.system.driven], _intervals(at) / 2)
