"""The picture of a fitted model on its record."""

from __future__ import annotations

from datetime import date, timedelta
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.masks import stretches
from .._data.origins import times_since
from .._data.record import Record
from .._results.forecast import Forecast
from .._typing import Floats
from . import _style as style
from ._arguments import result_of
from ._readings import nearest_turn
from ._runs import Run, hidden_states, runs_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_fit(
    model: Any,
    x: Any,
    t: Any,
    *,
    sensor: int | str | None = None,
    forecast: Forecast | None = None,
    ax: Any = None,
) -> Any:
    """Draw the readings, kept and rejected, the fitted curves, and the disturbances shaded.

    Each sensor gets a panel, and so does each hidden state of a formula. Crosses that are far off
    the scale sit on its edge. A reading that wraps is drawn on the turn nearest the curve.

    Parameters
    ----------
    model : fitted TrimmedSINDy or TrimmedODE
    x, t
        What it was fitted on. A table's columns count by their names, and `t` may name one.
        Several runs are drawn one after another.
    sensor : str or int, optional
        The name or the place of the one sensor, or hidden state, to draw.
    forecast : result of ``model.forecast``, optional
        Its mean and its band are drawn too, with the run that it continues.
    ax : matplotlib Axes, or an array of them, optional
        One for each panel, one for each sensor, or one for all sensors. By default, a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them if there are several

    References
    ----------
    .. [1] F. Amaral, G. N. Grapiglia and C. M. Oishi, "Robust Sparse Identification of Nonlinear
       Dynamics via Least Trimmed Squares", 2026.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import numpy as np
    >>> from pysindy_ilts import TrimmedODE
    >>> from pysindy_ilts.plotting import plot_fit
    >>> t = np.linspace(0, 4, 60)
    >>> x = np.exp(-0.5 * t) + np.random.default_rng(0).normal(0, 0.005, 60)
    >>> x[20] = 0
    >>> model = TrimmedODE("x' = -k*x").fit({"x": x}, t)
    >>> ahead = model.forecast(np.linspace(4, 8, 50))
    >>> ax = plot_fit(model, {"x": x}, t, forecast=ahead)
    >>> [text.get_text() for text in ax.get_legend().texts]
    ['kept', 'rejected', 'fitted', 'forecast', '95% band']
    >>> plt.close()
    """
    result = result_of(model, "plot_trajectory")
    sensors = result.variables.sensors
    runs, names = runs_of(result, x, t), sensors + hidden_states(result)
    ahead = _forecast_times(result.record, forecast)
    columns = _columns(sensor, names)
    if sensor is None and ax is not None and np.size(ax) != len(names):
        columns = columns[: len(sensors)]
    periods = np.append(result.periods, np.full(len(names) - len(sensors), np.inf))
    extents = [np.unique(run.curve_times) for run in runs]
    if forecast is not None:
        extents[forecast.run] = np.union1d(extents[forecast.run], ahead)

    panels = _panels(ax, len(columns))
    for panel, own in zip(panels, np.array_split(columns, len(panels)), strict=True):
        unit, shifts = _time_axis(
            panel, extents, runs[0].given, t if isinstance(t, str) else "time"
        )
        times = [unit * run.times + shift for run, shift in zip(runs, shifts, strict=True)]
        lines = [unit * run.curve_times + shift for run, shift in zip(runs, shifts, strict=True)]
        curves = _joined([run.curves[:, own] for run in runs])
        dots = {j: _dots(runs, j, float(periods[j])) for j in own if j < len(sensors)}
        scale = [curves.ravel(), *(y[~bad] for y, bad in dots.values())]
        if forecast is not None:
            scale += [_in_view(forecast, j, curves) for j in dots]
        finite = np.concatenate(scale)
        low, high = style.limits(finite[np.isfinite(finite)])
        entries: dict[str, Any] = {}
        for k, j in enumerate(own):
            if j in dots:
                (y, bad), time = dots[j], np.concatenate(times)
                size = 4 if len(time) > 50 * len(runs) else 7
                panel.plot(time[~bad], y[~bad], ".", color="0.55", markersize=size)
                crossed = bad & np.isfinite(y)
                style.crosses(panel, time[crossed], y[crossed].clip(low, high), None)
                entries["kept"], entries["rejected"] = panel.lines[-2:]
                entries["rejected"].set_markersize(size - 0.5)
            (line,) = panel.plot(_joined(lines), curves[:, k], color=style.colour(k), linewidth=1.2)
            entries["fitted" if len(own) == 1 else f"fitted {names[j]}"] = line
            if forecast is not None and j in dots:
                placed = unit * ahead + shifts[forecast.run]
                entries |= _draw_forecast(panel, forecast, placed, j, style.colour(k), (low, high))
        for time, run in zip(times, runs, strict=True):
            for start, stop in stretches(run.disturbed):
                span = time[start], time[stop - 1]
                entries["disturbed"] = panel.axvspan(*span, color=style.DISTURBED, alpha=0.5)
        if dots:  # a hidden state needs no room for outliers
            style.set_limits(panel, low, high)
        label = (names[own[0]] if len(own) == 1 else "state") + " (hidden)" * (not dots)
        panel.set_ylabel(
            label + ", unwrapped" * bool(np.isfinite(periods[own]).any()), **style.PLAIN
        )
        if panel is panels[0]:
            style.with_legend_above(panel, list(entries.values()), list(entries))
            for text in panel.get_legend().texts:
                text.set(**style.PLAIN)
        if ax is None:
            panel.label_outer()
    return panels[0] if len(panels) == 1 else np.array(panels)


