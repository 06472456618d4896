"""The picture of a repair: readings, kept and rejected, and the curve through them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _validation as checks
from .._data.times import as_times
from .._estimators.repair import Period, RepairResult
from .._typing import Floats
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_repair(
    result: RepairResult,
    x: ArrayLike,
    t: ArrayLike,
    *,
    sensor: int = 0,
    period: Period = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one sensor's readings, kept and rejected, and the curve that `repair` made of them.

    The curve is left out in long gaps.

    Parameters
    ----------
    result : RepairResult
        ``repair(x, t)`` of one trajectory.
    x, t : arrays
        What `repair` was given.
    sensor : int
        The column of `x` to draw.
    period : float, or one entry a sensor, optional
        As `repair` was given it. Each reading is then shifted by whole periods to lie nearest the
        curve.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib Axes

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from pysindy_ilts import repair
    >>> from pysindy_ilts.plotting import plot_repair
    >>> t = np.linspace(0, 4, 60)
    >>> x = np.exp(-0.5 * t) + np.random.default_rng(0).normal(0, 0.005, 60)
    >>> x[20] = 0
    >>> plot_repair(repair(x, t), x, t).get_ylabel()
    'sensor 0'
    >>> plt.close()
    """
    readings = checks.as_floats(x, "x")
    if isinstance(result.x, list) or result.x.shape != readings.shape:
        raise ValueError(
            f"result does not belong to x of shape {readings.shape}; pass repair(x, t) of one "
            "trajectory, with the same x and t."
        )
    n_samples, n_sensors = len(readings), readings[0].size
    if sensor not in range(n_sensors):
        raise ValueError(f"sensor={sensor!r} must be a column of x, from 0 to {n_sensors - 1}.")
    readings, curve = (v.reshape(n_samples, -1)[:, sensor] for v in (readings, result.x))
    readings = nearest_turn(readings, curve, checks.as_periods(period, n_sensors)[sensor])
    masks = result.outlier_mask, result.gap_mask
    rejected, in_gap = (mask.reshape(n_samples, -1)[:, sensor] for mask in masks)
    time = as_times(t, n_samples)
    low, high = style.limits(curve)

    ax = style.axes(ax)
    ax.plot(time[~rejected], readings[~rejected], ".", color="0.55", markersize=4, label="kept")
    ax.plot(time, np.where(in_gap, np.nan, curve), color=style.COLOURS[0], label="repaired")
    shown = rejected & np.isfinite(readings)
    style.crosses(ax, time[shown], readings[shown].clip(low, high), label="rejected")
    ax.set(xlabel="time", ylabel=f"sensor {sensor}")
    style.set_limits(ax, low, high)
    return style.with_legend_above(ax)


def nearest_turn(readings: Floats, curve: Floats, period: float) -> Floats:
    if np.isinf(period):
        return readings
    turns = np.round((readings - curve) / period)
    return readings - period * np.where(np.isfinite(turns), turns, 0)
