"""Pictures of a fit. Each function draws on `ax`, or on a new figure, and returns the axes.

They need matplotlib, the ``plot`` extra, which is imported only when one of them is called.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _validation as checks
from ._repair import RepairResult
from ._typing import Floats, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_coefficients", "plot_repair", "plot_residuals", "plot_trajectory"]

# Okabe and Ito's colours, which colour-blind readers tell apart. Vermilion is kept for outliers.
_COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#56B4E9", "#000000", "#E69F00")
_OUTLIER = "#D55E00"


def plot_trajectory(fit: Any, x: Any, t: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the states, with a cross on each row that was trimmed for any target.

    `fit` is a fitted `ILTSSTLS` or `ILTSOptimizer`, or a model that holds one; `x` and `t`
    are what the model was fitted on. Several trajectories are drawn one after another.
    Crosses that are far off the scale sit on its edge.
    """
    optimizer = _trimmed_fit(fit)
    records = [x] if not checks.is_list_of_trajectories(x) else x
    times = checks.times_of_each(t, len(x)) if records is x else [t]
    states = [checks.as_floats(record, "x").reshape(len(record), -1) for record in records]
    times = [checks.as_times(time, len(part)) for time, part in zip(times, states, strict=True)]
    masks = _kept_samples(fit, optimizer.inlier_mask_.all(axis=1), states, times)
    names = _state_names(fit, states[0].shape[1])
    low, high = _limits(np.vstack([part[kept] for part, kept in zip(states, masks, strict=True)]))

    ax = _axes(ax)
    end = -np.inf
    for k, (part, time, kept) in enumerate(zip(states, times, masks, strict=True)):
        if k:
            time = time + max(end + time[1] - 2 * time[0], 0)
            ax.axvline(time[0], color="0.5", linestyle="--", linewidth=0.8)
        end = time[-1]
        for j, name in enumerate(names):
            ax.plot(time[kept], part[kept, j], color=_colour(j), label=None if k else name)
        marked = np.repeat(time[~kept], len(names)), part[~kept].clip(low, high).ravel()
        _crosses(ax, *marked, label=None if k else "trimmed row")
    ax.set(xlabel="time" if len(states) == 1 else "time, trajectories end to end", ylabel="state")
    return _finish(ax, low, high)


def plot_residuals(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each target's residuals in rising order, and the cut: the number of rows kept.

    A cut at a cliff parts good rows from bad ones. A cut on a smooth slope is arbitrary.
    """
    optimizer = _trimmed_fit(fit)
    ax = _axes(ax)
    for j, name in enumerate(_state_names(fit, len(optimizer.coef_))):
        sizes = np.abs(optimizer.residuals_[:, j])
        sizes = np.sort(sizes[np.isfinite(sizes)])
        shown = np.where(sizes > 0, sizes, np.nan)  # a logarithmic axis has no zero
        ax.plot(np.arange(1, len(sizes) + 1), shown, color=_colour(j), label=f"equation of {name}")
    n_kept = optimizer.inlier_mask_[:, 0].sum()
    ax.axvline(n_kept, color=_OUTLIER, linestyle="--", label=f"cut: {n_kept} rows kept")
    if np.nanmax(np.abs(optimizer.residuals_)) > 0:
        ax.set_yscale("log")
    ax.set(xlabel="rows, from smallest residual to largest", ylabel="size of residual")
    ax.legend()
    return ax


def plot_coefficients(
    models: Mapping[str, Any], *, term_names: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw bars for every term that any of the models uses.

    `models` maps labels to fitted models, optimizers or arrays of shape (n_targets, n_terms),
    all of one library. Terms are named by `term_names`, or by the first model that can.
    The scale is logarithmic to both sides, so that small false terms show.
    """
    if not isinstance(models, Mapping):
        raise ValueError(f"models is a {type(models).__name__}; pass a dict of label: model.")
    tables = {label: _coefficients(label, model) for label, model in models.items()}
    shapes = {label: table.shape for label, table in tables.items()}
    if len(set(shapes.values())) != 1:
        raise ValueError(
            f"models has coefficients of shapes {shapes}; pass at least one model, and only "
            "models of the same library and states."
        )
    stack = np.array(list(tables.values()))
    named = next((model for model in models.values() if hasattr(model, "feature_library")), None)
    if term_names is None:
        default = [f"term {k}" for k in range(stack.shape[2])]
        term_names = default if named is None else named.get_feature_names()
    if len(term_names) != stack.shape[2]:
        raise ValueError(f"term_names has {len(term_names)} names; pass {stack.shape[2]}.")
    targets, terms = np.argwhere(stack.any(axis=0)).T
    states = _state_names(named, stack.shape[1])

    ax = _axes(ax)
    width, places = 0.8 / len(stack), np.arange(len(terms))
    for k, (label, table) in enumerate(tables.items()):
        shift = (k + 0.5) * width - 0.4
        ax.bar(places + shift, table[targets, terms], width, color=_colour(k), label=label)
    for border in np.flatnonzero(np.diff(targets)):
        ax.axvline(border + 0.5, color="0.8", linewidth=0.8)
    labels = [f"{states[i]}': {term_names[j]}" for i, j in zip(targets, terms, strict=True)]
    ax.set_xticks(places, labels, rotation=90)
    if len(terms):
        smallest = np.abs(stack[stack != 0]).min()
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(smallest)))
        ax.set_ylim(2 * min(stack.min(), 0), 2 * max(stack.max(), 0))
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.set(xlabel="equation: term", ylabel="coefficient")
    return _with_legend_above(ax)


