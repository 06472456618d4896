"""The colours, marks and layout that the pictures share."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._data.labels import name_of_run
from .._data.record import Record
from .._typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers tell apart. Vermilion is kept for outliers.
COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#56B4E9", "#000000", "#E69F00")
OUTLIER = "#D55E00"
DISTURBED = "#F0E442"
KEPT = "0.45"
DOSE = "#009E73"
HOLLOW: dict[str, Any] = {"color": KEPT, "markerfacecolor": "w", "markersize": 5}
MARK_WIDTH, LETTER_WIDTH = 0.6, 0.07  # inches, of the parts of an entry in a legend
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a name is never a formula


def axes(ax: Axes | None, height: float = 4) -> Axes:
    return panels(1, height)[0] if ax is None else ax


def panels(count: int, height: float) -> list[Axes]:
    """A new figure, `height` inches high, whose panels lie one above another."""
    return list(figure(9, height).subplots(count, sharex=True, squeeze=False)[:, 0])


def figure(width: float, height: float) -> Figure:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("Plotting needs matplotlib: pip install matplotlib") from None
    return plt.figure(figsize=(width, height), layout="constrained")


def limits(good: Floats) -> tuple[float, float]:
    """The good values' range, with room for the outliers nearby."""
    margin = np.ptp(good) / 3 or 1.0
    return good.min() - margin, good.max() + margin


def set_limits(ax: Axes, low: float, high: float) -> None:
    """Crosses on the edge stay whole."""
    pad = (high - low) / 50
    ax.set_ylim(low - pad, high + pad)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def run_label(record: Record, run: int) -> str:
    """A name stands by itself, and a number says what it counts."""
    label = record.run_labels[run]
    return label if isinstance(label, str) else name_of_run(label, record.by_columns)


def crosses(ax: Axes, t: Floats, x: Floats, label: str | None) -> None:
    ax.plot(t, x, "x", color=OUTLIER, markersize=3.5, markeredgewidth=0.8, label=label)


def end_to_end(ax: Axes, times: list[Floats]) -> list[Floats]:
    """Each trajectory's times, put off until the last one has ended, with a line between."""
    placed = times[:1]
    for time in times[1:]:
        step = np.ptp(time[:2])
        placed.append(time + max(placed[-1][-1] + step - time[0], 0))
        ax.axvline(placed[-1][0], color="0.5", linestyle="--", linewidth=0.8)
    return placed


def with_legend_above(ax: Axes, *entries: Any, across: int = 6) -> Axes:
    ax.legend(
        *entries,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=across,
        frameon=False,
        borderaxespad=0,
    )
    return ax


def with_plain_legend_above(ax: Any, entries: dict[str, Any]) -> None:
    """`entries` are what was drawn, by labels that may be the user's names."""
    width = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi  # or a subfigure's
    with_legend_above(ax, list(entries.values()), list(entries), across=_across(entries, width))
    for text in ax.get_legend().texts:
        text.set(**PLAIN)


def legend_over(figure: Any, entries: dict[str, Any], title: str | None = None) -> None:
    """One for all panels."""
    across = _across(entries, figure.get_figwidth())
    handles, labels = list(entries.values()), list(entries)
    legend = figure.legend(
        handles, labels, loc="outside upper right", ncols=across, frameon=False, title=title
    )
    for text in legend.texts:
        text.set(**PLAIN)


def _across(entries: dict[str, Any], inches: float) -> int:
    """The columns of a legend that has as few rows as fit into this width."""
    width = sum(MARK_WIDTH + LETTER_WIDTH * len(label) for label in entries)
    return math.ceil(len(entries) / math.ceil(width / inches))


def rings(ax: Axes, x: Floats, y: Floats) -> Any:
    """About the crosses that are drawn at the edge, since their values lie beyond it."""
    return ax.scatter(x, y, s=70, facecolors="none", edgecolors=OUTLIER, linewidths=0.6)
