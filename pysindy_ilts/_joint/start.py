"""The first guess of the states: each sensor's own robust spline."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from .._smoothing.rejection import CUT
from .._smoothing.repeats import stale_repeats
from .._smoothing.sensor import FEWEST_READINGS, repair_sensor
from .._typing import Floats, Mask
from .grid import Grid
from .motion import measure

PAUSE = 3  # times the steps around it: more than uneven time stamps or a lost sample explain


@dataclass(frozen=True)
class Trajectory:
    t: Floats
    readings: Floats  # (n_samples, n_sensors): NaN where there is none
    inputs: Floats  # (n_samples, n_inputs)


def start(trajectories: list[Trajectory], order: int, periods: Floats) -> tuple[Grid, Floats, Mask]:
    """The grid, the states on it, and the readings that the splines kept."""
    readings, states, kept = (
        np.vstack(tables)
        for tables in zip(*(_smooth(run, order, periods) for run in trajectories), strict=True)
    )
    lengths = np.concatenate([np.append(np.diff(run.t), 0) for run in trajectories])[:-1]
    inputs = np.vstack([run.inputs for run in trajectories])
    grid = Grid(lengths, np.arange(len(inputs)), readings, periods, inputs)
    # Nothing is known of a pause in which a state can cross its whole spread.
    motion = measure(grid, states)
    usual = median_filter(lengths, 9, mode="mirror")
    pauses = lengths > np.maximum(PAUSE * usual, (motion.spread / motion.rate).min())
    return replace(grid, lengths=lengths * ~pauses), states, kept


def _smooth(run: Trajectory, order: int, periods: Floats) -> tuple[Floats, Floats, Mask]:
    readings, sensors = run.readings.copy(), []
    for y, period in zip(readings.T, periods, strict=True):
        present = np.isfinite(y)
        sensors.append(repair_sensor(run.t, y, present, None, CUT, period=period))
        # The repeats of a stuck, clipped or held sensor are no readings, however well they fit.
        stale = stale_repeats(y, present, CUT)
        if (present & ~stale).sum() >= FEWEST_READINGS:
            y[stale] = np.nan
    curves = [s.x for s in sensors] + [s.x_dot for s in sensors if order == 2]
    return readings, np.column_stack(curves), np.column_stack([s.kept for s in sensors])
