"""Pictures of a summary. The only module of the study that imports matplotlib."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from .._storage.records import CELL_COLUMNS, Record
from .layout import MAX_CONDITIONS, by_condition, multiplier_of, percent, systems_of, varying
from .summary import distinct, grouped

_METRIC_LABELS = {"exact": "exact recovery rate", "accuracy": "mean support accuracy"}
_AXIS_LABELS = {
    "fraction": "outlier fraction (%)",
    "size": "outlier size (% of rms)",
    "noise": "noise on every sample (% of rms)",
}
# Viridis is even in lightness and colour-blind safe. Cells that were not run are grey.
_COLOURS = colormaps["viridis"].with_extremes(bad="0.85")
_DARK_BELOW = 0.55  # of the colour scale: white text reads better than black
_SWEEP_CELL = ("spikes", 0.1, 0.1, 0.0)  # that of the paper's figure
_MAX_TICKS = 4  # as many as fit under a small panel


def heat_maps(cells: list[Record], methods: list[str], metric: str) -> Figure:
    """The metric for each system, method and cell, on one colour scale."""
    cells = [cell for cell in cells if cell["method"] in methods]
    values = [cell[metric] for cell in cells if not math.isnan(cell[metric])]
    # Accuracy is high even for a poor model, so its scale starts at the tenth below its least.
    low = 0.0 if metric == "exact" else min(math.floor(10 * min(values, default=0)) / 10, 0.9)
    axes = varying(cells)
    figure = Figure(layout="constrained")
    if len(axes) == 2 and "corruption" not in axes and len(by_condition(cells)) > MAX_CONDITIONS:
        image = _draw_grids(figure, cells, methods, metric, low)
    else:
        image = _draw_conditions(figure, cells, methods, metric, low)
    figure.colorbar(image, ax=figure.axes, label=_METRIC_LABELS[metric], shrink=0.7, pad=0.015)
    return figure


def _paint(ax: Axes, values: list[list[float]], low: float, **options: Any) -> AxesImage:
    return ax.imshow(values, cmap=_COLOURS, vmin=low, vmax=1, **options)


def _counts(cells: Iterable[Record]) -> str:
    """How many trials stand behind each of these cells."""
    counts = [cell["n"] for cell in cells] or [0]
    return f"n = {min(counts)}" + (f"-{max(counts)}" if max(counts) > min(counts) else "")


def _draw_grids(
    figure: Figure, cells: list[Record], methods: list[str], metric: str, low: float
) -> AxesImage:
    """The paper's layout: a panel for each system and method, over the two axes that vary."""
    systems, (across, up) = systems_of(cells), varying(cells)
    xs, ys = sorted(distinct(cells, across)), sorted(distinct(cells, up))
    groups = grouped(cells, "system", "method")
    figure.set_size_inches(1.8 + 1.45 * len(methods), 1.1 + 1.45 * len(systems))
    panels = figure.subplots(len(systems), len(methods), sharex=True, sharey=True, squeeze=False)
    for row, system in zip(panels, systems, strict=True):
        row[0].set_ylabel(system)
        for ax, method in zip(row, methods, strict=True):
            held = {(c[across], c[up]): c[metric] for c in groups.get((system, method), [])}
            values = [[held.get((x, y), math.nan) for x in xs] for y in ys]
            image = _paint(ax, values, low, origin="lower", aspect="auto")
            for axis, levels in ((ax.xaxis, xs), (ax.yaxis, ys)):
                ticks = range(len(levels))[:: -math.ceil(len(levels) / _MAX_TICKS)]
                axis.set_ticks(ticks, [f"{100 * levels[k]:g}" for k in ticks])
    for ax, method in zip(panels[0], methods, strict=True):
        counts = _counts(cell for cell in cells if cell["method"] == method)
        ax.set_title(method.replace(":", "\n") + f"\n({counts})", fontsize="medium")
    figure.supxlabel(_AXIS_LABELS[across], fontsize="medium")
    figure.supylabel(_AXIS_LABELS[up], fontsize="medium")
    return image


def _draw_conditions(
    figure: Figure, cells: list[Record], methods: list[str], metric: str, low: float
) -> AxesImage:
    """A panel for each system, with a row for each condition and a column for each method."""
    systems, conditions = systems_of(cells), by_condition(cells)
    width = max(0.4 * len(methods), 1.3)  # inches: room for a number, or for the title
    figure.set_size_inches(3.2 + width * len(systems), 2.2 + 0.27 * len(conditions))
    panels = figure.subplots(1, len(systems), sharey=True, squeeze=False)[0]
    rows = [{(c["system"], c["method"]): c[metric] for c in row} for row in conditions.values()]
    for ax, system in zip(panels, systems, strict=True):
        values = [[row.get((system, method), math.nan) for method in methods] for row in rows]
        image = _paint(ax, values, low, aspect="auto")
        for (i, j), value in np.ndenumerate(values):
            if not math.isnan(value):
                colour = "white" if value - low < _DARK_BELOW * (1 - low) else "black"
                ax.text(j, i, f"{value:.2f}", ha="center", va="center", size=7, color=colour)
        ax.set_title(f"{system}\n({_counts(c for c in cells if c['system'] == system)})")
        ax.set_xticks(range(len(methods)), methods, rotation=45, ha="right", rotation_mode="anchor")
    panels[0].set_yticks(range(len(conditions)), list(conditions))
    return image


def sweep_of(cells: list[Record]) -> list[Record]:
    """The variants of ``ilts`` at the paper's cell, if there are enough for a curve."""
    sweep = [
        cell
        for cell in cells
        if tuple(cell[name] for name in CELL_COLUMNS) == _SWEEP_CELL
        and multiplier_of(cell["method"]) not in (None, math.inf)
    ]
    return sweep if len(distinct(sweep, "method")) > 1 else []


def recall_curves(sweep: list[Record]) -> Figure:
    """Recall, and the recovery that follows from it, against the assumed count of bad rows."""
    _, fraction, size, _ = _SWEEP_CELL
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    groups = grouped(sweep, "system")
    for ax, metric in zip(figure.subplots(1, 2), ("recall", "exact"), strict=True):
        for k, system in enumerate(systems_of(sweep)):
            rho, values = np.array(
                sorted((multiplier_of(c["method"]), c[metric]) for c in groups[system,])
            ).T
            # Markers tell the curves apart without their colours.
            ax.plot(100 * fraction * rho, values, marker="os^Dv<>"[k % 7], ms=4, label=system)
        spoiled = 100 * (1 - (1 - fraction) ** 3)
        ax.axvline(spoiled, color="0.4", linestyle=":", label="expected spoiled rows")
        ax.set_xlabel("rows assumed to be outliers (%)")
        ax.set_ylabel(_METRIC_LABELS.get(metric, "mean recall"))
        top = ax.secondary_xaxis(
            "top",
            functions=(
                lambda x: np.divide(x, 100 * fraction),
                lambda x: np.multiply(x, 100 * fraction),
            ),
        )
        top.set_xlabel("multiplier")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle(f"ILTS at {percent(fraction)} outliers of {size:g} rms ({_counts(sweep)})")
    return figure
