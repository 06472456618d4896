"""The picture of a fitted model on its record."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from .._data.cells import gaps
from .._data.origins import times_since
from .._data.record import Record
from .._results.forecast import Forecast
from .._results.result import Result
from .._results.which_run import position_of
from .._typing import Floats
from . import _style as style
from ._arguments import given_axes, result_of
from ._grid import draw_grid
from ._panel import HIDDEN_BAND, Entries, Scene
from ._runs import hidden_states, runs_of

MOST_RUNS = 100  # that get a panel each: more would take minutes, and be too small to read
MOST_PANELS = 48  # with the hidden states; beyond it, they are drawn only if `sensor` names one


def plot_fit(
    model: Any,
    x: Any = None,
    t: Any = None,
    *,
    sensor: int | str | None = None,
    run: Any = None,
    forecast: Forecast | None = None,
    ax: Any = None,
) -> Any:
    """Draw the readings, kept and rejected, the fitted curves, and the disturbances shaded.

    Each sensor gets a panel, and so does each hidden state of a formula, with its 95% band. Several
    runs get labelled panels of their own; if they are many, the hidden states are left out. Doses
    and censored readings are marked. The axis is logarithmic where the readings span decades.
    Crosses that are far off the scale sit on its edge. A reading that wraps is shifted by whole
    periods to lie nearest the curve.

    Parameters
    ----------
    model : fitted TrimmedSINDy or TrimmedODE
    x, t : optional
        What it was fitted on; only a model that 0.3.0 or an earlier release fitted needs them. A
        table's columns count by their names, and `t` may name one. With them, or with `ax`, several
        runs are drawn one after another in the same panel.
    sensor : str or int, optional
        The name or the place of the one sensor, or hidden state, to draw.
    run : int or label, or a list of them, optional
        The runs to draw, as for ``model.forecast``. By default all, up to 100.
    forecast : result of ``model.forecast``, optional
        Its mean and its band are drawn too, with the run that it continues.
    ax : matplotlib Axes, or an array of them, optional
        One for each panel, one for each sensor, or one for all sensors. By default, a new figure.

    Returns
    -------
    matplotlib Axes, or an array of them if there are several
        Where runs have panels of their own, it has a column for each run.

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
    >>> ax = plot_fit(model, forecast=ahead)
    >>> [text.get_text() for text in ax.get_legend().texts]
    ['kept', 'rejected', 'fitted', 'forecast', '95% band']
    >>> plt.close()
    """
    result = result_of(model, "plot_trajectory")
    _check_readings(result, x, t)
    sensors, numbers = result.variables.sensors, _run_numbers(result, run)
    forecast = _without_empty_rows(forecast)
    names, ahead = sensors + hidden_states(result), _forecast_times(result.record, forecast)
    columns, n_asked = _columns(sensor, names), len(numbers)
    as_grid = n_asked > 1 and x is None and ax is None
    if as_grid and run is None:
        numbers = numbers[:MOST_RUNS]
    crowded = as_grid and len(numbers) * len(columns) > MOST_PANELS
    if sensor is None and (crowded or (ax is not None and np.size(ax) != len(names))):
        columns = columns[: len(sensors)]
    if forecast is not None and forecast.run not in numbers:
        label = result.record.run_labels[forecast.run]
        raise ValueError(f"forecast is of run {label}, which is not drawn. Pass run={label!r}.")
    time_name = t if isinstance(t, str) else result.time_column or "time"
    scene = Scene(result, names, runs_of(result, numbers, x, t), time_name, forecast, ahead)
    return draw_grid(scene, columns, n_asked) if as_grid else _draw_stack(scene, columns, ax)


def _draw_stack(scene: Scene, columns: list[int], ax: Any) -> Any:
    """With all runs in each panel."""
    if ax is None:
        panels = style.panels(len(columns), height=max(4, 1 + 1.6 * len(columns)))
    else:
        panels = given_axes(ax, len(columns), "sensor", or_one=True)
    entries: Entries = {}
    for panel, part in zip(panels, np.array_split(columns, len(panels)), strict=True):
        own = part.tolist()
        entries |= scene.draw(panel, scene.runs, own, scene.scale(scene.runs, own))
        panel.set_ylabel(scene.label(own), **style.PLAIN)
        if ax is None:
            panel.label_outer()
        if panel is not panels[0] and HIDDEN_BAND in entries:
            band = {HIDDEN_BAND: entries.pop(HIDDEN_BAND)}
            if not any(each.get_legend() for each in panels[1:]):
                style.with_plain_legend_above(panel, band)
    style.with_plain_legend_above(panels[0], entries)
    if len(scene.runs) == 1 < len(scene.result.record.trajectories):
        panels[0].set_title(scene.runs[0].label, loc="left", **style.PLAIN)
    return panels[0] if len(panels) == 1 else np.array(panels)


def _check_readings(result: Result, x: Any, t: Any) -> None:
    if (x is None) != (t is None):
        raise ValueError("Pass both x and t, as to fit, or neither: the model keeps its readings.")
    if x is None and np.isnan(result.record.readings).all():
        raise ValueError(
            "This model was fitted by an earlier release, which did not keep the readings. Pass "
            "the x and t that it was fitted on, or call its fit again."
        )


def _run_numbers(result: Result, run: Any) -> list[int]:
    if run is None:
        return list(range(len(result.record.trajectories)))
    several = list(run) if isinstance(run, list | range | np.ndarray) else [run]
    if not several:
        raise ValueError(f"run={run!r} is empty. Pass a list of some runs, or None for all.")
    return [position_of(each, result.record) for each in several]


def _without_empty_rows(forecast: Any) -> Any:
    if not isinstance(forecast, Forecast):
        return forecast
    timed = ~gaps(forecast.t)
    parts = {name: getattr(forecast, name)[timed] for name in ("t", "mean", "low", "high")}
    return replace(forecast, **parts)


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
