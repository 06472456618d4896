"""Pictures of readings, kept and rejected, and of the curve through them."""

from __future__ import annotations

from datetime import date, timedelta
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from .. import _validation as checks
from .._repair import Period, RepairResult
from .._typing import Floats, Mask
from . import _style as style
from ._arguments import findings, trajectories

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PAUSE = 5  # times the steps around it: a straight line across would pass for fitted motion


def plot_fit(model: Any, x: Any, t: Any, *, sensor: int | str | None = None, ax: Any = None) -> Any:
    """Draw the readings, kept and rejected, the fitted states, and the disturbances shaded.

    `model` is a fitted `TrimmedSINDy`; `x` and `t` are what it was fitted on. Several
    trajectories are drawn one after another. Crosses that are far off the scale sit on its edge.
    A reading that wraps is drawn on the turn nearest the fitted state.

    Each sensor gets a panel, unless `sensor` picks one by name or column. `ax` is one axes for
    each, or one for all. Like ``plt.subplots``, it returns one axes or an array of several.
    """
    names = findings(model, "plot_trajectory").sensors
    tables, given = trajectories(x, t)
    states, rejected, disturbed = (
        [part.reshape(len(part), -1) for part in (each if isinstance(each, list) else [each])]
        for each in (model.x_, model.outlier_mask_, model.disturbance_mask_)
    )
    _check_record(x, tables, rejected, names)
    columns = _columns(sensor, names)
    times = [checks.as_times(time, len(table)) for time, table in zip(given, tables, strict=True)]
    periods = checks.as_periods(model.period, len(names))
    readings, curves, bad = np.vstack(tables), np.vstack(states), np.vstack(rejected)
    present = np.isfinite(readings)

    panels = _panels(ax, len(columns))
    for panel, own in zip(panels, np.array_split(columns, len(panels)), strict=True):
        placed = _time_axis(panel, times, given[0])
        time, breaks = np.concatenate(placed), _breaks(placed)
        dots = [_nearest_turn(readings[:, j], curves[:, j], float(periods[j])) for j in own]
        kept = [y[present[:, j] & ~bad[:, j]] for y, j in zip(dots, own, strict=True)]
        low, high = style.limits(np.concatenate([*kept, curves[:, own].ravel()]))
        entries = {}
        for k, (y, j) in enumerate(zip(dots, own, strict=True)):
            panel.plot(time[~bad[:, j]], y[~bad[:, j]], ".", color="0.55", markersize=4)
            crossed = bad[:, j] & present[:, j]
            style.crosses(panel, time[crossed], y[crossed].clip(low, high), None)
            line = (np.insert(values, breaks, np.nan) for values in (time, curves[:, j]))
            panel.plot(*line, color=style.colour(k), linewidth=1.2)
            entries["kept"], entries["rejected"], fitted = panel.lines[-3:]
            entries["fitted" if len(own) == 1 else f"fitted {names[j]}"] = fitted
        for run, marks in zip(placed, disturbed, strict=True):
            for span in _spans(run, marks[:, 0]):
                entries["disturbed"] = panel.axvspan(*span, color=style.DISTURBED, alpha=0.5)
        style.set_limits(panel, low, high)
        wraps = ", unwrapped" if np.isfinite(periods[own]).any() else ""
        panel.set_ylabel((names[own[0]] if len(own) == 1 else "state") + wraps, **style.PLAIN)
        if panel is panels[0]:
            style.with_legend_above(panel, list(entries.values()), list(entries))
            for text in panel.get_legend().texts:
                text.set(**style.PLAIN)
        if ax is None:
            panel.label_outer()
    return panels[0] if len(panels) == 1 else np.array(panels)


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

    `result` is ``repair(x, t)`` of one trajectory. The curve is left out in long gaps.
    With the `period` that `repair` was given, each reading is drawn on the turn nearest the curve.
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
    readings = _nearest_turn(readings, curve, checks.as_periods(period, n_sensors)[sensor])
    masks = result.outlier_mask, result.gap_mask
    rejected, in_gap = (mask.reshape(n_samples, -1)[:, sensor] for mask in masks)
    time = checks.as_times(t, n_samples)
    low, high = style.limits(curve)

    ax = style.axes(ax)
    ax.plot(time[~rejected], readings[~rejected], ".", color="0.55", markersize=4, label="kept")
    ax.plot(time, np.where(in_gap, np.nan, curve), color=style.COLOURS[0], label="repaired")
    shown = rejected & np.isfinite(readings)
    style.crosses(ax, time[shown], readings[shown].clip(low, high), label="rejected")
    ax.set(xlabel="time", ylabel=f"sensor {sensor}")
    style.set_limits(ax, low, high)
    return style.with_legend_above(ax)


