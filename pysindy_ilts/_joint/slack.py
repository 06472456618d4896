"""How far the equations may fail: a little everywhere, and more where they are disturbed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._typing import TINY, Floats
from .elimination import Misses
from .grid import Grid
from .motion import Motion
from .steps import Steps

# At first the states may stray this share of their spread from the readings: enough to let go of
# what a spline took for signal, and too little to lose the motion.
FIRST_SCATTER = 0.03
# The most that the level changes in a round, so that the states and the terms can keep up.
COOLING = 5.0
# A disturbance gets the slack that leaves its misses this mean square. At 1, the likeliest
# value, half of the needless ones would stay; chance passes 3 once in twelve.
STRAIN = 3.0
SMOOTHING = 5  # steps: a miss that changes its sign is no sign of calm


@dataclass(frozen=True)
class Slack:
    """The variance of a step's defect, over the step's length. One column an equation."""

    level: Floats  # (n_equations,): everywhere
    extra: Floats  # (n_steps, n_equations): in a disturbance, and else 0
    horizon: Floats  # (n_equations,): the time in which the equation moves its state by its spread
    order: int

    @property
    def local(self) -> Floats:
        return np.maximum(self.level, self.extra)

    def of_steps(self, grid: Grid, steps: Steps) -> Floats:
        """The variances of the defects."""
        h, m = grid.lengths[:, None], len(self.level)
        # An input jumps somewhere in its step: up to half a step from where it is taken to.
        variances = h * self.local + (steps.jolts[:, -m:] / 2) ** 2
        # A velocity that wanders at random leaves this much in the position.
        return np.hstack([variances * h**2 / 12, variances]) if self.order == 2 else variances

    def least_noise(self, grid: Grid) -> Floats:
        """The readings' variance at which the states obey the equations for a whole horizon.

        Readings never count as more precise than this. Otherwise the states would follow every
        short fault of a precise sensor, and the terms would be chosen to explain those.
        """
        return self.level * self.horizon ** (2 * self.order) / grid.intervals


def first_slack(grid: Grid, motion: Motion, noise: Floats, order: int) -> Slack:
    m = len(noise)
    horizon = _horizon(grid, motion, motion.rate)
    # A rest of more than half the record makes the spread far smaller than the motion.
    spread = motion.spread[:m] / min(2 * motion.activity.mean(), 1)
    scatter = np.maximum(noise, (FIRST_SCATTER * spread) ** 2)
    level = scatter * grid.intervals / horizon ** (2 * order)
    return Slack(level, np.zeros((len(grid.lengths), m)), horizon, order)


def revise(
    slack: Slack,
    misses: Misses,
    grid: Grid,
    motion: Motion,
    rate: Floats,
    floor: Floats,
    *,
    admit: bool,
) -> Slack:
    """Move towards the least slack, above `floor`, that the steps' `misses` do not refute.

    `rate` is the rms of the equations' rates. New disturbances enter only if `admit`.
    """
    m = len(slack.level)
    squares = misses.squares[:, -m:]
    # A step tells of the level by the share of its variance that the level makes up (MacKay's
    # rule). Rest tells nothing, since any equations hold there.
    telling = (grid.lengths * motion.activity)[:, None] * slack.level / misses.variances[:, -m:]
    telling *= slack.extra == 0
    count = telling.sum(axis=0) + TINY
    ratio = (telling * np.minimum(squares, 3**2)).sum(axis=0) / count
    # Less two standard errors. The ratio answers to the level's square root, so it is squared.
    change = (ratio / (1 + 2 / np.sqrt(count))) ** 2
    level = slack.level * change.clip(1 / COOLING, COOLING)

    # A horizon that is too short lets the states follow a pulse, so it must be full grown before
    # anything counts as a disturbance. It grows gradually, and at the same `least_noise`.
    wanted = _horizon(grid, motion, rate)
    horizon = np.minimum(wanted, 2 * slack.horizon)
    level = np.maximum(level * np.minimum(slack.horizon / horizon, 1) ** (2 * slack.order), floor)

    needed = uniform_filter1d(squares * slack.local, SMOOTHING, axis=0)
    by_chance = 2 * np.log(squares.size) + 2  # the largest square, in nine records of ten
    enters = admit & (horizon == wanted) & (needed > by_chance * np.maximum(slack.level, level))
    stays = (slack.extra > 0) & (needed > 2 * STRAIN * level)
    return replace(slack, level=level, extra=needed / STRAIN * (enters | stays), horizon=horizon)


def _horizon(grid: Grid, motion: Motion, rate: Floats) -> Floats:
    times = motion.spread / np.maximum(rate, motion.spread / grid.duration)
    return np.maximum(times[-len(grid.periods) :], grid.intervals / 2)