def plot_repair(
    result: RepairResult, x: ArrayLike, t: ArrayLike, *, sensor: int = 0, ax: Axes | None = None
) -> Axes:
    """Draw one sensor's readings, kept and rejected, and the curve that `repair` made of them.

    `result` is ``repair(x, t)`` of one trajectory. The curve is left out in long gaps.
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
    masks = result.outlier_mask, result.gap_mask
    rejected, in_gap = (mask.reshape(n_samples, -1)[:, sensor] for mask in masks)
    time = checks.as_times(t, n_samples)
    low, high = _limits(curve)

    ax = _axes(ax)
    ax.plot(time[~rejected], readings[~rejected], ".", color="0.55", markersize=4, label="kept")
    ax.plot(time, np.where(in_gap, np.nan, curve), color=_COLOURS[0], label="repaired")
    shown = rejected & np.isfinite(readings)
    _crosses(ax, time[shown], readings[shown].clip(low, high), label="rejected")
    ax.set(xlabel="time", ylabel=f"sensor {sensor}")
    return _finish(ax, low, high)


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("Plotting needs matplotlib: pip install matplotlib") from None
    return plt.subplots(figsize=(9, 4), layout="constrained")[1]


def _trimmed_fit(fit: Any) -> Any:
    optimizer = getattr(fit, "optimizer", fit)
    if not hasattr(optimizer, "inlier_mask_"):
        raise ValueError(
            f"fit={fit!r} has trimmed no rows; pass a fitted ILTSSTLS or ILTSOptimizer, or a "
            "fitted model that holds one."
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


def _state_names(fit: Any, count: int) -> list[str]:
    names = getattr(fit, "feature_names_", getattr(fit, "feature_names", None))
    return [f"x{j}" for j in range(count)] if names is None else list(names)[:count]


def _coefficients(label: str, model: Any) -> Floats:
    table = getattr(getattr(model, "optimizer", model), "coef_", model)
    if hasattr(table, "fit"):
        raise ValueError(f"models[{label!r}] is not fitted; call its fit first.")
    return np.atleast_2d(checks.as_floats(table, f"models[{label!r}]"))


def _limits(good: Floats) -> tuple[float, float]:
    """The good values' range, with room for the outliers nearby."""
    margin = np.ptp(good) / 3 or 1.0
    return good.min() - margin, good.max() + margin


def _colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _crosses(ax: Axes, t: Floats, x: Floats, label: str | None) -> None:
    ax.plot(t, x, "x", color=_OUTLIER, markersize=3.5, markeredgewidth=0.8, label=label)


def _finish(ax: Axes, low: float, high: float) -> Axes:
    pad = (high - low) / 50
    ax.set_ylim(low - pad, high + pad)
    return _with_legend_above(ax)


def _with_legend_above(ax: Axes) -> Axes:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, borderaxespad=0)
    return ax
