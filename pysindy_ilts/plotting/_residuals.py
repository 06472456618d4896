"""The picture of a fit's residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._estimators.model import Model
from .._results.result import Result
from .._typing import Floats
from . import _style as style
from ._arguments import given_axes, result_of
from ._rows import draw_sorted_residuals
from ._time_axis import time_axis, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

USUAL = 2  # standard deviations, within which about 95% of good readings lie
LEAST_VIEW = 3.5  # to either side, so that the eye learns one scale
MOST_VIEW = 8  # for rejected readings: one further out would squash the rest
MOST_LARGE_DOTS = 200  # more would run into each other


def plot_residuals(fit: Any, *, ax: Any = None) -> Any:
    """Draw what a fit leaves unexplained.

    For a TrimmedSINDy or a TrimmedODE, each sensor gets a panel with its `residuals_` against the
    time. They should scatter about zero without a pattern, most of them within the shaded two
    standard deviations. Crosses that are far off the scale sit on its edge. Up to six runs have
    colours of their own.

    For an optimizer, it draws each target's residuals in rising order, and the cutoff: the number
    of rows kept. If the residuals jump at the cutoff, it separates good rows from bad ones. If they
    rise smoothly through it, the cutoff is arbitrary.

    Parameters
    ----------
    fit : fitted TrimmedSINDy, TrimmedODE, ILTSSTLS or ILTSOptimizer, or a model that holds one
    ax : matplotlib Axes, or an array with one for each sensor, optional
        Where to draw. By default, on a new figure.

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
    >>> import pysindy as ps
    >>> from pysindy_ilts import ILTSSTLS
    >>> from pysindy_ilts.plotting import plot_residuals
    >>> t = np.linspace(0, 4, 200)
    >>> x = np.exp(-0.5 * t)[:, None]
    >>> x[50] += 3
    >>> model = ps.SINDy(ILTSSTLS(0.1)).fit(x, t=t)
    >>> ax = plot_residuals(model)
    >>> ax.get_legend_handles_labels()[1]
    ['equation of x0', 'cutoff: 197 rows kept']
    >>> plt.close(ax.figure)
    """
    if not isinstance(fit, Model):
        return draw_sorted_residuals(fit, ax)
    result = result_of(fit, "plot_trajectory")
    residuals, count = result.solution.residuals, len(result.variables.sensors)
    if residuals is None:
        raise ValueError(
            "This model was fitted by an earlier release, which did not keep the readings. Call "
            "its fit again."
        )
    if ax is None:
        panels = style.panels(count, height=max(4, 1 + 1.6 * count))
    else:
        panels = given_axes(ax, count, "sensor")
    entries: dict[str, Any] = {}
    for j, panel in enumerate(panels):
        entries |= _draw_sensor(panel, result, j, residuals[:, j])
        if ax is None:
            panel.label_outer()
    style.with_plain_legend_above(panels[0], entries)
    return panels[0] if count == 1 else np.array(panels)


def _draw_sensor(ax: Axes, result: Result, j: int, residuals: Floats) -> dict[str, Any]:
    """The legend's entries."""
    record, kept = result.record, result.solution.kept[:, j]
    times, clock = np.concatenate(record.times), record.trajectories[0].origin
    name = result.time_column or "time"
    if len(record.times) == 1:
        unit, (shift,) = time_axis(ax, record.times, clock, name)
        times = unit * times + shift
    else:
        ax.set_xlabel(with_unit(name, clock))
    present, censored = ~np.isnan(residuals), record.censored[:, j] & kept
    sizes = np.abs(np.where(kept, residuals, residuals.clip(-MOST_VIEW, MOST_VIEW)))
    view = sizes.max(initial=LEAST_VIEW, where=np.isfinite(sizes) & ~censored)
    size = 4 if present.sum() > MOST_LARGE_DOTS else 7

    def mark(which: Any, marker: str, **looks: Any) -> Any:
        which = which & present
        return ax.plot(times[which], residuals[which].clip(-view, view), marker, **looks)[0]

    runs = record.runs_of_samples
    entries = {}
    if 1 < len(record.times) <= len(style.COLOURS):
        for k in range(len(record.times)):
            own = kept & ~censored & (runs == k)
            entries[style.run_label(record, k)] = mark(own, ".", color=style.colour(k), ms=size)
    else:
        entries["kept"] = mark(kept & ~censored, ".", color=style.colour(0), ms=size)
    entries["rejected"] = mark(~kept, "x", color=style.OUTLIER, markersize=size - 0.5, mew=0.8)
    if (beyond := ~kept & (np.abs(residuals) > view)).any():
        entries["off the scale"] = style.rings(ax, times[beyond], view * np.sign(residuals[beyond]))
    if censored.any():
        entries["at or below detection limit"] = mark(censored, "v", **style.HOLLOW)
    ax.axhline(0, color="0.3", linewidth=0.8, zorder=1)
    entries[f"±{USUAL} standard deviations"] = ax.axhspan(-USUAL, USUAL, color="0.93", zorder=0)
    ax.set_ylabel(f"residual of {result.variables.sensors[j]}", **style.PLAIN)
    style.set_limits(ax, -view, view)
    return entries