def _dots(runs: list[Run], j: int, period: float) -> tuple[Floats, np.ndarray]:
    """One sensor's readings in all runs, and which were rejected."""
    dots = [nearest_turn(run.readings[:, j], run.fitted[:, j], period) for run in runs]
    return np.concatenate(dots), np.concatenate([run.rejected[:, j] for run in runs])


def _joined(parts: list[Floats]) -> Floats:
    """With NaN between them, which breaks a line."""
    breaks = np.cumsum([len(part) for part in parts])[:-1]
    return np.insert(np.concatenate(parts), breaks, np.nan, axis=0)


def _forecast_times(record: Record, forecast: Any) -> Floats:
    n_runs, n_sensors = len(record.trajectories), len(record.sensors)
    if forecast is None:
        return np.zeros(0)
    if not isinstance(forecast, Forecast):
        raise ValueError(
            f"forecast is a {type(forecast).__name__}; pass the result of model.forecast(times)."
        )
    if forecast.run >= n_runs or forecast.mean.shape[1] != n_sensors:
        raise ValueError(
            f"forecast is of run {forecast.run} and {forecast.mean.shape[1]} sensor(s), but the "
            f"model has {n_runs} run(s) and {n_sensors} sensor(s). Pass this model's own forecast."
        )
    return times_since(record.trajectories[forecast.run].origin, forecast.t)


def _in_view(forecast: Forecast, j: int, curves: Floats) -> Floats:
    """The mean, and the band as far as it leaves the motion half of the scale."""
    mean = forecast.mean[:, j]
    motion = np.append(curves, mean)
    low, high = np.nanmin(motion), np.nanmax(motion)
    band = np.append(forecast.low[:, j], forecast.high[:, j])
    return np.append(mean, band.clip(low - (high - low) / 4, high + (high - low) / 4))


def _draw_forecast(
    ax: Axes, forecast: Forecast, times: Floats, j: int, colour: str, view: tuple[float, float]
) -> dict[str, Any]:
    """The legend's entries."""
    order, reach = np.argsort(times), 100 * (view[1] - view[0])
    limits = (
        v[order, j].clip(view[0] - reach, view[1] + reach) for v in (forecast.low, forecast.high)
    )
    low, high = limits
    if np.ptp(times):
        band: Any = ax.fill_between(times[order], low, high, color=colour, alpha=0.2, linewidth=0)
    else:  # a single time has no area
        band = ax.vlines(times, low, high, color=colour, alpha=0.3, linewidth=5)
    marks = "--" if np.ptp(times) else "_"
    (mean,) = ax.plot(times[order], forecast.mean[order, j], marks, color=colour, linewidth=1.2)
    return {"forecast": mean, f"{100 * forecast.level:g}% band": band}


def _columns(sensor: Any, names: list[str]) -> list[int]:
    if sensor is None:
        return list(range(len(names)))
    if isinstance(sensor, str) and sensor in names:
        return [names.index(sensor)]
    if isinstance(sensor, Integral) and sensor in range(len(names)):
        return [int(sensor)]
    raise ValueError(
        f"sensor={sensor!r} must be one of {names}, or a place from 0 to {len(names) - 1}."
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


def _time_axis(ax: Axes, extents: list[Floats], given: Any, name: str) -> tuple[float, list[float]]:
    """Label the axis. A run's times lie on it at the unit times themselves, plus the run's shift.

    `given` is the first run's `t`.
    """
    first = np.ravel(given)[0]
    dated = isinstance(first, date | np.datetime64)
    if dated and len(extents) == 1:
        from matplotlib import dates

        zone = getattr(first, "tzinfo", None)
        ax.xaxis_date(zone)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator(), zone))
        ax.set_xlabel(name, **style.PLAIN)
        return 1 / dates.SEC_PER_DAY, [dates.date2num(first)]
    unit = " (s)" if dated or isinstance(first, timedelta | np.timedelta64) else ""
    ax.set_xlabel(name + unit + ", trajectories end to end" * (len(extents) > 1), **style.PLAIN)
    placed = style.end_to_end(ax, extents)
    return 1, [new[0] - old[0] for new, old in zip(placed, extents, strict=True)]