def _check_record(x: Any, tables: list[Floats], masks: list[Mask], names: list[str]) -> None:
    given, fitted = (", ".join(str(part.shape) for part in parts) for parts in (tables, masks))
    if given != fitted:
        raise ValueError(
            f"x has shape {given}, but the model was fitted on {fitted}. Pass the same x and t as "
            "to fit; to see a part, use sensor= or set the axes' xlim."
        )
    columns = list(getattr(x[0] if checks.is_list_of_trajectories(x) else x, "columns", names))
    if columns != names and set(columns) == set(names):
        raise ValueError(f"x has the columns {columns}; pass them in the fit's order, {names}.")


def _columns(sensor: Any, names: list[str]) -> list[int]:
    if sensor is None:
        return list(range(len(names)))
    if isinstance(sensor, str) and sensor in names:
        return [names.index(sensor)]
    if isinstance(sensor, Integral) and sensor in range(len(names)):
        return [int(sensor)]
    raise ValueError(
        f"sensor={sensor!r} must be one of {names}, or a column of x from 0 to {len(names) - 1}."
    )


def _panels(ax: Any, count: int) -> list[Any]:
    if ax is None:
        return style.panels(count, height=max(4, 1 + 1.6 * count))
    panels = list(np.ravel(ax))
    if len(panels) not in (1, count) or not all(hasattr(panel, "axvspan") for panel in panels):
        raise ValueError(
            f"ax holds {len(panels)} {type(next(iter(panels), ax)).__name__}, for {count} "
            "sensor(s). Pass one matplotlib axes for each, or one for all."
        )
    return panels


def _time_axis(ax: Axes, times: list[Floats], given: Any) -> list[Floats]:
    """Label the axis, and place the samples on it. `given` is the first trajectory's `t`."""
    first = np.ravel(given)[0]
    dated = isinstance(first, date | np.datetime64)
    if dated and len(times) == 1:
        from matplotlib import dates

        zone = getattr(first, "tzinfo", None)
        ax.xaxis_date(zone)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator(), zone))
        ax.set_xlabel("time")
        return [dates.date2num(first) + times[0] / dates.SEC_PER_DAY]
    unit = " (s)" if dated or isinstance(first, timedelta | np.timedelta64) else ""
    ax.set_xlabel(f"time{unit}" + ", trajectories end to end" * (len(times) > 1))
    return style.end_to_end(ax, times)


def _nearest_turn(readings: Floats, curve: Floats, period: float) -> Floats:
    if np.isinf(period):
        return readings
    turns = np.round((readings - curve) / period)
    return readings - period * np.where(np.isfinite(turns), turns, 0)


def _breaks(times: list[Floats]) -> np.ndarray:
    """The samples that begin a trajectory or follow a pause."""
    marks = []
    for steps in map(np.diff, times):
        marks += [True, *(steps > PAUSE * median_filter(steps, 9, mode="mirror"))]
    return np.flatnonzero(marks)[1:]


def _spans(time: Floats, marks: Mask) -> Floats:
    """The start and end of each marked stretch."""
    edges = np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)
    return np.column_stack([time[edges[:, 0]], time[edges[:, 1] - 1]])
