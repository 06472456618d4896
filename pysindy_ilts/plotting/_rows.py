"""Pictures of the rows that an optimizer trimmed."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validation as checks
from .._data.times import as_times
from .._typing import Floats, Mask
from . import _style as style
from ._arguments import state_names, trajectories

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_trajectory(fit: Any, x: Any, t: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the states, with a cross on each row that was trimmed for any target.

    Crosses that are far off the scale sit on its edge.

    Parameters
    ----------
    fit : fitted ILTSSTLS or ILTSOptimizer, or a model that holds one
    x, t : arrays, or lists of them
        What the model was fitted on. Several trajectories are drawn one after another.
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
    >>> import pysindy as ps
    >>> from pysindy_ilts import ILTSSTLS
    >>> from pysindy_ilts.plotting import plot_trajectory
    >>> t = np.linspace(0, 4, 200)
    >>> x = np.exp(-0.5 * t)[:, None]
    >>> x[50] += 3
    >>> model = ps.SINDy(ILTSSTLS(0.1)).fit(x, t=t)
    >>> ax = plot_trajectory(model, x, t)
    >>> ax.get_legend_handles_labels()[1]
    ['x0', 'trimmed row']
    >>> plt.close(ax.figure)
    """
    optimizer = _trimmed_fit(fit)
    states, times = trajectories(x, t)
    times = [as_times(time, len(part)) for time, part in zip(times, states, strict=True)]
    masks = _kept_samples(fit, optimizer.inlier_mask_.all(axis=1), states, times)
    names = state_names(fit, states[0].shape[1])
    low, high = style.limits(
        np.vstack([part[kept] for part, kept in zip(states, masks, strict=True)])
    )

    ax = style.axes(ax)
    times = style.end_to_end(ax, times)
    for k, (part, time, kept) in enumerate(zip(states, times, masks, strict=True)):
        for j, name in enumerate(names):
            ax.plot(time[kept], part[kept, j], color=style.colour(j), label=None if k else name)
        marked = np.repeat(time[~kept], len(names)), part[~kept].clip(low, high).ravel()
        style.crosses(ax, *marked, label=None if k else "trimmed row")
    ax.set(xlabel="time" if len(states) == 1 else "time, trajectories end to end", ylabel="state")
    style.set_limits(ax, low, high)
    return style.with_legend_above(ax)


def draw_sorted_residuals(fit: Any, ax: Axes | None) -> Axes:
    """Each target's residuals in rising order, and the cut."""
    optimizer = _trimmed_fit(fit)
    ax = style.axes(ax)
    for j, name in enumerate(state_names(fit, len(optimizer.coef_))):
        sizes = np.abs(optimizer.residuals_[:, j])
        sizes = np.sort(sizes[np.isfinite(sizes)])
        shown = np.where(sizes > 0, sizes, np.nan)  # a logarithmic axis has no zero
        ax.plot(
            np.arange(1, len(sizes) + 1), shown, color=style.colour(j), label=f"equation of {name}"
        )
    n_kept = optimizer.inlier_mask_[:, 0].sum()
    ax.axvline(n_kept, color=style.OUTLIER, linestyle="--", label=f"cutoff: {n_kept} rows kept")
    if np.nanmax(np.abs(optimizer.residuals_)) > 0:
        ax.set_yscale("log")
    ax.set(xlabel="rows, from smallest residual to largest", ylabel="size of residual")
    ax.legend()
    return ax


def _trimmed_fit(fit: Any) -> Any:
    optimizer = getattr(fit, "optimizer", fit)
    if not hasattr(optimizer, "inlier_mask_"):
        raise ValueError(
            f"fit={fit!r} has trimmed no rows; pass a fitted ILTSSTLS or ILTSOptimizer, or a "
            "fitted model that holds one. For a TrimmedSINDy, use plot_fit."
        )
    return optimizer


def _kept_samples(fit: Any, kept: Mask, states: list[Floats], times: list[Floats]) -> list[Mask]:
    """One mark a sample, from one a row."""
    for lost, with_row in _samples_with_rows(fit, states, times):
        marks = np.concatenate(with_row)
        if marks.sum() == len(kept):
            marks[marks.copy()] = kept
            parts = np.split(marks, np.cumsum([len(part) for part in with_row])[:-1])
            return [np.pad(part, (0, lost), mode="edge") for part in parts]
    raise ValueError(
        f"x has {sum(map(len, states))} samples, but the fit has {len(kept)} rows. Pass the model "
        "and the trajectories that it was fitted on; the rows of weak and PDE libraries are not "
        "samples."
    )


def _samples_with_rows(
    fit: Any, states: list[Floats], times: list[Floats]
) -> Iterator[tuple[int, list[Mask]]]:
    """Each way to make rows: the samples lost at a trajectory's end, and which others have one.

    A map has no row for the last sample. Some releases of PySINDy drop the rows that hold NaN.
    """
    yield 0, [np.ones(len(part), dtype=bool) for part in states]
    method = copy.deepcopy(getattr(fit, "differentiation_method", None))
    if method is None:
        yield 1, [np.ones(len(part) - 1, dtype=bool) for part in states]
        yield 1, [checks.usable_rows(part[:-1], part[1:]) for part in states]
    else:
        pairs = zip(states, times, strict=True)
        yield 0, [checks.usable_rows(x, np.asarray(method(x, t))) for x, t in pairs]
